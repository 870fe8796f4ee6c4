//! Gaussian kernel density, at equally spaced points.
//!
//! Summing every kernel at every point would cost `points` exponentials a value. Instead a value goes
//! to the nearest of many narrow cells, which keeps the first powers of its offset `u` from the
//! centre. In units of the bandwidth, `exp(-(z - u)²/2)` is `exp(-z²/2)` times the sum of
//! `He_n(z) uⁿ/n!` over Hermite's polynomials, so the cells give the sum at any point.

use fearless_simd::{f64x4, f64x8, prelude::*, u64x8};
use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, require, vectorized,
};

use crate::lanes::{LANES, ROUNDER, load, total};

const MAX_POINTS: usize = 1 << 20;
/// The term left out is `(z u)⁴/24` with `|u| <= 1/64`: below 1e-3 of the kernel up to 25 bandwidths.
const CELLS_PER_BANDWIDTH: f64 = 32.0;
/// In bandwidths. Beyond this the kernel is below the smallest `f64`.
const REACH: f64 = 38.0;
/// With a kernel so narrow that more would be needed, each value reaches few points, and is summed directly.
const MAX_CELLS: usize = 1 << 18;

/// The density of a field's values, to 1e-3 of its peak.
#[derive(Clone, Debug)]
pub struct KernelDensity {
    points: usize,
    low: f64,
    high: f64,
    bandwidth: f64,
    /// `None` if keys are the points themselves.
    cells: Option<usize>,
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

/// The sums of the offsets' powers 0 to 3, aligned so that they lie in one cache line.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(32))]
pub struct Powers([f64; 4]);

impl KernelDensity {
    /// Up to 2²⁰ `points` from one end of `range` to the other, with `bandwidth` as the Gaussian's σ.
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
        Ok(Self {
            points,
            low,
            high,
            bandwidth,
            cells: (cells <= MAX_CELLS as f64).then_some(cells as usize),
        })
    }

    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Powers>) -> Density {
        let moments = |key: usize| map.get(key as Key).copied().unwrap_or_default().0;
        let sum_at = |point: usize| {
            let Some(cells) = self.cells else {
                return moments(point)[0];
            };
            let (centre, reach) = (self.in_cells(self.x(point)), REACH * CELLS_PER_BANDWIDTH);
            let near = (centre - reach) as usize..((centre + reach) as usize + 1).min(cells);
            near.filter(|&cell| moments(cell)[0] > 0.0)
                .fold(0.0, |sum, cell| {
                    let (z, [count, first, second, third]) =
                        ((centre - cell as f64) / CELLS_PER_BANDWIDTH, moments(cell));
                    sum + (-0.5 * z * z).exp()
                        * (count
                            + z * first
                            + (z * z - 1.0) * second / 2.0
                            + z * (z * z - 3.0) * third / 6.0)
                })
        };
        let scale = moments(self.counter())[0] * self.bandwidth * std::f64::consts::TAU.sqrt();
        Density {
            x: (0..self.points).map(|point| self.x(point)).collect(),
            density: (0..self.points)
                .map(|point| sum_at(point) / scale)
                .collect(),
        }
    }

    fn spacing(&self) -> f64 {
        (self.high - self.low) / (self.points - 1).max(1) as f64
    }

    fn x(&self, point: usize) -> f64 {
        if point > 0 && point + 1 == self.points {
            self.high
        } else {
            point as f64 * self.spacing() + self.low
        }
    }

    fn in_cells(&self, value: f64) -> f64 {
        (value - self.low) * (CELLS_PER_BANDWIDTH / self.bandwidth) + REACH * CELLS_PER_BANDWIDTH
    }

    #[inline(always)]
    fn add_vectors<S: Simd>(
        &self,
        simd: S,
        vectors: &[[f64; LANES]],
        cells: usize,
        sums: &mut [Powers],
    ) {
        let [mut count, one, nowhere] =
            [0.0, 1.0, cells as f64 + 1.0].map(|value| f64x8::splat(simd, value));
        let (low, scale) = (self.low, CELLS_PER_BANDWIDTH / self.bandwidth);
        let (mut keys, mut powers) = ([one.bitcast::<u64x8<S>>(); 8], [[one; 4]; 8]);
        for vectors in vectors.chunks(keys.len()) {
            for ((keys, powers), vector) in keys.iter_mut().zip(&mut powers).zip(vectors) {
                let values = load(simd, vector);
                count = values.is_finite().select(count + 1.0, count);
                let place = (values - low) * scale + REACH * CELLS_PER_BANDWIDTH;
                let cell = place.round_ties_even();
                let has_cell = cell.simd_ge(0.0) & cell.simd_lt(cells as f64);
                *keys = (has_cell.select(cell, nowhere) + ROUNDER).bitcast();
                let u = (place - cell) * (1.0 / CELLS_PER_BANDWIDTH);
                let (even, odd) = (one.interleave(u * u), u.interleave(u * u * u));
                let ((a, b), (c, d)) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
                *powers = [a, b, c, d];
            }
            for (keys, powers) in keys[..vectors.len()].iter().zip(&powers) {
                for (lane, &key) in keys.as_slice().iter().enumerate() {
                    let (sums, powers) = (
                        &mut sums[key as u32 as usize].0,
                        &powers[lane / 2].as_slice()[lane % 2 * 4..][..4],
                    );
                    (f64x4::load_array_ref(simd, sums) + f64x4::from_slice(simd, powers))
                        .store_array(sums);
                }
            }
        }
        sums[cells].0[0] += total(count);
    }

    /// The key that counts all present values. The one after it takes the kernel's lanes that have no cell.
    fn counter(&self) -> usize {
        self.cells.unwrap_or(self.points)
    }
}

impl Job for KernelDensity {
    type Object = Powers;
    type Output = ();

    fn new_object(&self) -> Powers {
        Powers::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        crate::require_width(records, 1)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.counter() + 2)
    }

    fn keys(&self, record: Record, mut each: impl FnMut(Key)) {
        each(self.counter() as Key);
        let (first, last) = match self.cells {
            Some(_) => (
                self.in_cells(record.value()).round_ties_even(),
                self.in_cells(record.value()).round_ties_even(),
            ),
            None => [-REACH, REACH]
                .map(|reach| (record.value() - self.low + reach * self.bandwidth) / self.spacing())
                .into(),
        };
        if last >= 0.0 {
            (first.ceil() as Key..=(last as Key).min(self.counter() as Key - 1)).for_each(each);
        }
    }

    fn accumulate(&self, key: Key, record: Record, sums: &mut Powers) {
        if key as usize == self.counter() {
            sums.0[0] += 1.0;
        } else if self.cells.is_some() {
            let u = (self.in_cells(record.value()) - key as f64) / CELLS_PER_BANDWIDTH;
            self.merge(sums, Powers([1.0, u, u * u, u * u * u]));
        } else {
            sums.0[0] +=
                (-0.5 * ((record.value() - self.x(key as usize)) / self.bandwidth).powi(2)).exp();
        }
    }

    fn merge(&self, sums: &mut Powers, other: Powers) {
        sums.0
            .iter_mut()
            .zip(other.0)
            .for_each(|(sum, other)| *sum += other);
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let Some(cells) = self.cells else {
            return reducer.reduce_records(self, run);
        };
        let ((vectors, rest), sums) = (run.values().as_chunks::<LANES>(), reducer.objects());
        vectorized!(simd => self.add_vectors(simd, vectors, cells, sums));
        let done = run.values().len() - rest.len();
        (done..run.values().len())
            .try_for_each(|number| reducer.reduce_record(self, run.record(number)))
    }
}
