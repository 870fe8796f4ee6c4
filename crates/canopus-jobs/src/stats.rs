//! Count, extremes, mean and variance.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, vectorized};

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

const NONE: Moments = Moments {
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
        let Moments {
            count,
            missing,
            min,
            max,
            mean,
            squares,
        } = map.get(0).copied().unwrap_or(NONE);
        // Adding zero makes -0 into 0, since which of the two wins depends on the order.
        let known = |value: f64| (count > 0).then_some(value + 0.0);
        Summary {
            count,
            missing,
            min: known(min),
            max: known(max),
            mean: known(mean),
            variance: known(squares / count as f64),
        }
    }
}

impl Job for Stats {
    type Object = Moments;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Moments {
        NONE
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        crate::require_width(records, 1)
    }

    fn accumulate(&self, _: Key, record: Record, moments: &mut Moments) {
        let value = record.value();
        match record.is_present() {
            true => self.merge(
                moments,
                Moments {
                    count: 1,
                    min: value,
                    max: value,
                    mean: value,
                    ..NONE
                },
            ),
            false => moments.missing += 1,
        }
    }

    /// Chan's update. Moving both parts' deviations to the common mean adds `gap² · na · nb / n`.
    fn merge(&self, a: &mut Moments, b: Moments) {
        let missing = a.missing + b.missing;
        if a.count == 0 {
            *a = b;
        } else if b.count > 0 {
            let (gap, share) = (b.mean - a.mean, b.count as f64 / (a.count + b.count) as f64);
            a.squares += b.squares + gap * gap * a.count as f64 * share;
            (a.count, a.mean, a.min, a.max) = (
                a.count + b.count,
                a.mean + gap * share,
                a.min.min(b.min),
                a.max.max(b.max),
            );
        }
        a.missing = missing;
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let moments = vectorized!(|simd| moments_of(simd, run.values()));
        self.merge(&mut reducer.objects()[0], moments);
        Ok(())
    }
}

/// One pass, with deviations from the first present value, so that a large offset costs no digits.
#[inline(always)]
fn moments_of<S: Simd>(simd: S, values: &[f64]) -> Moments {
    let Some(&pivot) = values.iter().find(|value| value.is_finite()) else {
        return Moments {
            missing: values.len() as u64,
            ..NONE
        };
    };
    let (centre, zero) = (f64x8::splat(simd, pivot), f64x8::splat(simd, 0.0));
    let (mut min, mut max, mut sum, mut squares, mut missing) = (centre, centre, zero, zero, zero);
    for_each_vector(
        simd,
        values,
        pivot,
        #[inline(always)]
        |vector| {
            let is_present = vector.is_finite();
            let vector = is_present.select(vector, centre);
            (min, max, missing) = (
                min.min(vector),
                max.max(vector),
                is_present.select(missing, missing + 1.0),
            );
            (sum, squares) = (
                sum + (vector - centre),
                squares + (vector - centre) * (vector - centre),
            );
        },
    );
    let (missing, sum) = (total(missing) as u64, total(sum));
    let count = values.len() as u64 - missing;
    let shift = sum / count as f64;
    let squares = total(squares) - sum * shift;
    let squares = if squares < 0.0 { 0.0 } else { squares };
    Moments {
        count,
        missing,
        min: min.reduce_min(),
        max: max.reduce_max(),
        mean: pivot + shift,
        squares,
    }
}
