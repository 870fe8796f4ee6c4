//! The Savitzky-Golay filter: each value is replaced by that of a polynomial fitted to its window.

use std::ops::Range;

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::simd::fetch_ahead;
use smart_core::{Job, Key, Record, Records, Reducer, Result, Run, Traversal, require, vectorized};

use super::Lines;
use crate::lanes::LANES;

const MAX_WINDOW: usize = 1001;
const MAX_ORDER: usize = 32;

/// As `scipy.signal.savgol_filter`: near an edge, the polynomial of the first or the last whole window
/// is used. NaN where the window has a missing value.
#[derive(Clone, Debug)]
pub struct SavitzkyGolay {
    lines: Lines,
    /// Row `i` gives the fitted value at place `i` of a window from the window's values.
    weights: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct WeightedSum {
    sum: f64,
    seen: usize,
}

/// The projection onto polynomials of `order`, from an orthonormal basis of them. Powers of the
/// position would be too ill-conditioned for a high order.
fn projection(window: usize, order: usize) -> Vec<f64> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut basis, mut next) = (Vec::<Vec<f64>>::new(), vec![1.0; window]);
    for _ in 0..=order {
        // The second sweep removes what rounding left of the earlier polynomials.
        for earlier in basis.iter().chain(&basis) {
            let share = dot(&next, earlier);
            next.iter_mut()
                .zip(earlier)
                .for_each(|(value, earlier)| *value -= share * earlier);
        }
        let norm = dot(&next, &next).sqrt();
        basis.push(next.iter().map(|value| value / norm).collect());
        next.iter_mut()
            .enumerate()
            .for_each(|(place, value)| *value *= (place as f64 - (window / 2) as f64) / norm);
    }
    (0..window * window)
        .map(|at| {
            basis
                .iter()
                .map(|polynomial| polynomial[at / window] * polynomial[at % window])
                .sum()
        })
        .collect()
}

impl SavitzkyGolay {
    /// An odd `window`, up to 1001, along `axis`, where -1 is the last. `order` is below the window,
    /// and at most 32.
    pub fn new(window: usize, order: usize, axis: isize) -> Result<Self> {
        let lines = Lines::new(window, MAX_WINDOW, axis)?;
        require!(
            order < window && order <= MAX_ORDER,
            "order must be below the window and at most {MAX_ORDER}, not {order}"
        );
        Ok(Self {
            lines,
            weights: projection(window, order),
        })
    }

    /// The positions that the value at `position` is fitted to, and their weights.
    fn fit_of(&self, position: usize) -> (Range<usize>, &[f64]) {
        let window = self.lines.window;
        let start = position
            .saturating_sub(window / 2)
            .min(self.lines.length - window);
        (
            start..start + window,
            &self.weights[(position - start) * window..][..window],
        )
    }

    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S, run: &Run, out: &mut [f64]) {
        let (slabs, margin, half) = (
            self.lines.slabs(run),
            self.lines.window - 1,
            self.lines.window / 2,
        );
        let (inner, end) = (slabs.inner, slabs.first + slabs.rows);
        for (values, out) in run
            .values()
            .chunks_exact((slabs.rows + 2 * margin) * inner)
            .zip(out.chunks_exact_mut(slabs.rows * inner))
        {
            let mut position = slabs.first;
            while position < end {
                // Away from the edges all rows have the same weights.
                let is_centred = (half..self.lines.length - half).contains(&position);
                let rows = if is_centred {
                    end.min(self.lines.length - half) - position
                } else {
                    1
                };
                let (fitted, weights) = self.fit_of(position);
                let out = &mut out[(position - slabs.first) * inner..][..rows * inner];
                convolve(
                    simd,
                    &values[(fitted.start + margin - slabs.first) * inner..],
                    inner,
                    weights,
                    out,
                );
                position += rows;
            }
        }
    }
}

/// Adding `sum * 0` turns an infinite sum, which a missing value made, into NaN.
#[inline(always)]
fn convolve<S: Simd>(simd: S, values: &[f64], stride: usize, weights: &[f64], out: &mut [f64]) {
    let mut at = convolve_blocks::<S, 8>(simd, values, stride, weights, out);
    at += convolve_blocks::<S, 1>(simd, &values[at..], stride, weights, &mut out[at..]);
    for (at, slot) in (at..).zip(&mut out[at..]) {
        let sum = weights.iter().enumerate().fold(0.0, |sum, (term, weight)| {
            sum + values[at + term * stride] * weight
        });
        *slot = sum + sum * 0.0;
    }
}

