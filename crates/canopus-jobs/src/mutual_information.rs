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
        Ok(Self {
            bins: [
                Bins::new(bins, MAX_BINS, ranges[0])?,
                Bins::new(bins, MAX_BINS, ranges[1])?,
            ],
        })
    }

    /// The information in nats, from the job's combination map. `None` if no record was counted.
    pub fn result(&self, map: &CombinationMap<u64>) -> Option<f64> {
        let bins = self.bins[0].count;
        let count = |a: usize, b: usize| {
            map.get((a * self.side() + b) as Key)
                .map_or(0.0, |&count| count as f64)
        };
        let rows: Vec<f64> = (0..bins)
            .map(|a| (0..bins).map(|b| count(a, b)).sum())
            .collect();
        let columns: Vec<f64> = (0..bins)
            .map(|b| (0..bins).map(|a| count(a, b)).sum())
            .collect();
        let all: f64 = rows.iter().sum();
        let cells = (0..bins * bins)
            .map(|cell| (cell / bins, cell % bins))
            .filter(|&(a, b)| count(a, b) > 0.0);
        let sum: f64 = cells
            .map(|(a, b)| count(a, b) * (count(a, b) * all / (rows[a] * columns[b])).ln())
            .sum();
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
        let (counts, members) = (reducer.objects(), run.members());
        let pairs = if members.is_some() { &[] } else { run.values() };
        let records = members.map_or(pairs.len() / 2, |members| members[0].len());
        vectorized!(simd => {
            let (rows, columns, side) = (Bins::in_lanes(simd, &self.bins[0]), Bins::in_lanes(simd, &self.bins[1]), self.side() as f64);
            tally(counts, records / LANES, #[inline(always)] |group| {
                let (a, b) = match members {
                    Some(&[a, b]) => (load(simd, &a[group * LANES..]), load(simd, &b[group * LANES..])),
                    _ => load(simd, &pairs[2 * group * LANES..]).deinterleave(load(simd, &pairs[(2 * group + 1) * LANES..])),
                };
                rows.slots(a) * side + columns.slots(b)
            });
        });
        (records - records % LANES..records)
            .try_for_each(|number| reducer.reduce_record(self, run.record(number)))
    }
}
