//! Equal bins, with the edges and the rounding of `numpy.histogram`.

use fearless_simd::{f64x8, prelude::*, u64x8};
use smart_core::{Result, require};

use crate::lanes::{LANES, ROUNDER};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bins {
    pub(crate) count: usize,
    /// A power of two that keeps the arithmetic on a huge or a tiny range finite. Otherwise 1.
    zoom: f64,
    low: f64,
    high: f64,
    step: f64,
}

/// Bins for eight values at a time.
#[derive(Clone, Copy)]
pub(crate) struct LaneBins<S: Simd> {
    bins: Bins,
    last: f64x8<S>,
    inverse: f64,
}

impl Bins {
    /// An empty range is widened by a half on both sides.
    pub(crate) fn new(count: usize, most: usize, (low, high): (f64, f64)) -> Result<Self> {
        require!(
            (1..=most).contains(&count),
            "bins must be from 1 to {most}, not {count}"
        );
        require!(
            low.is_finite() && high.is_finite() && low <= high,
            "range must be two numbers in order, not [{low}, {high}]"
        );
        let half = if low < high {
            0.0
        } else {
            0.5f64.max(low.abs() * f64::EPSILON * count as f64)
        };
        let (low, high) = ((low - half).max(f64::MIN), (high + half).min(f64::MAX));
        let zoom = match high - low {
            width if width > 1e300 => 0.25,
            width if width < 1e-280 => 2f64.powi(300),
            _ => 1.0,
        };
        let (low, high) = (low * zoom, high * zoom);
        Ok(Self {
            count,
            zoom,
            low,
            high,
            step: (high - low) / count as f64,
        })
    }

    pub(crate) fn edges(&self) -> Vec<f64> {
        let inner = (0..self.count).map(|edge| edge as f64 * self.step + self.low);
        inner
            .chain([self.high])
            .map(|edge| edge / self.zoom)
            .collect()
    }

    /// The bin of `value`; or `count` below the range, `count + 1` above it and `count + 2` if missing.
    #[inline]
    pub(crate) fn slot(&self, value: f64) -> usize {
        let zoomed = value * self.zoom;
        if !(self.low..=self.high).contains(&zoomed) {
            return self.count
                + if value.is_finite() {
                    usize::from(zoomed > self.high)
                } else {
                    2
                };
        }
        // The nearest edge decides between the bins on its two sides.
        let guess = ((zoomed - self.low) * (1.0 / self.step)).round_ties_even();
        let bin = if zoomed < guess * self.step + self.low {
            guess - 1.0
        } else {
            guess
        };
        (bin as usize).min(self.count - 1)
    }

    #[inline(always)]
    pub(crate) fn in_lanes<S: Simd>(simd: S, bins: &Self) -> LaneBins<S> {
        LaneBins {
            last: f64x8::splat(simd, bins.count as f64 - 1.0),
            inverse: 1.0 / bins.step,
            bins: *bins,
        }
    }
}

impl<S: Simd> LaneBins<S> {
    /// [`Bins::slot`] of each lane.
    #[inline(always)]
    pub(crate) fn slots(&self, values: f64x8<S>) -> f64x8<S> {
        let Bins {
            zoom,
            low,
            high,
            step,
            ..
        } = self.bins;
        let zoomed = values * zoom;
        let guess = ((zoomed - low) * self.inverse).round_ties_even();
        let bin = zoomed
            .simd_lt(guess * step + low)
            .select(guess - 1.0, guess)
            .min(self.last);
        let slot = zoomed.simd_gt(high).select(
            self.last + 2.0,
            zoomed.simd_lt(low).select(self.last + 1.0, bin),
        );
        values.is_finite().select(slot, self.last + 3.0)
    }
}

/// Counts the eight slots that `slots_of` finds for each of `groups` groups.
///
/// Counting lags a few groups behind, so that the processor's vector and scalar units work side by side.
#[inline(always)]
pub(crate) fn tally<S: Simd>(
    counts: &mut [u64],
    groups: usize,
    slots_of: impl Fn(usize) -> f64x8<S>,
) {
    const LAG: usize = 4;
    let (last, mut waiting) = (
        counts.len().checked_sub(1).expect("there are slots") as u64,
        [[0u64; LANES]; LAG],
    );
    let mut count = |slots: &[u64; LANES]| {
        // SAFETY: every slot is 0, or was limited to `last` below.
        slots
            .iter()
            .for_each(|&slot| unsafe { *counts.get_unchecked_mut(slot as usize) += 1 })
    };
    for group in 0..groups {
        let slots =
            ((slots_of(group) + ROUNDER).bitcast::<u64x8<S>>() - ROUNDER.to_bits()).min(last);
        if group >= LAG {
            count(&waiting[group % LAG]);
        }
        slots.store_array(&mut waiting[group % LAG]);
    }
    waiting.iter().take(groups).for_each(count);
}
