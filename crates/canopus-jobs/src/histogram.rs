//! Counts of values in equal bins.

use serde::Serialize;
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, vectorized};

use crate::bins::{Bins, tally};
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
        let [below, above, missing] = [0, 1, 2].map(|extra| count(self.bins.count + extra));
        Counted {
            edges: self.bins.edges(),
            counts: (0..self.bins.count).map(count).collect(),
            below,
            above,
            missing,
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
        crate::require_width(records, 1)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.bins.count + 3)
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
        let ((vectors, rest), counts) = (run.values().as_chunks::<LANES>(), reducer.objects());
        vectorized!(simd => {
            let bins = Bins::in_lanes(simd, &self.bins);
            tally(counts, vectors.len(), #[inline(always)] |group| bins.slots(load(simd, &vectors[group])));
        });
        rest.iter()
            .for_each(|&value| counts[self.bins.slot(value)] += 1);
        Ok(())
    }
}