/// Fills `out` in blocks of `N` vectors, and returns how far it came.
#[inline(always)]
fn convolve_blocks<S: Simd, const N: usize>(
    simd: S,
    values: &[f64],
    stride: usize,
    weights: &[f64],
    out: &mut [f64],
) -> usize {
    const SHARING: usize = 3;
    for (at, block) in (0..)
        .step_by(N * LANES)
        .zip(out.chunks_exact_mut(N * LANES))
    {
        fetch_ahead(&values[at + (weights.len() - 1) * stride..][..N * LANES]);
        let mut sums = [f64x8::splat(simd, 0.0); N];
        // Loads that straddle cache lines are the limit. Terms that are a vector apart share them.
        let (spans, rest) = if stride == 1 {
            weights.as_chunks::<{ SHARING * LANES }>()
        } else {
            (&[][..], weights)
        };
        for (first, weights) in (0..).step_by(SHARING * LANES).zip(spans) {
            for lane in 0..LANES {
                let vectors = values[at + first + lane..][..(N + SHARING - 1) * LANES]
                    .as_chunks::<LANES>()
                    .0;
                for (number, sum) in sums.iter_mut().enumerate() {
                    for term in 0..SHARING {
                        *sum += f64x8::load_array_ref(simd, &vectors[number + term])
                            * weights[lane + term * LANES];
                    }
                }
            }
        }
        for (term, &weight) in (weights.len() - rest.len()..).zip(rest) {
            for (sum, vector) in sums.iter_mut().zip(
                values[at + term * stride..][..N * LANES]
                    .as_chunks::<LANES>()
                    .0,
            ) {
                *sum += f64x8::load_array_ref(simd, vector) * weight;
            }
        }
        for (sum, slots) in sums.into_iter().zip(block.as_chunks_mut::<LANES>().0) {
            (sum + sum * 0.0).store_array(slots);
        }
    }
    out.len() - out.len() % (N * LANES)
}

impl Job for SavitzkyGolay {
    type Object = WeightedSum;
    type Output = f64;
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> WeightedSum {
        WeightedSum::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.lines.set_up(records)?;
        let Lines {
            window,
            axis,
            length,
            ..
        } = self.lines;
        require!(
            window <= length,
            "window {window} is longer than axis {axis}, which has {length} values"
        );
        crate::require_width(records, 1)
    }

    /// The window of a value at the edge reaches its whole length inwards.
    fn traversal(&self) -> Traversal {
        Traversal::Window {
            axis: self.lines.axis,
            reach: self.lines.window - 1,
        }
    }

    fn keys(&self, record: Record, each: impl FnMut(Key)) {
        let (lines, position) = (&self.lines, self.lines.position(record.index()));
        let centred = lines.around(position, lines.window / 2);
        let first = if position < lines.window {
            0
        } else {
            centred.start
        };
        let end = if position + lines.window >= lines.length {
            lines.length
        } else {
            centred.end
        };
        lines.indices(record.index(), first..end).for_each(each);
    }

    fn accumulate(&self, key: Key, record: Record, object: &mut WeightedSum) {
        let (fitted, weights) = self.fit_of(self.lines.position(key));
        self.merge(
            object,
            WeightedSum {
                sum: record.value() * weights[self.lines.position(record.index()) - fitted.start],
                seen: 1,
            },
        );
    }

    fn merge(&self, object: &mut WeightedSum, other: WeightedSum) {
        *object = WeightedSum {
            sum: object.sum + other.sum,
            seen: object.seen + other.seen,
        };
    }

    fn trigger(&self, _: Key, object: &WeightedSum) -> bool {
        object.seen == self.lines.window
    }

    fn convert(&self, _: Key, object: WeightedSum) -> Result<f64> {
        Ok(if object.sum.is_finite() {
            object.sum
        } else {
            f64::NAN
        })
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let out = reducer.emit_region(&self.lines.whole, &run.region());
        vectorized!(simd => self.filter(simd, run, out));
        Ok(())
    }
}
