//! Counts of values in equal bins.
//!
//! A key is a slot of [`Bins`], and its reduction object is a count.

use fearless_simd::{f32x8, f64x8, prelude::*};
use serde::Serialize;
use smart_core::simd::fetch;
use smart_core::{
    CombinationMap, Job, Key, Record, Records, Reducer, Result, Rows, RowsOf, Run, vectorized,
};

use crate::bins::{Bins, QuickBins};
use crate::checks::require_width;
use crate::lanes::LANES;
use crate::rows::{AHEAD_BYTES, Float, for_each_row_vector, value_count, widened};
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
            Rows::F32(rows) => match QuickBins::for_f32(bins) {
                Some(quick) if rows.fill.is_none() => {
                    vectorized!(|simd| count_f32(simd, bins, quick, &rows.rows, counts));
                }
                _ => vectorized!(|simd| count_in_bins(simd, bins, &rows, counts)),
            },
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
    let fill = rows.fill;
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
            if let Some(fill) = fill {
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

/// As [`count_in_bins`] for `f32` without a fill value, which need not be widened.
#[inline(always)]
fn count_f32<S: Simd>(simd: S, bins: &Bins, quick: QuickBins, rows: &[&[f32]], counts: &mut [u64]) {
    let exact = bins.in_lanes(simd);
    let mut waiting = Waiting::default();
    let mut tally = Tally::new(counts, &mut waiting);
    for row in rows {
        for vector in row.as_chunks::<LANES>().0 {
            fetch(vector, AHEAD_BYTES / size_of::<f32>());
            match quick.slots_of_f32(simd, f32x8::load_array_ref(simd, vector)) {
                Some(slots) => tally.add(slots),
                None => tally.add(to_slots(simd, exact.slots(widened(simd, vector)))),
            }
        }
    }
    tally.finish();
    for row in rows {
        for &value in row.as_chunks::<LANES>().1 {
            counts[bins.slot(value.into())] += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use smart_core::comm::OneProcess;
    use smart_core::{Field, Piece, Scheduler, Settings, Task};

    use super::*;

    /// Values at every distance from every edge. Each fills a vector, so that no other value takes
    /// it off the quick path.
    fn around_edges(bins: &Bins) -> Vec<f64> {
        let edges = bins.edges();
        let bin_width = edges[1] - edges[0];
        let mut values = Vec::new();
        for edge in edges {
            for halvings in (1..50).step_by(2) {
                let distance = bin_width * 0.5f64.powi(halvings);
                values.extend([edge - distance; LANES]);
                values.extend([edge + distance; LANES]);
            }
        }
        values.extend([f64::NAN, 1e38, -1e38]);
        values
    }

    #[test]
    fn single_precision_puts_no_value_in_the_wrong_bin() {
        let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(1)).unwrap();
        for (count, range) in [
            (1, (0.1, 0.7)),
            (100, (-4.0, 4.0)),
            (70, (273.15, 281.3)),
            (999, (0.0, 1e-30)),
        ] {
            let job = Histogram::new(count, range).unwrap();
            let wide = around_edges(&job.bins);
            let narrow: Vec<f32> = wide.iter().map(|&value| value as f32).collect();
            let shape = [wide.len()];
            for piece in [Piece::new(&wide, &shape), Piece::new(&narrow, &shape)] {
                let field = scheduler
                    .share(Field::new("a", &shape).piece(piece))
                    .unwrap();
                let [by_kernel, by_record] = [true, false].map(|kernels| {
                    let mut task = Task::new(job.clone()).kernels(kernels);
                    scheduler.run(&mut task, &field.records()).unwrap();
                    job.result(task.map())
                });
                assert_eq!(by_kernel, by_record);
            }
        }
    }
}
