//! A weighted mean and variance with the same bits in any order of the values.
//!
//! No pivot can be used here, since any choice of one depends on the order. So the sums are of the
//! values and their squares themselves, and are made precise enough to survive the cancellation:
//! each product is added together with its rounding error, which a fused multiply-add gives
//! exactly, and a [`BinnedSum`] keeps 100 bits.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{Run, vectorized};

use super::arithmetic::{Accumulator, Arithmetic, Extent, Sum};
use super::binned::{BinnedSum, Digits, MAX_TERMS};
use crate::lanes::{for_each_pair, for_each_vector, total};

/// A weighted value adds three terms to the sum of squares.
const VALUES_AT_ONCE: usize = MAX_TERMS / 3;

/// Sums that do not depend on the order of the values.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Reproducible {
    weight: BinnedSum,
    /// Of weight × value.
    sum: BinnedSum,
    /// Of weight × value².
    squares: BinnedSum,
}

/// The size of the largest term that some values add to each of the sums.
struct Largest {
    weight: f64,
    product: f64,
    square: f64,
}

/// The digits that some values add to each of the sums.
struct Terms {
    weight: Digits,
    sum: Digits,
    squares: Digits,
}

impl Terms {
    #[inline(always)]
    fn add_weighted(&mut self, value: f64, weight: f64) {
        let product = weight * value;
        let product_error = weight.mul_add(value, -product);
        let square = product * value;
        self.weight.add(weight);
        self.sum.add(product);
        self.sum.add_error(product_error);
        self.squares.add(square);
        self.squares.add_error(product.mul_add(value, -square));
        self.squares.add_error(product_error * value);
    }

    /// As [`Self::add_weighted`] with a weight of 1, which the caller adds for all values at once.
    #[inline(always)]
    fn add_unweighted(&mut self, value: f64) {
        let square = value * value;
        self.sum.add(value);
        self.squares.add(square);
        self.squares.add_error(value.mul_add(value, -square));
    }
}

impl Reproducible {
    #[inline(always)]
    fn begin_terms(&mut self, largest: Largest) -> Terms {
        Terms {
            weight: self.weight.digits_up_to(largest.weight),
            sum: self.sum.digits_up_to(largest.product),
            squares: self.squares.digits_up_to(largest.square),
        }
    }

    #[inline(always)]
    fn add_terms(&mut self, terms: Terms) {
        self.weight.add_digits(terms.weight);
        self.sum.add_digits(terms.sum);
        self.squares.add_digits(terms.squares);
    }

    /// Two passes over `values`: one for the largest terms, and one, from the cache, for the
    /// digits.
    #[inline(always)]
    fn add_unweighted_values<S: Simd>(&mut self, simd: S, values: &[f64], all: &mut Extent) {
        let extent = extent_of(simd, values);
        if extent.count == 0 {
            return;
        }
        let largest = extent.max.max(-extent.min);
        let mut terms = self.begin_terms(Largest {
            weight: 1.0,
            product: largest,
            square: largest * largest,
        });
        if extent.count == values.len() as u64 {
            for &value in values {
                terms.add_unweighted(value);
            }
        } else {
            for &value in values {
                terms.add_unweighted(if value.is_finite() { value } else { 0.0 });
            }
        }
        terms.weight.add(extent.count as f64);
        self.add_terms(terms);
        all.merge(&extent);
    }

    #[inline(always)]
    fn add_weighted_values<S: Simd>(
        &mut self,
        simd: S,
        values: &[f64],
        weights: &[f64],
        all: &mut Extent,
    ) {
        all.merge(&extent_of(simd, values));
        let mut terms = self.begin_terms(largest_terms(simd, values, weights));
        for (&value, &weight) in values.iter().zip(weights) {
            let is_present = value.is_finite();
            let value = if is_present { value } else { 0.0 };
            let weight = if is_present { weight } else { 0.0 };
            terms.add_weighted(value, weight);
        }
        self.add_terms(terms);
    }
}

impl Accumulator for Reproducible {
    const EMPTY: Self = Self {
        weight: BinnedSum::ZERO,
        sum: BinnedSum::ZERO,
        squares: BinnedSum::ZERO,
    };

