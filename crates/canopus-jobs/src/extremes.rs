//! The range of each member of a record, which other jobs take their bins or bounds from.

use fearless_simd::{f64x8, prelude::*};
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, vectorized};

use crate::lanes::{LANES, for_each_vector};

const EMPTY: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);

/// The least and the greatest value of each member, over the records without a missing value.
#[derive(Clone, Debug, Default)]
pub struct Extremes {
    width: usize,
}

impl Extremes {
    /// Reads one member's range from the job's combination map. `None` if no record was present.
    pub fn result(&self, map: &CombinationMap<(f64, f64)>, member: usize) -> Option<(f64, f64)> {
        // Adding zero makes -0 into 0, since which of the two wins depends on the order.
        map.get(member as Key)
            .filter(|(low, high)| low <= high)
            .map(|(low, high)| (low + 0.0, high + 0.0))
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

    fn keys(&self, _: Record, each: impl FnMut(Key)) {
        (0..self.width as Key).for_each(each);
    }

    fn accumulate(&self, member: Key, record: Record, range: &mut (f64, f64)) {
        let value = record.values()[member as usize];
        self.merge(range, (value, value));
    }

    fn merge(&self, range: &mut (f64, f64), other: (f64, f64)) {
        *range = (range.0.min(other.0), range.1.max(other.1));
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let (lows, highs) = match self.width {
            1 => vectorized!(simd => by_lane::<_, false>(simd, run.values())),
            2 => vectorized!(simd => by_lane::<_, true>(simd, run.values())),
            _ => return reducer.reduce_records(self, run),
        };
        (0..LANES).for_each(|lane| {
            self.merge(
                &mut reducer.objects()[lane % self.width],
                (lows[lane], highs[lane]),
            )
        });
        Ok(())
    }
}

#[inline(always)]
fn by_lane<S: Simd, const PAIRS: bool>(simd: S, values: &[f64]) -> ([f64; LANES], [f64; LANES]) {
    let (mut low, mut high) = (f64x8::splat(simd, EMPTY.0), f64x8::splat(simd, EMPTY.1));
    for_each_vector(
        simd,
        values,
        f64::NAN,
        #[inline(always)]
        |vector| {
            let mut is_present = vector.is_finite();
            if PAIRS {
                is_present &= vector.slide_within_blocks::<1>(vector).is_finite();
            }
            (low, high) = (
                is_present.select(low.min(vector), low),
                is_present.select(high.max(vector), high),
            );
        },
    );
    (low.to_array(), high.to_array())
}
