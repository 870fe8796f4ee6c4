//! Gaussian kernel density, at equally spaced points.
//!
//! Summing every value's kernel at every point would cost `points` exponentials a value. Instead a
//! value goes to the nearest of many narrow *cells*, which keeps the sums of the first powers of
//! the values' offsets from its centre.
//!
//! Take a value at `u` from the centre and a point at `z`, both in bandwidths. The kernel is
//!
//! ```text
//! exp(-(z - u)²/2) = exp(-z²/2) (1 + z u + (z² - 1) u²/2 + z (z² - 3) u³/6 + ...)
//! ```
//!
//! whose coefficients are Hermite's polynomials. So the sums of `1`, `u`, `u²` and `u³` give the
//! sum of all the cell's kernels at any point, with one exponential.

use fearless_simd::{f64x4, f64x8, prelude::*, u64x8};
use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, require, vectorized,
};

use crate::checks::require_width;
use crate::lanes::{LANES, ROUNDER, load, total};

const MAX_POINTS: usize = 1 << 20;
/// This keeps `|u|` within 1/64. The first term left out, about `(z u)⁴/24`, is then below 1e-3 of
/// the kernel up to 25 bandwidths away.
const CELLS_PER_BANDWIDTH: f64 = 32.0;
/// How many bandwidths away a kernel counts. Further out it is too small for a normal `f64`.
const REACH: f64 = 38.0;
const REACH_IN_CELLS: f64 = REACH * CELLS_PER_BANDWIDTH;
const MAX_CELLS: usize = 1 << 18;

/// The density of a field's values, to 1e-3 of its peak.
#[derive(Clone, Debug)]
pub struct KernelDensity {
    points: usize,
    low: f64,
    high: f64,
    bandwidth: f64,
    method: Method,
}

/// How the kernels are summed, and so what a key stands for.
#[derive(Clone, Copy, Debug)]
enum Method {
    /// A key is one of this many cells, which cover the range and the kernel's reach beyond it.
    Cells(usize),
    /// A key is a point, and its object's first sum is that of the kernels there. This is for a
    /// kernel so narrow that it would need too many cells, and so reaches few points.
    Direct,
}

/// The result of [`KernelDensity`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Density {
    /// The points.
    pub x: Vec<f64>,
    /// The density at each. NaN if no value is present.
    pub density: Vec<f64>,
}

/// The reduction object of [`KernelDensity`]: the sums of `1`, `u`, `u²` and `u³` over a cell's
/// values. It is aligned so that it lies in one cache line.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(32))]
pub struct Powers([f64; 4]);

impl Powers {
    /// The sum of the cell's kernels at `z` bandwidths from its centre.
    fn kernel_sum(self, z: f64) -> f64 {
        let [count, first, second, third] = self.0;
        let series =
            count + z * first + (z * z - 1.0) * second / 2.0 + z * (z * z - 3.0) * third / 6.0;
        (-0.5 * z * z).exp() * series
    }
}

fn powers_at(map: &CombinationMap<Powers>, key: usize) -> Powers {
    map.get(key as Key).copied().unwrap_or_default()
}

