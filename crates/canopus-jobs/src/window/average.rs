//! The moving average.

use fearless_simd::Simd;
use serde::{Deserialize, Serialize};
use smart_core::{Job, Key, Record, Records, Reducer, Result, Run, Traversal, vectorized};

use super::sums::window_sums;
use super::{Lines, MAX_WINDOW, sized, with_scratch};
use crate::lanes::sum_present;

/// The mean of a centred window, cut short at the field's edges. NaN if it has no present value.
///
/// All values of a record count. So a window of 1 over several steps of a field is their mean over time.
#[derive(Clone, Debug)]
pub struct MovingAverage {
    lines: Lines,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct WindowSum {
    sum: f64,
    count: f64,
    seen: usize,
}

impl MovingAverage {
    /// An odd `window`, up to 1,000,001, along `axis`, where -1 is the last.
    pub fn new(window: usize, axis: isize) -> Result<Self> {
        Ok(Self {
            lines: Lines::new(window, MAX_WINDOW, axis)?,
        })
    }

    #[inline(always)]
    fn average<S: Simd>(&self, simd: S, run: &Run, out: &mut [f64], scratch: &mut [Vec<f64>; 5]) {
        let (slabs, reach, [clean, counts, spare @ ..]) =
            (self.lines.slabs(run), self.lines.reach, scratch);
        let (window, inner, positions) = (
            2 * reach + 1,
            slabs.inner,
            slabs.first..slabs.first + slabs.rows,
        );
        let inside = self.lines.around(positions.start, reach).start
            ..self.lines.around(positions.end - 1, reach).end;
        // Where only the field's edges cut windows short, the counts are the same on every line.
        let mut full_counts = Vec::new();
        let slab_len = (slabs.rows + 2 * reach) * inner;
        for (values, out) in run
            .values()
            .chunks_exact(slab_len)
            .zip(out.chunks_exact_mut(slabs.rows * inner))
        {
            if inside.len() * inner == slab_len {
                // A missing value shows in the sums, so the usual case need not look for one first.
                // Short stretches keep the partial sums in the first-level cache.
                let (margin, mut are_present) = (2 * reach * inner, true);
                let stretch = (16 * margin).max(512).next_multiple_of(64);
                for (start, out) in (0..).step_by(stretch).zip(out.chunks_mut(stretch)) {
                    let values = &values[start..][..out.len() + margin];
                    are_present = are_present
                        && window_sums(
                            simd,
                            values,
                            window,
                            inner,
                            1.0 / window as f64,
                            out,
                            spare,
                        );
                }
                if are_present {
                    continue;
                }
            }
            let (clean, mut present) = (sized(clean, slab_len), 0);
            for (clean, &value) in clean.iter_mut().zip(values) {
                *clean = if value.is_finite() { value } else { 0.0 };
                present += usize::from(value.is_finite());
            }
            window_sums(simd, clean, window, inner, 1.0, out, spare);
            let counts = if present == inside.len() * inner {
                for position in positions.clone().skip(full_counts.len()) {
                    full_counts.extend(std::iter::repeat_n(
                        self.lines.around(position, reach).len() as f64,
                        inner,
                    ));
                }
                &mut full_counts[..]
            } else {
                clean
                    .iter_mut()
                    .zip(values)
                    .for_each(|(flag, value)| *flag = f64::from(value.is_finite()));
                window_sums(
                    simd,
                    clean,
                    window,
                    inner,
                    1.0,
                    sized(counts, out.len()),
                    spare,
                );
                &mut counts[..]
            };
            out.iter_mut()
                .zip(&*counts)
                .for_each(|(sum, count)| *sum *= 1.0 / count);
        }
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
        self.lines.keys(record).for_each(each);
    }

    fn accumulate(&self, _: Key, record: Record, window: &mut WindowSum) {
        for value in record.values().iter().filter(|value| value.is_finite()) {
            (window.sum, window.count) = (window.sum + value, window.count + 1.0);
        }
        window.seen += 1;
    }

    fn merge(&self, window: &mut WindowSum, other: WindowSum) {
        *window = WindowSum {
            sum: window.sum + other.sum,
            count: window.count + other.count,
            seen: window.seen + other.seen,
        };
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
            with_scratch(|scratch| vectorized!(simd => self.average(simd, run, out, scratch)));
        } else {
            vectorized!(simd => for (slot, record) in out.iter_mut().zip(run.values().chunks_exact(run.width())) {
                let crate::lanes::PresentSum { sum, count } = sum_present(simd, record);
                *slot = sum / count;
            });
        }
        Ok(())
    }
}
