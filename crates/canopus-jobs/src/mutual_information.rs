//! How much two fields say about each other, from their joint histogram.

use fearless_simd::prelude::*;
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, vectorized};

use crate::bins::{Bins, tally};
use crate::lanes::{LANES, load};

const MAX_BINS: usize = 2048;

/// The mutual information of records of two values.
#[derive(Clone, Debug)]
pub struct MutualInformation {
    bins: [Bins; 2],
}

impl MutualInformation {
    /// Up to 2048 `bins` over each of `ranges`. Records outside them are left out.
    pub fn new(bins: usize, ranges: [(f64, f64); 2]) -> Result<Self> {
        Ok(Self { bins: [Bins::new(bins, MAX_BINS, ranges[0])?, Bins::new(bins, MAX_BINS, ranges[1])?] })
    }

    /// The information in nats, from the job's combination map. `None` if no record was counted.
    pub fn result(&self, map: &CombinationMap<u64>) -> Option<f64> {
        let bins = self.bins[0].count;
        let count =
            |a: usize, b: usize| map.get((a * self.side() + b) as Key).map_or(0.0, |&count| count as f64);
        let rows: Vec<f64> = (0..bins).map(|a| (0..bins).map(|b| count(a, b)).sum()).collect();
        let columns: Vec<f64> = (0..bins).map(|b| (0..bins).map(|a| count(a, b)).sum()).collect();
        let all: f64 = rows.iter().sum();
        let cells =
            (0..bins * bins).map(|cell| (cell / bins, cell % bins)).filter(|&(a, b)| count(a, b) > 0.0);
        let sum: f64 =
            cells.map(|(a, b)| count(a, b) * (count(a, b) * all / (rows[a] * columns[b])).ln()).sum();
        (all > 0.0).then(|| (sum / all).max(0.0))
    }

    /// The table has rows and columns for values outside the bins too, which spares the kernel a branch.
    fn side(&self) -> usize {
        self.bins[0].count + 3
    }

    fn cell(&self, pair: &[f64]) -> usize {
        self.bins[0].slot(pair[0]) * self.side() + self.bins[1].slot(pair[1])
    }
}

impl Job for MutualInformation {
    type Object = u64;
    type Output = ();

    fn new_object(&self) -> u64 {
        0
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        crate::require_width(records, 2)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.side() * self.side())
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(self.cell(record.values()) as Key)
    }

    fn accumulate(&self, _: Key, _: Record, count: &mut u64) {
        *count += 1;
    }

    fn merge(&self, count: &mut u64, other: u64) {
        *count += other;
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let ((groups, rest), counts) = (run.values().as_chunks::<{ 2 * LANES }>(), reducer.objects());
        vectorized!(simd => {
            let [rows, columns] = [Bins::in_lanes(simd, &self.bins[0]), Bins::in_lanes(simd, &self.bins[1])];
            tally(counts, groups, #[inline(always)] |group| {
                let (a, b) = load(simd, group).deinterleave(load(simd, &group[LANES..]));
                rows.slots(a) * self.side() as f64 + columns.slots(b)
            });
        });
        rest.chunks_exact(2).for_each(|pair| counts[self.cell(pair)] += 1);
        Ok(())
    }
}
