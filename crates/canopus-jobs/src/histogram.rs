//! Counts of values in equal bins.
//!
//! A key is a slot of [`Bins`], and its reduction object is a count.

use fearless_simd::{f64x8, prelude::*};
use serde::Serialize;
use smart_core::{
    CombinationMap, Job, Key, Record, Records, Reducer, Result, Rows, RowsOf, Run, vectorized,
};

use crate::bins::{Bins, QuickBins};
use crate::checks::require_width;
use crate::rows::{Float, for_each_row_vector, value_count};
use crate::tally::{Tally, Waiting, to_slots};

const MAX_BINS: usize = 1 << 22;

/// A histogram that agrees with `numpy.histogram`, count for count.
#[derive(Clone, Debug)]
pub struct Histogram {
    bins: Bins,
}

/// The result of [`Histogram`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Counted {
    /// One more than there are bins. A bin holds its lower edge, and the last its upper one too.
    pub edges: Vec<f64>,
    /// The number of values in each bin.
    pub counts: Vec<u64>,
    /// The number below the range.
    pub below: u64,
    /// The number above the range.
    pub above: u64,
    /// The number that are missing.
    pub missing: u64,
}

impl Histogram {
    /// Up to 2²² `bins` over `range`. [`Extremes`](crate::Extremes) finds a field's own range.
    pub fn new(bins: usize, range: (f64, f64)) -> Result<Self> {
        Ok(Self {
            bins: Bins::new(bins, MAX_BINS, range)?,
        })
    }

    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<u64>) -> Counted {
        let count = |slot: usize| map.get(slot as Key).copied().unwrap_or(0);
        Counted {
            edges: self.bins.edges(),
            counts: (0..self.bins.count).map(count).collect(),
            below: count(self.bins.below_slot()),
            above: count(self.bins.above_slot()),
            missing: count(self.bins.missing_slot()),
        }
    }
}

impl Job for Histogram {
    type Object = u64;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> u64 {
        0
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require_width(records, 1)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.bins.slot_count())
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(self.bins.slot(record.value()) as Key)
    }

    fn accumulate(&self, _: Key, _: Record, count: &mut u64) {
        *count += 1;
    }

    fn merge(&self, count: &mut u64, other: u64) {
        *count += other;
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let counts = reducer.objects();
        let bins = &self.bins;
        match run.rows() {
            Rows::F64(rows) => vectorized!(|simd| count_in_bins(simd, bins, &rows, counts)),
            Rows::F32(rows) => vectorized!(|simd| count_in_bins(simd, bins, &rows, counts)),
        }
        Ok(())
    }
}

/// Adds each value of `rows` to the count of its slot.
#[inline(always)]
fn count_in_bins<S: Simd, T: Float>(simd: S, bins: &Bins, rows: &RowsOf<T>, counts: &mut [u64]) {
    // Padding is counted too, and taken back at the end. Missing padding would be slow to place.
    let pad = bins.middle_of_first();
    let pad_slot = if Some(pad) == rows.fill {
        bins.missing_slot()
    } else {
        bins.slot(pad)
    };
    let quick = QuickBins::new(bins);
    let exact = bins.in_lanes(simd);
    let mut waiting = Waiting::default();
    let mut tally = Tally::new(counts, &mut waiting);
    for_each_row_vector(
        simd,
        rows,
        pad,
        #[inline(always)]
        |mut values| {
            if let Some(fill) = rows.fill {
                values = values
                    .simd_eq(fill)
                    .select(f64x8::splat(simd, f64::NAN), values);
            }
            if let Some(quick) = &quick
                && let Some(slots) = quick.slots(simd, values)
            {
                tally.add(slots);
            } else {
                tally.add(to_slots(simd, exact.slots(values)));
            }
        },
    );
    let padding = tally.finish() - value_count(rows);
    counts[pad_slot] -= padding as u64;
}
