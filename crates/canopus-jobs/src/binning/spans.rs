//! The span of each member of the records, for bins that are given no range.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, vectorized};

use crate::lanes::for_each_vector;

/// Finds the [`Span`] of each member. A missing value in one member does not affect the others.
#[derive(Clone, Debug, Default)]
pub struct Spans {
    width: usize,
}

/// The extremes of some values.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Span {
    min: f64,
    least_positive: f64,
    max: f64,
}

impl Span {
    /// The span of no values.
    pub const EMPTY: Self = Self {
        min: f64::INFINITY,
        least_positive: f64::INFINITY,
        max: f64::NEG_INFINITY,
    };

    /// From the least value to the greatest, if there is any.
    pub fn range(&self) -> Option<(f64, f64)> {
        // Adding zero makes -0 into 0, since which of the two wins depends on the order.
        (self.min <= self.max).then_some((self.min + 0.0, self.max + 0.0))
    }

    /// From the least positive value to the greatest, if there is any.
    pub fn positive_range(&self) -> Option<(f64, f64)> {
        (self.max > 0.0).then_some((self.least_positive, self.max))
    }

    fn merge(&mut self, other: Self) {
        self.min = self.min.min(other.min);
        self.least_positive = self.least_positive.min(other.least_positive);
        self.max = self.max.max(other.max);
    }
}

impl Spans {
    /// The span of each member, from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Span>) -> Vec<Span> {
        map.iter().map(|(_, span)| *span).collect()
    }
}

impl Job for Spans {
    type Object = Span;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Span {
        Span::EMPTY
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.width = records.width();
        Ok(())
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.width)
    }

    fn keys(&self, _: Record, each: impl FnMut(Key)) {
        (0..self.width as Key).for_each(each);
    }

    fn accumulate(&self, member: Key, record: Record, span: &mut Span) {
        let value = record.values()[member as usize];
        if value.is_finite() {
            span.merge(Span {
                min: value,
                least_positive: if value > 0.0 { value } else { f64::INFINITY },
                max: value,
            });
        }
    }

    fn merge(&self, span: &mut Span, other: Span) {
        span.merge(other);
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let Some(columns) = run.columns() else {
            return reducer.reduce_records(self, run);
        };
        for (span, values) in reducer.objects().iter_mut().zip(columns) {
            span.merge(vectorized!(|simd| span_of(simd, values)));
        }
        Ok(())
    }
}

#[inline(always)]
fn span_of<S: Simd>(simd: S, values: &[f64]) -> Span {
    let infinity = f64x8::splat(simd, f64::INFINITY);
    let mut min = infinity;
    let mut least_positive = infinity;
    let mut max = -infinity;
    for_each_vector(
        simd,
        values,
        f64::NAN,
        #[inline(always)]
        |vector| {
            let is_present = vector.is_finite();
            min = min.min(is_present.select(vector, infinity));
            max = max.max(is_present.select(vector, -infinity));
            least_positive = least_positive.min(vector.simd_gt(0.0).select(vector, infinity));
        },
    );
    Span {
        min: min.reduce_min(),
        least_positive: least_positive.reduce_min(),
        max: max.reduce_max(),
    }
}
