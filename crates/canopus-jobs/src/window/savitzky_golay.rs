//! The Savitzky-Golay filter: each value is replaced by that of a polynomial fitted to its window.
//!
//! A least-squares fit is linear in the values, so each result is a weighted sum of its window. For
//! a parabola through five values, the weights for the middle one are `(-3, 12, 17, 12, -3) / 35`.

use std::ops::Range;

use fearless_simd::Simd;
use serde::{Deserialize, Serialize};
use smart_core::{Job, Key, Record, Records, Reducer, Result, Run, Traversal, require, vectorized};

use super::convolution::convolve;
use super::lines::Lines;
use crate::checks::require_width;

const MAX_WINDOW: usize = 1001;
const MAX_ORDER: usize = 32;

/// As `scipy.signal.savgol_filter`: near an edge, the polynomial of the first or the last whole
/// window is used. NaN where the window has a missing value.
#[derive(Clone, Debug)]
pub struct SavitzkyGolay {
    lines: Lines,
    /// Row `i` gives the fitted value at place `i` of a window from the window's values.
    weights: Vec<f64>,
}

/// The reduction object of [`SavitzkyGolay`]: the terms of one result that were seen so far.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct WeightedSum {
    sum: f64,
    seen: usize,
}

/// What one result is computed from.
struct Fit<'a> {
    /// The positions along the line that the polynomial is fitted to.
    positions: Range<usize>,
    /// A weight for each of them.
    weights: &'a [f64],
}

/// The matrix, row by row, that takes a window's values to those of their least-squares polynomial.
///
/// It is the sum of `p pᵀ` over an orthonormal basis of the polynomials up to `order`.
fn projection(window: usize, order: usize) -> Vec<f64> {
    let basis = orthonormal_polynomials(window, order);
    let mut matrix = Vec::with_capacity(window * window);
    for row in 0..window {
        for column in 0..window {
            matrix.push(basis.iter().map(|p| p[row] * p[column]).sum());
        }
    }
    matrix
}

/// Polynomials of degree 0 to `order`, as their values at a window's places, by Gram-Schmidt.
///
/// Each starts as the one before, times the position. Plain powers of the position would be too
/// ill-conditioned for a high order.
fn orthonormal_polynomials(window: usize, order: usize) -> Vec<Vec<f64>> {
    let centre = (window / 2) as f64;
    let mut basis: Vec<Vec<f64>> = Vec::new();
    let mut next = vec![1.0; window];
    for _degree in 0..=order {
        // The second sweep removes what rounding left of the earlier polynomials.
        for _sweep in 0..2 {
            for earlier in &basis {
                let share = dot(&next, earlier);
                for (value, earlier) in next.iter_mut().zip(earlier) {
                    *value -= share * earlier;
                }
            }
        }
        let norm = dot(&next, &next).sqrt();
        basis.push(next.iter().map(|value| value / norm).collect());
        for (place, value) in next.iter_mut().enumerate() {
            *value *= (place as f64 - centre) / norm;
        }
    }
    basis
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl SavitzkyGolay {
    /// An odd `window`, up to 1001, along `axis`, where -1 is the last. `order` is below the
    /// window, and at most 32.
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

    /// The fit for the result at `position`. Its window is centred, or moved in from an edge.
    fn fit_at(&self, position: usize) -> Fit<'_> {
        let window = self.lines.window;
        let last_start = self.lines.length - window;
        let start = position.saturating_sub(window / 2).min(last_start);
        Fit {
            positions: start..start + window,
            weights: &self.weights[(position - start) * window..][..window],
        }
    }

    /// How far a result may depend on values: at an edge, its window lies wholly to one side.
    fn reach(&self) -> usize {
        self.lines.window - 1
    }

    /// Fills `out` with the results of `run`.
    #[inline(always)]
    fn filter<S: Simd>(&self, simd: S, run: &Run, out: &mut [f64]) {
        let slabs = self.lines.slabs(run, self.reach());
        let row_len = slabs.row_len;
        let half = self.lines.window / 2;
        let centred = half..self.lines.length - half;

        let inputs = run.values().chunks_exact(slabs.input_len());
        for (values, out) in inputs.zip(out.chunks_exact_mut(slabs.output_len())) {
            let mut position = slabs.first;
            while position < slabs.end() {
                // Rows with centred windows all have the same weights, and are done in one call.
                let rows = if centred.contains(&position) {
                    slabs.end().min(centred.end) - position
                } else {
                    1
                };
                let fit = self.fit_at(position);
                let first_input_row = fit.positions.start + slabs.margin - slabs.first;
                let values = &values[first_input_row * row_len..];
                let out = &mut out[(position - slabs.first) * row_len..][..rows * row_len];
                convolve(simd, values, row_len, fit.weights, out);
                position += rows;
            }
        }
    }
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
        require_width(records, 1)
    }

    fn traversal(&self) -> Traversal {
        Traversal::Window {
            axis: self.lines.axis,
            reach: self.reach(),
        }
    }

    /// A value is in the centred windows around it. If it is in a line's first or last whole
    /// window, it also takes part in all the results from there to the edge.
    fn keys(&self, record: Record, each: impl FnMut(Key)) {
        let lines = &self.lines;
        let position = lines.position(record.index());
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
        lines.each_on_line(record.index(), first..end, each);
    }

    fn accumulate(&self, key: Key, record: Record, object: &mut WeightedSum) {
        let fit = self.fit_at(self.lines.position(key));
        let place = self.lines.position(record.index()) - fit.positions.start;
        object.sum += record.value() * fit.weights[place];
        object.seen += 1;
    }

    fn merge(&self, object: &mut WeightedSum, other: WeightedSum) {
        object.sum += other.sum;
        object.seen += other.seen;
    }

    fn trigger(&self, _: Key, object: &WeightedSum) -> bool {
        object.seen == self.lines.window
    }

    fn convert(&self, _: Key, object: WeightedSum) -> Result<f64> {
        if object.sum.is_finite() {
            Ok(object.sum)
        } else {
            Ok(f64::NAN)
        }
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let out = reducer.emit_region(&self.lines.whole, &run.region());
        vectorized!(|simd| self.filter(simd, run, out));
        Ok(())
    }
}