    #[inline(always)]
    fn add(&mut self, value: f64, weight: f64) {
        let mut terms = self.begin_terms(Largest {
            weight,
            product: weight * value,
            square: weight * value * value,
        });
        terms.add_weighted(value, weight);
        self.add_terms(terms);
    }

    fn merge(&mut self, other: &Self) {
        self.weight.merge(&other.weight);
        self.sum.merge(&other.sum);
        self.squares.merge(&other.squares);
    }
}

impl Arithmetic for Reproducible {
    type Sum = BinnedSum;

    fn of_run(run: &Run) -> (Self, Extent) {
        let mut sums = Self::EMPTY;
        let mut extent = Extent::EMPTY;
        for (number, values) in run.values().chunks(VALUES_AT_ONCE).enumerate() {
            let Some(weights) = run.weights() else {
                vectorized!(|simd| sums.add_unweighted_values(simd, values, &mut extent));
                continue;
            };
            let weights = &weights[number * VALUES_AT_ONCE..][..values.len()];
            vectorized!(|simd| sums.add_weighted_values(simd, values, weights, &mut extent));
        }
        (sums, extent)
    }

    fn weight(&self) -> f64 {
        self.weight.value()
    }

    fn sum(&self) -> f64 {
        self.sum.value()
    }

    /// The quotient of two rounded sums, corrected by the mean deviation from it.
    fn mean(&self) -> f64 {
        let rough = self.sum() / self.weight();
        rough + self.deviations_from(rough).value() / self.weight()
    }

    /// With `D = Σ w (x - m)`, the squares around the rounded mean `m` are `Σ w x² - m Σ w x - m
    /// D`.
    fn variance(&self) -> f64 {
        let mean = self.mean();
        let deviations = self.deviations_from(mean);
        let mut squares = self.squares;
        squares.add_multiple(-mean, &self.sum);
        squares.add_multiple(-mean, &deviations);
        let mean_deviation = deviations.value() / self.weight();
        let variance = squares.value() / self.weight() - mean_deviation * mean_deviation;
        if variance < 0.0 { 0.0 } else { variance }
    }
}

impl Reproducible {
    /// The sum of weight × (value - `centre`).
    fn deviations_from(&self, centre: f64) -> BinnedSum {
        let mut deviations = self.sum;
        deviations.add_multiple(-centre, &self.weight);
        deviations
    }
}

#[inline(always)]
fn extent_of<S: Simd>(simd: S, values: &[f64]) -> Extent {
    let Some(&first) = values.iter().find(|value| value.is_finite()) else {
        return Extent::EMPTY;
    };
    let zero = f64x8::splat(simd, 0.0);
    let firsts = f64x8::splat(simd, first);
    let mut min = firsts;
    let mut max = firsts;
    let mut count = zero;
    for_each_vector(
        simd,
        values,
        f64::NAN,
        #[inline(always)]
        |vector| {
            let is_present = vector.is_finite();
            let vector = is_present.select(vector, firsts);
            min = min.min(vector);
            max = max.max(vector);
            count += is_present.select(zero + 1.0, zero);
        },
    );
    Extent {
        count: total(count) as u64,
        min: min.reduce_min(),
        max: max.reduce_max(),
    }
}

#[inline(always)]
fn largest_terms<S: Simd>(simd: S, values: &[f64], weights: &[f64]) -> Largest {
    let zero = f64x8::splat(simd, 0.0);
    let mut weight = zero;
    let mut product = zero;
    let mut square = zero;
    for_each_pair(
        simd,
        values,
        weights,
        f64::NAN,
        #[inline(always)]
        |values, weights| {
            let is_present = values.is_finite();
            let values = is_present.select(values.abs(), zero);
            let weights = is_present.select(weights.abs(), zero);
            weight = weight.max(weights);
            product = product.max(weights * values);
            square = square.max(weights * values * values);
        },
    );
    Largest {
        weight: weight.reduce_max(),
        product: product.reduce_max(),
        square: square.reduce_max(),
    }
}
