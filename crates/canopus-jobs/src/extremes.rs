//! The range of each member of a record, which other jobs take their bins or bounds from.
//!
//! A key is a member's number, and its reduction object is the pair `(least, greatest)`.

use fearless_simd::{f64x8, prelude::*};
use smart_core::{
    CombinationMap, Job, Key, Record, Records, Reducer, Result, Rows, RowsOf, Run, vectorized,
};

use crate::lanes::{LANES, for_each_vector};
use crate::rows::{Float, for_each_row_vector, present};

/// The range of no values, which any value replaces.
const EMPTY: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);

/// The least and the greatest value of each member, over the records without a missing value.
#[derive(Clone, Debug, Default)]
pub struct Extremes {
    width: usize,
}

impl Extremes {
    /// Reads one member's range from the job's combination map. `None` if no record was present.
    pub fn result(&self, map: &CombinationMap<(f64, f64)>, member: usize) -> Option<(f64, f64)> {
        let &(low, high) = map.get(member as Key)?;
        // Adding zero makes -0 into 0. Which of the two is an extreme depends on the values' order.
        (low <= high).then_some((low + 0.0, high + 0.0))
    }
}

impl Job for Extremes {
    type Object = (f64, f64);
    type Output = ();

    fn new_object(&self) -> (f64, f64) {
        EMPTY
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.width = records.width();
        Ok(())
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.width)
    }

    fn keys(&self, _: Record, mut each: impl FnMut(Key)) {
        for member in 0..self.width {
            each(member as Key);
        }
    }

    fn accumulate(&self, member: Key, record: Record, range: &mut (f64, f64)) {
        let value = record.values()[member as usize];
        self.merge(range, (value, value));
    }

    fn merge(&self, range: &mut (f64, f64), other: (f64, f64)) {
        let (low, high) = range;
        let (other_low, other_high) = other;
        *low = low.min(other_low);
        *high = high.max(other_high);
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let lanes = match self.width {
            1 => match run.rows() {
                Rows::F64(rows) => vectorized!(|simd| extremes_of_rows(simd, &rows)),
                Rows::F32(rows) => vectorized!(|simd| extremes_of_rows(simd, &rows)),
            },
            2 => vectorized!(|simd| extremes_of_pairs(simd, run.values())),
            _ => return reducer.reduce_records(self, run),
        };
        let ranges = reducer.objects();
        for lane in 0..LANES {
            let member = lane % self.width;
            self.merge(&mut ranges[member], (lanes.low[lane], lanes.high[lane]));
        }
        Ok(())
    }
}

/// The least and the greatest value that each lane has seen.
struct LaneExtremes {
    low: [f64; LANES],
    high: [f64; LANES],
}

/// The extremes of records of one value.
#[inline(always)]
fn extremes_of_rows<S: Simd, T: Float>(simd: S, rows: &RowsOf<T>) -> LaneExtremes {
    let fills = f64x8::splat(simd, rows.fill.unwrap_or(f64::NAN));
    let infinity = f64x8::splat(simd, f64::INFINITY);
    let mut low = infinity;
    let mut high = -infinity;
    for_each_row_vector(
        simd,
        rows,
        f64::NAN,
        #[inline(always)]
        |vector| {
            let is_present = present(vector, fills);
            low = low.min(is_present.select(vector, infinity));
            high = high.max(is_present.select(vector, -infinity));
        },
    );
    LaneExtremes {
        low: low.to_array(),
        high: high.to_array(),
    }
}

/// The extremes of records of two values. A lane always sees the same member of them.
#[inline(always)]
fn extremes_of_pairs<S: Simd>(simd: S, values: &[f64]) -> LaneExtremes {
    let mut low = f64x8::splat(simd, f64::INFINITY);
    let mut high = f64x8::splat(simd, f64::NEG_INFINITY);
    for_each_vector(
        simd,
        values,
        f64::NAN,
        #[inline(always)]
        |vector| {
            // A value counts only if the other of its record is present too.
            let swapped_in_pairs = vector.slide_within_blocks::<1>(vector);
            let is_present = vector.is_finite() & swapped_in_pairs.is_finite();
            low = is_present.select(low.min(vector), low);
            high = is_present.select(high.max(vector), high);
        },
    );
    LaneExtremes {
        low: low.to_array(),
        high: high.to_array(),
    }
}
