//! Each operation as a loop over many values, which the compiler turns into vector instructions.
//!
//! The operation is chosen outside its loop, so that each loop is compiled for one operation.

use smart_core::simd::fetch_ahead;

use crate::operation::{Binary, Unary, choose};

/// The values in a cache line.
const LINE: usize = 8;

#[inline(always)]
pub(crate) fn unary(operation: Unary, a: &[f64], out: &mut [f64]) {
    match operation {
        Unary::Negate => unary_loop(Unary::Negate, a, out),
        Unary::Not => unary_loop(Unary::Not, a, out),
        Unary::Abs => unary_loop(Unary::Abs, a, out),
        Unary::Sqrt => unary_loop(Unary::Sqrt, a, out),
        Unary::Floor => unary_loop(Unary::Floor, a, out),
        Unary::Exp | Unary::Log | Unary::Log10 | Unary::Sin | Unary::Cos => {
            for (out, &a) in out.iter_mut().zip(a) {
                *out = operation.apply(a);
            }
        }
    }
}

#[inline(always)]
pub(crate) fn binary(operation: Binary, a: &[f64], b: &[f64], out: &mut [f64]) {
    match operation {
        Binary::Add => binary_loop(Binary::Add, a, b, out),
        Binary::Subtract => binary_loop(Binary::Subtract, a, b, out),
        Binary::Multiply => binary_loop(Binary::Multiply, a, b, out),
        Binary::Divide => binary_loop(Binary::Divide, a, b, out),
        Binary::Min => binary_loop(Binary::Min, a, b, out),
        Binary::Max => binary_loop(Binary::Max, a, b, out),
        Binary::Less => binary_loop(Binary::Less, a, b, out),
        Binary::LessOrEqual => binary_loop(Binary::LessOrEqual, a, b, out),
        Binary::Greater => binary_loop(Binary::Less, b, a, out),
        Binary::GreaterOrEqual => binary_loop(Binary::LessOrEqual, b, a, out),
        Binary::Equal => binary_loop(Binary::Equal, a, b, out),
        Binary::NotEqual => binary_loop(Binary::NotEqual, a, b, out),
        Binary::And => binary_loop(Binary::And, a, b, out),
        Binary::Or => binary_loop(Binary::Or, a, b, out),
        Binary::Power | Binary::Atan2 => {
            for (out, (&a, &b)) in out.iter_mut().zip(a.iter().zip(b)) {
                *out = operation.apply(a, b);
            }
        }
    }
}

#[inline(always)]
pub(crate) fn choice(conditions: &[f64], a: &[f64], b: &[f64], out: &mut [f64]) {
    let branches = a.iter().zip(b);
    for ((out, &condition), (&a, &b)) in out.iter_mut().zip(conditions).zip(branches) {
        *out = choose(condition, a, b);
    }
}

/// An operand may be the simulation's own memory, so the loops ask for what comes after it.
#[inline(always)]
fn unary_loop(operation: Unary, a: &[f64], out: &mut [f64]) {
    let (out_lines, out_rest) = out.as_chunks_mut::<LINE>();
    let (a_lines, a_rest) = a.as_chunks::<LINE>();
    for (out, a) in out_lines.iter_mut().zip(a_lines) {
        fetch_ahead(a);
        let mut line = *a;
        for value in &mut line {
            *value = operation.apply(*value);
        }
        *out = line;
    }
    for (out, &a) in out_rest.iter_mut().zip(a_rest) {
        *out = operation.apply(a);
    }
}

#[inline(always)]
fn binary_loop(operation: Binary, a: &[f64], b: &[f64], out: &mut [f64]) {
    let (out_lines, out_rest) = out.as_chunks_mut::<LINE>();
    let (a_lines, a_rest) = a.as_chunks::<LINE>();
    let (b_lines, b_rest) = b.as_chunks::<LINE>();
    for (out, (a, b)) in out_lines.iter_mut().zip(a_lines.iter().zip(b_lines)) {
        fetch_ahead(a);
        fetch_ahead(b);
        let mut line = *a;
        for (value, &b) in line.iter_mut().zip(b) {
            *value = operation.apply(*value, b);
        }
        *out = line;
    }
    for (out, (&a, &b)) in out_rest.iter_mut().zip(a_rest.iter().zip(b_rest)) {
        *out = operation.apply(a, b);
    }
}
