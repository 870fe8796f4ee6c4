//! The two products of a step, for eight records at a time: the records times the weights, and the
//! residuals times the records.
//!
//! Short records are turned into columns. Longer ones fill vectors as they lie, which spares the
//! transposition. A record's last vector may then reach into the next record, with weights of zero.

use fearless_simd::{f64x4, f64x8, prelude::*};
use smart_core::simd::fetch;

use crate::columns::load_columns;
use crate::lanes::{LANES, total};

/// The most members of a record that is turned into columns.
const MAX_SHORT: usize = 4;

/// Memory for one [`Products`]. Every run needs it anew, so most get by without the heap.
pub(super) struct Room<S: Simd> {
    small: [f64x8<S>; 2 * MAX_SHORT],
    large: Vec<f64x8<S>>,
}

impl<S: Simd> Room<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        Self {
            small: [f64x8::splat(simd, 0.0); 2 * MAX_SHORT],
            large: Vec::new(),
        }
    }
}

/// The weights, and the gradient of the records so far.
///
/// For short records each has a vector for each member. For long ones a vector has eight members.
pub(super) struct Products<'a, S: Simd> {
    width: usize,
    /// How many vectors a record fills.
    vectors: usize,
    /// The label's weight is zero, so that a missing label still makes the score NaN.
    weights: &'a [f64x8<S>],
    gradient: &'a mut [f64x8<S>],
}

impl<'a, S: Simd> Products<'a, S> {
    /// The last of `model` is the intercept, which is left to the caller.
    #[inline(always)]
    pub(super) fn new(simd: S, model: &[f64], vectors: usize, room: &'a mut Room<S>) -> Self {
        let width = model.len();
        let zero = f64x8::splat(simd, 0.0);
        let is_short = vectors == 1 && width <= MAX_SHORT;
        let length = if is_short { width } else { vectors };
        let room = if vectors <= MAX_SHORT {
            &mut room.small[..2 * length]
        } else {
            room.large.resize(2 * length, zero);
            &mut room.large[..]
        };
        let (weights, gradient) = room.split_at_mut(length);
        for (member, &weight) in model[..width - 1].iter().enumerate() {
            if is_short {
                weights[member] = f64x8::splat(simd, weight);
            } else {
                weights[member / LANES][member % LANES] = weight;
            }
        }
        Self {
            width,
            vectors,
            weights,
            gradient,
        }
    }

    #[inline(always)]
    fn is_short(&self) -> bool {
        // The first test is the one that the compiler can decide.
        self.vectors == 1 && self.width <= MAX_SHORT
    }

    /// Prefetches a `quarter`, from 0 to 3, of a group well after the one at the start of
    /// `records`. Many requests at once stall the processor, so the caller spreads them over its
    /// work.
    #[inline(always)]
    pub(super) fn fetch_quarter(&self, records: &[f64], quarter: usize) {
        let lines = 2 * self.vectors;
        let ahead = (8 * self.width).max(128) + quarter * lines;
        for line in 0..lines {
            fetch(records, (ahead + line) * LANES);
        }
    }

    /// The last member of each of the first eight `records`.
    #[inline(always)]
    pub(super) fn labels(&self, simd: S, records: &[f64]) -> f64x8<S> {
        let mut labels = [0.0; LANES];
        for (record, label) in labels.iter_mut().enumerate() {
            *label = records[(record + 1) * self.width - 1];
        }
        f64x8::load_array(simd, labels)
    }

    /// The weighted sums of the first eight `records`. Not finite if a value is missing.
    #[inline(always)]
    pub(super) fn scores(&self, simd: S, records: &[f64]) -> f64x8<S> {
        if !self.is_short() {
            let earlier = self.four_scores(simd, records);
            return earlier.combine(self.four_scores(simd, &records[4 * self.width..]));
        }
        let mut sum = f64x8::splat(simd, 0.0);
        let mut columns = [sum; MAX_SHORT];
        load_columns(simd, records, &mut columns[..self.width]);
        for (column, &weight) in columns.iter().zip(self.weights) {
            sum = column.mul_add_precise(weight, sum);
        }
        sum
    }

    /// The weighted sums of four long records. More would not fit the registers of AVX2.
    #[inline(always)]
    fn four_scores(&self, simd: S, records: &[f64]) -> f64x4<S> {
        let rows = self.four_rows(records);
        let mut sums = [f64x8::splat(simd, 0.0); 4];
        for (at, &weights) in self.weights[..self.vectors].iter().enumerate() {
            for (sum, row) in sums.iter_mut().zip(rows) {
                *sum = f64x8::load_array_ref(simd, &row[at]).mul_add_precise(weights, *sum);
            }
        }
        let mut halved = [f64x4::splat(simd, 0.0); 4];
        for (halved, sum) in halved.iter_mut().zip(sums) {
            let (lower, upper) = sum.split();
            *halved = lower + upper;
        }
        let [a, b, c, d] = halved;
        add_neighbours(add_neighbours(a, b), add_neighbours(c, d))
    }

    /// The first four long `records`, in whole vectors.
    #[inline(always)]
    fn four_rows<'r>(&self, records: &'r [f64]) -> [&'r [[f64; LANES]]; 4] {
        let mut rows: [&[[f64; LANES]]; 4] = [&[]; 4];
        for (record, row) in rows.iter_mut().enumerate() {
            *row = &records[record * self.width..].as_chunks().0[..self.vectors];
        }
        rows
    }

    /// Adds each of the first eight `records`, times its residual, to the gradient.
    #[inline(always)]
    pub(super) fn add_to_gradient(&mut self, simd: S, records: &[f64], residuals: &f64x8<S>) {
        if self.is_short() {
            let mut columns = [*residuals; MAX_SHORT];
            load_columns(simd, records, &mut columns[..self.width]);
            for (sum, column) in self.gradient.iter_mut().zip(columns) {
                *sum = column.mul_add_precise(*residuals, *sum);
            }
            return;
        }
        for first in [0, 4] {
            let rows = self.four_rows(&records[first * self.width..]);
            let residuals = &residuals.as_slice()[first..][..4];
            for (at, sum) in self.gradient[..self.vectors].iter_mut().enumerate() {
                let mut part = f64x8::splat(simd, 0.0);
                for (row, &residual) in rows.iter().zip(residuals) {
                    part = f64x8::load_array_ref(simd, &row[at]).mul_add_precise(residual, part);
                }
                *sum += part;
            }
        }
    }

    /// The gradient of the weight of `member`.
    #[inline(always)]
    pub(super) fn gradient_of(&self, member: usize) -> f64 {
        if self.is_short() {
            total(self.gradient[member])
        } else {
            self.gradient[member / LANES][member % LANES]
        }
    }
}

/// `a0 + a1, a2 + a3, b0 + b1, b2 + b3`.
#[inline(always)]
fn add_neighbours<S: Simd>(a: f64x4<S>, b: f64x4<S>) -> f64x4<S> {
    let (evens, odds) = a.deinterleave(b);
    evens + odds
}
