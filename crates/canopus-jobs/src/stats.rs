//! Count, extremes, mean and variance.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, vectorized};

use crate::checks::require_width;
use crate::lanes::{for_each_vector, total};

/// Summary statistics of a field.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stats;

/// The result of [`Stats`]. What does not exist without a present value is `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The number of present values.
    pub count: u64,
    /// The number of missing values.
    pub missing: u64,
    /// The least value.
    pub min: Option<f64>,
    /// The greatest value.
    pub max: Option<f64>,
    /// The mean.
    pub mean: Option<f64>,
    /// The population variance, which divides by the count.
    pub variance: Option<f64>,
}

/// The reduction object of [`Stats`]: what is known of the values seen so far.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Moments {
    count: u64,
    missing: u64,
    min: f64,
    max: f64,
    mean: f64,
    /// The sum of squared deviations from the mean.
    squares: f64,
}

/// The moments of no values.
const EMPTY: Moments = Moments {
    count: 0,
    missing: 0,
    min: f64::INFINITY,
    max: f64::NEG_INFINITY,
    mean: 0.0,
    squares: 0.0,
};

impl Stats {
    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Moments>) -> Summary {
        let moments = map.get(0).copied().unwrap_or(EMPTY);
        // Adding zero makes -0 into 0. Which of the two is an extreme depends on the values' order.
        let known = |value: f64| (moments.count > 0).then_some(value + 0.0);
        Summary {
            count: moments.count,
            missing: moments.missing,
            min: known(moments.min),
            max: known(moments.max),
            mean: known(moments.mean),
            variance: known(moments.squares / moments.count as f64),
        }
    }
}

impl Job for Stats {
    type Object = Moments;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Moments {
        EMPTY
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require_width(records, 1)
    }

    fn accumulate(&self, _: Key, record: Record, moments: &mut Moments) {
        if !record.is_present() {
            moments.missing += 1;
            return;
        }
        let value = record.value();
        let single = Moments {
            count: 1,
            missing: 0,
            min: value,
            max: value,
            mean: value,
            squares: 0.0,
        };
        self.merge(moments, single);
    }

    /// Chan's update. Each part has its squared deviations from its own mean. Measuring them from
    /// the common mean adds `gap² · na · nb / (na + nb)`, where `gap` is between the two means.
    ///
    /// So `[1, 3]` and `[8]`, with squares of 2 and 0, merge to `2 + 0 + 6² · 2 · 1 / 3 = 26`.
    fn merge(&self, a: &mut Moments, b: Moments) {
        let missing = a.missing + b.missing;
        if a.count == 0 {
            *a = b;
        } else if b.count > 0 {
            let gap = b.mean - a.mean;
            let share_of_b = b.count as f64 / (a.count + b.count) as f64;
            a.squares += b.squares + gap * gap * a.count as f64 * share_of_b;
            a.mean += gap * share_of_b;
            a.count += b.count;
            a.min = a.min.min(b.min);
            a.max = a.max.max(b.max);
        }
        a.missing = missing;
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let moments = vectorized!(|simd| moments_of(simd, run.values()));
        self.merge(&mut reducer.objects()[0], moments);
        Ok(())
    }
}

/// The moments of `values`, in one pass.
///
/// The sums are of deviations from a *pivot*, the first present value. Sums of the values
/// themselves would lose the variance to rounding when the values lie far from zero.
#[inline(always)]
fn moments_of<S: Simd>(simd: S, values: &[f64]) -> Moments {
    let Some(&pivot) = values.iter().find(|value| value.is_finite()) else {
        return Moments {
            missing: values.len() as u64,
            ..EMPTY
        };
    };
    let pivots = f64x8::splat(simd, pivot);
    let mut min = pivots;
    let mut max = pivots;
    let mut sum = f64x8::splat(simd, 0.0);
    let mut squares = f64x8::splat(simd, 0.0);
    let mut missing = f64x8::splat(simd, 0.0);
    // The pivot stands in for missing values and for padding: it changes no sum and no extreme.
    for_each_vector(
        simd,
        values,
        pivot,
        #[inline(always)]
        |vector| {
            let is_present = vector.is_finite();
            let vector = is_present.select(vector, pivots);
            let deviation = vector - pivots;
            min = min.min(vector);
            max = max.max(vector);
            missing = is_present.select(missing, missing + 1.0);
            sum += deviation;
            squares += deviation * deviation;
        },
    );

    let missing = total(missing) as u64;
    let count = values.len() as u64 - missing;
    let sum = total(sum);
    let mean_deviation = sum / count as f64;
    // This moves the squares from the pivot to the mean. Rounding can leave them just below zero.
    let squares = total(squares) - sum * mean_deviation;
    let squares = if squares < 0.0 { 0.0 } else { squares };
    Moments {
        count,
        missing,
        min: min.reduce_min(),
        max: max.reduce_max(),
        mean: pivot + mean_deviation,
        squares,
    }
}
