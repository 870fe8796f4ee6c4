//! The moving average.

use fearless_simd::Simd;
use serde::{Deserialize, Serialize};
use smart_core::{Job, Key, Record, Records, Reducer, Result, Run, Traversal, vectorized};

use super::lines::{Lines, MAX_WINDOW};
use super::sums::WindowSums;
use super::work_array::WorkArray;
use crate::lanes::sum_present;

/// The mean of a centred window, cut short at the field's edges. NaN if it has no present value.
///
/// All values of a record count. So a window of 1 over several steps of a field is their mean over
/// time.
#[derive(Clone, Debug)]
pub struct MovingAverage {
    lines: Lines,
}

/// The reduction object of [`MovingAverage`]: the part of one window that was seen so far.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct WindowSum {
    sum: f64,
    /// The number of present values.
    count: f64,
    /// The number of records, present or missing, which tells when the window is complete.
    seen: usize,
}

impl MovingAverage {
    /// An odd `window`, up to 1,000,001, along `axis`, where -1 is the last.
    pub fn new(window: usize, axis: isize) -> Result<Self> {
        Ok(Self {
            lines: Lines::new(window, MAX_WINDOW, axis)?,
        })
    }

    /// Fills `out` with the means of the windows of `run`, whose records have one value.
    #[inline(always)]
    fn average_windows<S: Simd>(&self, simd: S, run: &Run, out: &mut [f64]) {
        let lines = &self.lines;
        let reach = lines.reach;
        let slabs = lines.slabs(run, reach);
        let slab_len = slabs.input_len();
        // Rows of the margin that lie beyond the field's edges hold missing values.
        let first_in_field = lines.around(slabs.first, reach).start;
        let end_in_field = lines.around(slabs.end() - 1, reach).end;
        let values_in_field = (end_in_field - first_in_field) * slabs.row_len;

        let mut sums = WindowSums::new(2 * reach + 1, slabs.row_len);
        let mut summands = WorkArray::default();
        let mut counts = WorkArray::default();
        // The counts of a slab that lacks only what is beyond the edges. All such slabs share them.
        let mut edge_counts = Vec::new();

        let inputs = run.values().chunks_exact(slab_len);
        for (values, out) in inputs.zip(out.chunks_exact_mut(slabs.output_len())) {
            if values_in_field == slab_len && average_if_all_present(simd, &mut sums, values, out) {
                continue;
            }

            // Sum with zeros for the missing values, and then divide by each window's own count.
            let summands = summands.sized(slab_len);
            let mut present = 0;
            for (summand, &value) in summands.iter_mut().zip(values) {
                *summand = if value.is_finite() { value } else { 0.0 };
                present += usize::from(value.is_finite());
            }
            sums.compute(simd, summands, 1.0, out);

            let counts: &[f64] = if present == values_in_field {
                if edge_counts.is_empty() {
                    for position in slabs.first..slabs.end() {
                        let count = lines.around(position, reach).len() as f64;
                        edge_counts.extend(std::iter::repeat_n(count, slabs.row_len));
                    }
                }
                &edge_counts
            } else {
                // A window's count is its sum of ones for the present values.
                for (summand, value) in summands.iter_mut().zip(values) {
                    *summand = f64::from(value.is_finite());
                }
                let counts = counts.sized(out.len());
                sums.compute(simd, summands, 1.0, counts);
                counts
            };
            for (sum, count) in out.iter_mut().zip(counts) {
                *sum *= 1.0 / count;
            }
        }
    }
}

/// Fills `out` with the means of whole windows of `values`. Returns false, with `out` unfinished,
/// if it meets a missing value.
///
/// A missing value shows in the sums, so the usual case need not look for one first.
#[inline(always)]
fn average_if_all_present<S: Simd>(
    simd: S,
    sums: &mut WindowSums,
    values: &[f64],
    out: &mut [f64],
) -> bool {
    let overlap = sums.overlap();
    let scale = 1.0 / sums.window() as f64;
    let stretch = sums.best_stretch();
    for (start, out) in (0..).step_by(stretch).zip(out.chunks_mut(stretch)) {
        let values = &values[start..][..out.len() + overlap];
        let are_finite = sums.compute(simd, values, scale, out);
        if !are_finite {
            return false;
        }
    }
    true
}

/// Fills `out` with the mean of each record of `run`, which is the result for a window of 1.
#[inline(always)]
fn average_records<S: Simd>(simd: S, run: &Run, out: &mut [f64]) {
    for (mean, record) in out.iter_mut().zip(run.values().chunks_exact(run.width())) {
        *mean = sum_present(simd, record).mean();
    }
}

impl Job for MovingAverage {
    type Object = WindowSum;
    type Output = f64;
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> WindowSum {
        WindowSum::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.lines.set_up(records)
    }

    fn traversal(&self) -> Traversal {
        self.lines.traversal()
    }

    fn keys(&self, record: Record, each: impl FnMut(Key)) {
        self.lines.each_window_of(record, each);
    }

    fn accumulate(&self, _: Key, record: Record, window: &mut WindowSum) {
        for value in record.values().iter().filter(|value| value.is_finite()) {
            window.sum += value;
            window.count += 1.0;
        }
        window.seen += 1;
    }

    fn merge(&self, window: &mut WindowSum, other: WindowSum) {
        window.sum += other.sum;
        window.count += other.count;
        window.seen += other.seen;
    }

    fn trigger(&self, key: Key, window: &WindowSum) -> bool {
        self.lines.is_complete(key, window.seen)
    }

    fn convert(&self, _: Key, window: WindowSum) -> Result<f64> {
        Ok(window.sum / window.count)
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        if run.width() > 1 && self.lines.reach > 0 {
            return reducer.reduce_records(self, run);
        }
        let out = reducer.emit_region(&self.lines.whole, &run.region());
        if self.lines.reach > 0 {
            vectorized!(|simd| self.average_windows(simd, run, out));
        } else {
            vectorized!(|simd| average_records(simd, run, out));
        }
        Ok(())
    }
}
