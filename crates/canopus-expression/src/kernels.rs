//! Each operation as a loop over many values, which the compiler turns into vector instructions.
//!
//! The operation is chosen outside its loop, so that each loop is compiled for one operation.

use crate::operation::{Binary, Unary, choose};
use crate::prefetch::Prefetcher;

/// A loop takes this many values at a time, and asks for more memory between them.
pub(crate) const STEP: usize = 32;

#[inline(always)]
pub(crate) fn unary(operation: Unary, a: &[f64], out: &mut [f64], ahead: &mut Prefetcher) {
    // The operands that an operation lacks are never loaded.
    let operands = [a, a, a];
    match operation {
        Unary::Negate => apply(operands, out, ahead, |a, _, _| Unary::Negate.apply(a)),
        Unary::Not => apply(operands, out, ahead, |a, _, _| Unary::Not.apply(a)),
        Unary::Abs => apply(operands, out, ahead, |a, _, _| Unary::Abs.apply(a)),
        Unary::Sqrt => apply(operands, out, ahead, |a, _, _| Unary::Sqrt.apply(a)),
        Unary::Floor => apply(operands, out, ahead, |a, _, _| Unary::Floor.apply(a)),
        Unary::Exp | Unary::Log | Unary::Log10 | Unary::Sin | Unary::Cos => {
            for (out, &a) in out.iter_mut().zip(a) {
                *out = operation.apply(a);
            }
        }
    }
}

#[inline(always)]
pub(crate) fn binary(
    operation: Binary,
    a: &[f64],
    b: &[f64],
    out: &mut [f64],
    ahead: &mut Prefetcher,
) {
    match operation {
        Binary::Add => binary_loop(Binary::Add, a, b, out, ahead),
        Binary::Subtract => binary_loop(Binary::Subtract, a, b, out, ahead),
        Binary::Multiply => binary_loop(Binary::Multiply, a, b, out, ahead),
        Binary::Divide => binary_loop(Binary::Divide, a, b, out, ahead),
        Binary::Min => binary_loop(Binary::Min, a, b, out, ahead),
        Binary::Max => binary_loop(Binary::Max, a, b, out, ahead),
        Binary::Less => binary_loop(Binary::Less, a, b, out, ahead),
        Binary::LessOrEqual => binary_loop(Binary::LessOrEqual, a, b, out, ahead),
        Binary::Greater => binary_loop(Binary::Less, b, a, out, ahead),
        Binary::GreaterOrEqual => binary_loop(Binary::LessOrEqual, b, a, out, ahead),
        Binary::Equal => binary_loop(Binary::Equal, a, b, out, ahead),
        Binary::NotEqual => binary_loop(Binary::NotEqual, a, b, out, ahead),
        Binary::And => binary_loop(Binary::And, a, b, out, ahead),
        Binary::Or => binary_loop(Binary::Or, a, b, out, ahead),
        Binary::Power | Binary::Atan2 => {
            for (out, (&a, &b)) in out.iter_mut().zip(a.iter().zip(b)) {
                *out = operation.apply(a, b);
            }
        }
    }
}

/// `if(condition, a, b)`.
#[inline(always)]
pub(crate) fn choice(operands: [&[f64]; 3], out: &mut [f64], ahead: &mut Prefetcher) {
    apply(operands, out, ahead, choose);
}

/// `a * b + c`, rounded twice as the two operations apart would be.
#[inline(always)]
pub(crate) fn add_product(operands: [&[f64]; 3], out: &mut [f64], ahead: &mut Prefetcher) {
    apply(operands, out, ahead, |a, b, c| a * b + c);
}

#[inline(always)]
fn binary_loop(operation: Binary, a: &[f64], b: &[f64], out: &mut [f64], ahead: &mut Prefetcher) {
    apply(
        [a, b, b],
        out,
        ahead,
        #[inline(always)]
        |a, b, _| operation.apply(a, b),
    );
}

/// Sets each of `out` to `operation` of the three `operands` at its place.
#[inline(always)]
fn apply(
    operands: [&[f64]; 3],
    out: &mut [f64],
    ahead: &mut Prefetcher,
    operation: impl Fn(f64, f64, f64) -> f64,
) {
    let length = out.len();
    let [a, b, c] = [
        &operands[0][..length],
        &operands[1][..length],
        &operands[2][..length],
    ];
    let (out_steps, _) = out.as_chunks_mut::<STEP>();
    let operand_steps = a
        .as_chunks::<STEP>()
        .0
        .iter()
        .zip(b.as_chunks::<STEP>().0)
        .zip(c.as_chunks::<STEP>().0);
    for (out, ((a, b), c)) in out_steps.iter_mut().zip(operand_steps) {
        ahead.step();
        // A local array cannot overlap an operand, so the compiler need not check for that.
        let mut results = [0.0; STEP];
        for at in 0..STEP {
            results[at] = operation(a[at], b[at], c[at]);
        }
        *out = results;
    }
    for at in length - length % STEP..length {
        out[at] = operation(a[at], b[at], c[at]);
    }
}
