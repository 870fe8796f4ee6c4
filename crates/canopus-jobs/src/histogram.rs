//! Counts of values in equal bins.
//!
//! A key is a slot of [`Bins`], and its reduction object is a count.

use fearless_simd::Simd;
use serde::Serialize;
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, vectorized};

use crate::bins::{Bins, tally};
use crate::checks::require_width;
use crate::lanes::{LANES, load};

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
        let (vectors, rest) = run.values().as_chunks::<LANES>();
        vectorized!(|simd| count_in_bins(simd, &self.bins, vectors, counts));
        for &value in rest {
            counts[self.bins.slot(value)] += 1;
        }
        Ok(())
    }
}

/// Adds each value of `vectors` to the count of its slot.
#[inline(always)]
fn count_in_bins<S: Simd>(simd: S, bins: &Bins, vectors: &[[f64; LANES]], counts: &mut [u64]) {
    let bins = bins.in_lanes(simd);
    tally(
        counts,
        vectors.len(),
        #[inline(always)]
        |group| bins.slots(load(simd, &vectors[group])),
    );
}
