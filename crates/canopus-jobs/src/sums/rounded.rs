//! A weighted mean and variance in ordinary floating point.
//!
//! Squares of the values themselves would lose the variance of 1e9 + 1, 1e9 + 2 and 1e9 + 3 to
//! rounding. So the sums are of deviations from a *pivot*, which is one of the values or their
//! mean. A value with next to no weight makes a poor pivot: the 1e12 K of a cell of vacuum says
//! nothing of the mass-weighted mean. So the pivot moves to any value that weighs much more.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{Rows, RowsOf, Run, vectorized};

use super::arithmetic::{Accumulator, Arithmetic, Extent};
use crate::lanes::{for_each_pair, total};
use crate::rows::{Float, first_present, for_each_row_vector, present, value_count};

/// A value takes over as the pivot if it weighs this many times as much.
const MUCH_HEAVIER: f64 = 4.0;

/// Sums whose last bits depend on the order of the values.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Rounded {
    weight: f64,
    /// The sum of weight × value. It is kept apart so that a sum of whole numbers is exact.
    sum: f64,
    /// The sum of weight × (value - pivot).
    deviations: f64,
    /// The sum of weight × (value - pivot)².
    squares: f64,
    pivot: f64,
    /// The weight of the value that is the pivot, or of the values whose mean it is.
    pivot_weight: f64,
}

impl Rounded {
    /// Makes the sums those of the deviations from `pivot`.
    ///
    /// With `gap` from the old pivot to the new, each deviation `d` becomes `d - gap`, and its
    /// square `d² - gap · d - gap · (d - gap)`.
    fn move_pivot(&mut self, pivot: f64) {
        let gap = pivot - self.pivot;
        self.pivot = pivot;
        // Without any weight the sums are 0 around every pivot, even one too far away to subtract.
        if self.pivot_weight == 0.0 {
            return;
        }
        let moved = self.deviations - gap * self.weight;
        self.squares -= gap * (self.deviations + moved);
        self.deviations = moved;
    }

    /// Moves the pivot to the mean, unless weights of both signs have cancelled, so that the mean
    /// may lie far from all the values.
    fn centre(&mut self) {
        if self.weight != 0.0 && self.weight.abs() >= self.pivot_weight / 2.0 {
            self.move_pivot(self.mean());
            self.pivot_weight = self.weight.abs();
        }
    }

    #[cold]
    fn take_as_pivot(&mut self, value: f64, weight: f64) {
        self.move_pivot(value);
        self.pivot_weight = weight.abs();
    }
}

impl Accumulator for Rounded {
    const EMPTY: Self = Self {
        weight: 0.0,
        sum: 0.0,
        deviations: 0.0,
        squares: 0.0,
        pivot: 0.0,
        pivot_weight: 0.0,
    };

    #[inline(always)]
    fn add(&mut self, value: f64, weight: f64) {
        if weight.abs() / MUCH_HEAVIER > self.pivot_weight {
            self.take_as_pivot(value, weight);
        }
        let deviation = value - self.pivot;
        let weighted = weight * deviation;
        self.weight += weight;
        self.sum += weight * value;
        self.deviations += weighted;
        self.squares += weighted * deviation;
    }

    /// Both sides go to their own means, and then the lighter to the pivot of the heavier.
    fn merge(&mut self, other: &Self) {
        let mut other = *other;
        self.centre();
        other.centre();
        if other.pivot_weight > self.pivot_weight {
            std::mem::swap(self, &mut other);
        }
        other.move_pivot(self.pivot);
        self.weight += other.weight;
        self.sum += other.sum;
        self.deviations += other.deviations;
        self.squares += other.squares;
    }
}

impl Arithmetic for Rounded {
    type Sum = f64;

    fn of_run(run: &Run) -> (Self, Extent) {
        let Some(weights) = run.weights() else {
            return match run.rows() {
                Rows::F64(rows) => unweighted_sums(&rows),
                Rows::F32(rows) => unweighted_sums(&rows),
            };
        };
        let values = run.values();
        if let Some(sums) = vectorized!(|simd| weighted_sums_at_once(simd, values, weights)) {
            return sums;
        }
        match values.iter().find(|value| value.is_finite()) {
            Some(&first) => vectorized!(|simd| weighted_sums(simd, values, weights, first)),
            None => (Self::EMPTY, Extent::EMPTY),
        }
    }

    fn weight(&self) -> f64 {
        self.weight
    }

    fn sum(&self) -> f64 {
        self.sum
    }

    fn mean(&self) -> f64 {
        self.pivot + self.deviations / self.weight
    }

    fn variance(&self) -> f64 {
        let mean_deviation = self.deviations / self.weight;
        let variance = self.squares / self.weight - mean_deviation * mean_deviation;
        // Rounding can leave the variance of equal values just below zero.
        if variance < 0.0 { 0.0 } else { variance }
    }
}

/// One pass, around the first present value.
fn unweighted_sums<T: Float>(rows: &RowsOf<T>) -> (Rounded, Extent) {
    let Some(first) = first_present(rows) else {
        return (Rounded::EMPTY, Extent::EMPTY);
    };
    // Most runs have no missing value, and are faster without the test. One that is not finite
    // shows in the sums, and a fill value in the extremes.
    if !starts_among_fills(rows) {
        let (sums, extent) = vectorized!(|simd| sums_around::<_, _, false>(simd, rows, first));
        let is_in_range = |fill: f64| extent.min <= fill && fill <= extent.max;
        if sums.squares.is_finite() && !rows.fill.is_some_and(is_in_range) {
            return (sums, extent);
        }
    }
    vectorized!(|simd| sums_around::<_, _, true>(simd, rows, first))
}

