//! How much two fields say about each other, from their joint histogram.
//!
//! The histogram is a square table, with a row for each slot of the first value's [`Bins`] and a
//! column for each of the second's. A key is a cell of it, and its reduction object is a count.

use fearless_simd::{f64x8, prelude::*};
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, vectorized};

use crate::bins::{Bins, QuickBins};
use crate::checks::require_width;
use crate::lanes::{LANES, load};
use crate::tally::{Tally, Waiting, to_slots};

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
        let count_at = |row: usize, column: usize| {
            let key = (row * self.side() + column) as Key;
            map.get(key).map_or(0.0, |&count| count as f64)
        };

        let mut row_totals = vec![0.0; bins];
        let mut column_totals = vec![0.0; bins];
        for (row, row_total) in row_totals.iter_mut().enumerate() {
            for (column, column_total) in column_totals.iter_mut().enumerate() {
                let count = count_at(row, column);
                *row_total += count;
                *column_total += count;
            }
        }
        let total: f64 = row_totals.iter().sum();
        if total == 0.0 {
            return None;
        }

        // The information is the sum of p(a, b) ln(p(a, b) / (p(a) p(b))), here in counts.
        let mut sum = 0.0;
        for (row, row_total) in row_totals.iter().enumerate() {
            for (column, column_total) in column_totals.iter().enumerate() {
                let count = count_at(row, column);
                if count > 0.0 {
                    sum += count * (count * total / (row_total * column_total)).ln();
                }
            }
        }
        // For independent fields, rounding can leave the sum just below zero.
        Some((sum / total).max(0.0))
    }

    /// The number of the table's rows, and of its columns. It has some for values outside the bins
    /// too, which spares the kernel a branch.
    fn side(&self) -> usize {
        self.bins[0].slot_count()
    }

    /// The cell of the table that counts `pair`.
    fn cell(&self, pair: &[f64]) -> usize {
        self.bins[0].slot(pair[0]) * self.side() + self.bins[1].slot(pair[1])
    }

    /// Counts the pairs eight at a time, and leaves the last few.
    #[inline(always)]
    fn count_pairs<S: Simd>(&self, simd: S, pairs: Pairs, counts: &mut [u64]) {
        let rows = self.bins[0].in_lanes(simd);
        let columns = self.bins[1].in_lanes(simd);
        let side = self.side();
        let quick = QuickBins::new(&self.bins[0]).zip(QuickBins::new(&self.bins[1]));
        let mut waiting = Waiting::default();
        let mut tally = Tally::new(counts, &mut waiting);
        for group in 0..pairs.len() / LANES {
            let (firsts, seconds) = pairs.load_group(simd, group);
            if let Some((quick_rows, quick_columns)) = &quick
                && let Some(row) = quick_rows.slots(simd, firsts)
                && let Some(column) = quick_columns.slots(simd, seconds)
            {
                tally.add(row * side as u32 + column);
            } else {
                let cells = rows.slots(firsts) * side as f64 + columns.slots(seconds);
                tally.add(to_slots(simd, cells));
            }
        }
        tally.finish();
    }
}

/// How the records of a run lie in memory.
#[derive(Clone, Copy)]
enum Pairs<'a> {
    /// `a0 a1 ...` in one array and `b0 b1 ...` in another.
    Apart(&'a [f64], &'a [f64]),
    /// `a0 b0 a1 b1 ...`
    Interleaved(&'a [f64]),
}

impl Pairs<'_> {
    #[inline(always)]
    fn len(self) -> usize {
        match self {
            Self::Apart(firsts, _) => firsts.len(),
            Self::Interleaved(values) => values.len() / 2,
        }
    }

    /// The first values and the second values of the eight pairs from `8 * group` on.
    #[inline(always)]
    fn load_group<S: Simd>(self, simd: S, group: usize) -> (f64x8<S>, f64x8<S>) {
        let start = group * LANES;
        match self {
            Self::Apart(firsts, seconds) => {
                (load(simd, &firsts[start..]), load(simd, &seconds[start..]))
            }
            Self::Interleaved(values) => {
                let earlier = load(simd, &values[2 * start..]);
                let later = load(simd, &values[2 * start + LANES..]);
                earlier.deinterleave(later)
            }
        }
    }
}

impl Job for MutualInformation {
    type Object = u64;
    type Output = ();

    fn new_object(&self) -> u64 {
        0
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require_width(records, 2)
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
        let pairs = match run.members() {
            Some(&[firsts, seconds]) => Pairs::Apart(firsts, seconds),
            _ => Pairs::Interleaved(run.values()),
        };
        let counts = reducer.objects();
        vectorized!(|simd| self.count_pairs(simd, pairs, counts));
        let counted = pairs.len() / LANES * LANES;
        for number in counted..pairs.len() {
            reducer.reduce_record(self, run.record(number))?;
        }
        Ok(())
    }
}