impl KernelDensity {
    /// Up to 2²⁰ `points` from one end of `range` to the other, with `bandwidth` as the
    /// Gaussian's σ.
    pub fn new(points: usize, (low, high): (f64, f64), bandwidth: f64) -> Result<Self> {
        require!(
            (1..=MAX_POINTS).contains(&points),
            "points must be from 1 to {MAX_POINTS}, not {points}"
        );
        require!(
            (high - low).is_finite() && low <= high,
            "range must be two numbers in order, not [{low}, {high}]"
        );
        require!(
            (1e-300..=1e300).contains(&bandwidth),
            "bandwidth must be a positive number, not {bandwidth}"
        );
        let cells = ((high - low) / bandwidth + 2.0 * REACH) * CELLS_PER_BANDWIDTH + 1.0;
        let method = if cells <= MAX_CELLS as f64 {
            Method::Cells(cells as usize)
        } else {
            Method::Direct
        };
        Ok(Self {
            points,
            low,
            high,
            bandwidth,
            method,
        })
    }

    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Powers>) -> Density {
        let count = powers_at(map, self.count_key()).0[0];
        let normalisation = count * self.bandwidth * std::f64::consts::TAU.sqrt();
        let mut x = Vec::with_capacity(self.points);
        let mut density = Vec::with_capacity(self.points);
        for point in 0..self.points {
            let sum = match self.method {
                Method::Cells(cells) => self.sum_over_cells(map, cells, self.x(point)),
                Method::Direct => powers_at(map, point).0[0],
            };
            x.push(self.x(point));
            density.push(sum / normalisation);
        }
        Density { x, density }
    }

    /// The sum of all kernels at `x`, from the cells within their reach.
    fn sum_over_cells(&self, map: &CombinationMap<Powers>, cells: usize, x: f64) -> f64 {
        let place = self.in_cells(x);
        let first = (place - REACH_IN_CELLS) as usize;
        let end = ((place + REACH_IN_CELLS) as usize + 1).min(cells);
        let mut sum = 0.0;
        for cell in first..end {
            let powers = powers_at(map, cell);
            let has_values = powers.0[0] > 0.0;
            if has_values {
                sum += powers.kernel_sum((place - cell as f64) / CELLS_PER_BANDWIDTH);
            }
        }
        sum
    }

    /// The distance between two neighbouring points.
    fn spacing(&self) -> f64 {
        (self.high - self.low) / (self.points - 1).max(1) as f64
    }

    /// Where point number `point` lies. The last is exactly at the range's end.
    fn x(&self, point: usize) -> f64 {
        if point > 0 && point + 1 == self.points {
            self.high
        } else {
            point as f64 * self.spacing() + self.low
        }
    }

    /// Where `value` lies, on a scale on which the centre of cell `n` is at `n`.
    fn in_cells(&self, value: f64) -> f64 {
        (value - self.low) * (CELLS_PER_BANDWIDTH / self.bandwidth) + REACH_IN_CELLS
    }

    /// The key after those of the cells or points. Its first sum counts all present values.
    fn count_key(&self) -> usize {
        match self.method {
            Method::Cells(cells) => cells,
            Method::Direct => self.points,
        }
    }

    /// The last key, which is never read. The vector kernel adds values that have no cell to it,
    /// which spares a branch.
    fn discard_key(&self) -> usize {
        self.count_key() + 1
    }

    /// Adds the values of `vectors` to the `sums` of their cells, of which there are `cells`.
    #[inline(always)]
    fn add_to_cells<S: Simd>(
        &self,
        simd: S,
        vectors: &[[f64; LANES]],
        cells: usize,
        sums: &mut [Powers],
    ) {
        // The cells and powers of this many vectors are computed first, and then added to memory.
        const BATCH: usize = 8;
        let one = f64x8::splat(simd, 1.0);
        let discard_key = f64x8::splat(simd, self.discard_key() as f64);
        let low = self.low;
        let cells_per_unit = CELLS_PER_BANDWIDTH / self.bandwidth;

        let mut count = f64x8::splat(simd, 0.0);
        let mut keys = [one.bitcast::<u64x8<S>>(); BATCH];
        let mut powers = [[one; 4]; BATCH];
        for batch in vectors.chunks(BATCH) {
            for ((keys, powers), vector) in keys.iter_mut().zip(&mut powers).zip(batch) {
                let values = load(simd, vector);
                count = values.is_finite().select(count + 1.0, count);
                let place = (values - low) * cells_per_unit + REACH_IN_CELLS;
                let cell = place.round_ties_even();
                let has_cell = cell.simd_ge(0.0) & cell.simd_lt(cells as f64);
                // This leaves each key in the low 32 bits of its lane.
                *keys = (has_cell.select(cell, discard_key) + ROUNDER).bitcast();
                *powers = powers_by_lane(simd, (place - cell) * (1.0 / CELLS_PER_BANDWIDTH));
            }
            for (keys, powers) in keys[..batch.len()].iter().zip(&powers) {
                for (lane, &key) in keys.as_slice().iter().enumerate() {
                    let cell_sums = &mut sums[key as u32 as usize].0;
                    let terms = &powers[lane / 2].as_slice()[lane % 2 * 4..][..4];
                    let added =
                        f64x4::load_array_ref(simd, cell_sums) + f64x4::from_slice(simd, terms);
                    added.store_array(cell_sums);
                }
            }
        }
        sums[self.count_key()].0[0] += total(count);
    }
}

/// `1, u, u², u³` of the first lane, then of the second, and so on: two lanes to each vector.
#[inline(always)]
fn powers_by_lane<S: Simd>(simd: S, u: f64x8<S>) -> [f64x8<S>; 4] {
    let (even_powers, later_even_powers) = f64x8::splat(simd, 1.0).interleave(u * u);
    let (odd_powers, later_odd_powers) = u.interleave(u * u * u);
    let (lanes_0_1, lanes_2_3) = even_powers.interleave(odd_powers);
    let (lanes_4_5, lanes_6_7) = later_even_powers.interleave(later_odd_powers);
    [lanes_0_1, lanes_2_3, lanes_4_5, lanes_6_7]
}

impl Job for KernelDensity {
    type Object = Powers;
    type Output = ();

    fn new_object(&self) -> Powers {
        Powers::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require_width(records, 1)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.discard_key() + 1)
    }

    /// A value is counted, and goes to its cell or else to every point that its kernel reaches.
    fn keys(&self, record: Record, mut each: impl FnMut(Key)) {
        each(self.count_key() as Key);
        let value = record.value();
        match self.method {
            Method::Cells(cells) => {
                let cell = self.in_cells(value).round_ties_even();
                if (0.0..cells as f64).contains(&cell) {
                    each(cell as Key);
                }
            }
            Method::Direct => {
                let reach = REACH * self.bandwidth;
                let first = (value - self.low - reach) / self.spacing();
                let last = (value - self.low + reach) / self.spacing();
                if last >= 0.0 {
                    let last_point = (last as Key).min(self.points as Key - 1);
                    for point in first.ceil() as Key..=last_point {
                        each(point);
                    }
                }
            }
        }
    }

    fn accumulate(&self, key: Key, record: Record, sums: &mut Powers) {
        if key as usize == self.count_key() {
            sums.0[0] += 1.0;
            return;
        }
        match self.method {
            Method::Cells(_) => {
                let u = (self.in_cells(record.value()) - key as f64) / CELLS_PER_BANDWIDTH;
                self.merge(sums, Powers([1.0, u, u * u, u * u * u]));
            }
            Method::Direct => {
                let z = (record.value() - self.x(key as usize)) / self.bandwidth;
                sums.0[0] += (-0.5 * z.powi(2)).exp();
            }
        }
    }

    fn merge(&self, sums: &mut Powers, other: Powers) {
        for (sum, other) in sums.0.iter_mut().zip(other.0) {
            *sum += other;
        }
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let Method::Cells(cells) = self.method else {
            return reducer.reduce_records(self, run);
        };
        let (vectors, _) = run.values().as_chunks::<LANES>();
        let sums = reducer.objects();
        vectorized!(|simd| self.add_to_cells(simd, vectors, cells, sums));
        for number in vectors.len() * LANES..run.values().len() {
            reducer.reduce_record(self, run.record(number))?;
        }
        Ok(())
    }
}