/// Whether a sample of the first values has the fill value. Masks come in patches, so this spares
/// many of their runs a pass in vain.
fn starts_among_fills<T: Float>(rows: &RowsOf<T>) -> bool {
    let Some(fill) = rows.fill else {
        return false;
    };
    let sample = rows.rows.iter().flat_map(|row| row.iter().step_by(16));
    sample.take(32).any(|&value| value.into() == fill)
}

#[inline(always)]
fn sums_around<S: Simd, T: Float, const SKIPS_MISSING: bool>(
    simd: S,
    rows: &RowsOf<T>,
    pivot: f64,
) -> (Rounded, Extent) {
    let fills = f64x8::splat(simd, rows.fill.unwrap_or(f64::NAN));
    let pivots = f64x8::splat(simd, pivot);
    let mut min = pivots;
    let mut max = pivots;
    let mut deviations = f64x8::splat(simd, 0.0);
    let mut squares = f64x8::splat(simd, 0.0);
    let mut missing = f64x8::splat(simd, 0.0);
    // The pivot stands in for missing values and for padding: it changes no sum and no extreme.
    for_each_row_vector(
        simd,
        rows,
        pivot,
        #[inline(always)]
        |mut vector| {
            if SKIPS_MISSING {
                let is_present = present(vector, fills);
                vector = is_present.select(vector, pivots);
                missing = is_present.select(missing, missing + 1.0);
            }
            let deviation = vector - pivots;
            min = min.min(vector);
            max = max.max(vector);
            deviations += deviation;
            squares += deviation * deviation;
        },
    );
    let weight = value_count(rows) as f64 - total(missing);
    let deviations = total(deviations);
    let sums = Rounded {
        weight,
        sum: pivot * weight + deviations,
        deviations,
        squares: total(squares),
        pivot,
        pivot_weight: 1.0,
    };
    let extent = Extent {
        count: weight as u64,
        min: min.reduce_min(),
        max: max.reduce_max(),
    };
    (sums, extent)
}

/// One pass, around the first value. `None` if a value is missing, or that pivot turns out to lie
/// so far from the mean that the variance would lose more than three digits.
#[inline(always)]
fn weighted_sums_at_once<S: Simd>(
    simd: S,
    values: &[f64],
    weights: &[f64],
) -> Option<(Rounded, Extent)> {
    const MOST_CANCELLATION: f64 = 1e3;
    let pivot = *values.first()?;
    let pivots = f64x8::splat(simd, pivot);
    let mut min = pivots;
    let mut max = pivots;
    let mut weight = f64x8::splat(simd, 0.0);
    let mut deviations = weight;
    let mut squares = weight;
    for_each_pair(
        simd,
        values,
        weights,
        pivot,
        #[inline(always)]
        |values, weights| {
            let deviation = values - pivots;
            let weighted = weights * deviation;
            min = min.min(values);
            max = max.max(values);
            weight += weights;
            deviations += weighted;
            squares += weighted * deviation;
        },
    );
    let weight = total(weight);
    let deviations = total(deviations);
    let squares = total(squares);
    let squares_around_mean = squares - deviations * deviations / weight;
    let is_sound = squares.is_finite() && squares <= MOST_CANCELLATION * squares_around_mean;
    let sums = Rounded {
        weight,
        sum: pivot * weight + deviations,
        deviations,
        squares,
        pivot,
        pivot_weight: weight.abs(),
    };
    let extent = Extent {
        count: values.len() as u64,
        min: min.reduce_min(),
        max: max.reduce_max(),
    };
    is_sound.then_some((sums, extent))
}

/// Two passes: the first finds the mean, and the second, from the cache, the deviations from it.
#[inline(always)]
fn weighted_sums<S: Simd>(
    simd: S,
    values: &[f64],
    weights: &[f64],
    first: f64,
) -> (Rounded, Extent) {
    let zero = f64x8::splat(simd, 0.0);
    let firsts = f64x8::splat(simd, first);
    let mut min = firsts;
    let mut max = firsts;
    let mut count = zero;
    let mut weight = zero;
    let mut absolute_weight = zero;
    let mut sum = zero;
    for_each_pair(
        simd,
        values,
        weights,
        f64::NAN,
        #[inline(always)]
        |values, weights| {
            let is_present = values.is_finite();
            let values = is_present.select(values, firsts);
            let weights = is_present.select(weights, zero);
            count += is_present.select(zero + 1.0, zero);
            min = min.min(values);
            max = max.max(values);
            weight += weights;
            absolute_weight += weights.abs();
            sum += weights * values;
        },
    );
    let mut sums = Rounded {
        weight: total(weight),
        sum: total(sum),
        pivot: first,
        pivot_weight: total(absolute_weight),
        ..Rounded::EMPTY
    };
    let extent = Extent {
        count: total(count) as u64,
        min: min.reduce_min(),
        max: max.reduce_max(),
    };
    let mean = sums.sum / sums.weight;
    if mean.is_finite() {
        // Weights of both signs can put the mean outside the values.
        sums.pivot = mean.clamp(extent.min, extent.max);
    }

    let mut deviations = zero;
    let mut squares = zero;
    for_each_pair(
        simd,
        values,
        weights,
        f64::NAN,
        #[inline(always)]
        |values, weights| {
            let is_present = values.is_finite();
            let deviation = is_present.select(values - sums.pivot, zero);
            let weighted = is_present.select(weights * deviation, zero);
            deviations += weighted;
            squares += weighted * deviation;
        },
    );
    sums.deviations = total(deviations);
    sums.squares = total(squares);
    (sums, extent)
}
