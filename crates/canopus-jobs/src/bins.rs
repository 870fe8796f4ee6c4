//! Equal bins, with the edges and the rounding of `numpy.histogram`.
//!
//! Every value has a *slot*, so that counting needs no branch. The bins are the first slots. Three
//! more follow, for values below the range, values above it, and missing values.

use fearless_simd::{f64x8, prelude::*, u64x8};
use smart_core::{Result, require};

use crate::lanes::{LANES, ROUNDER};

/// `count` bins of equal width. `low`, `high` and `step` are stored multiplied by `scale`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bins {
    pub(crate) count: usize,
    /// A power of two that keeps the arithmetic on a huge or a tiny range finite. Otherwise 1.
    scale: f64,
    low: f64,
    high: f64,
    /// The width of a bin.
    step: f64,
}

impl Bins {
    /// Cuts a range into `count` bins, of which the caller allows `most`.
    pub(crate) fn new(count: usize, most: usize, (low, high): (f64, f64)) -> Result<Self> {
        require!(
            (1..=most).contains(&count),
            "bins must be from 1 to {most}, not {count}"
        );
        require!(
            low.is_finite() && high.is_finite() && low <= high,
            "range must be two numbers in order, not [{low}, {high}]"
        );

        // As in NumPy, a range of one point is widened by a half on both sides. Around a large
        // number a half would be lost to rounding, so there it is widened by more.
        let widening = if low < high {
            0.0
        } else {
            0.5f64.max(low.abs() * f64::EPSILON * count as f64)
        };
        let low = (low - widening).max(f64::MIN);
        let high = (high + widening).min(f64::MAX);

        let scale = match high - low {
            width if width > 1e300 => 0.25,
            width if width < 1e-280 => 2f64.powi(300),
            _ => 1.0,
        };
        let low = low * scale;
        let high = high * scale;
        Ok(Self {
            count,
            scale,
            low,
            high,
            step: (high - low) / count as f64,
        })
    }

    /// The `count + 1` edges, in the units of the values.
    pub(crate) fn edges(&self) -> Vec<f64> {
        let mut edges = Vec::with_capacity(self.count + 1);
        for bin in 0..self.count {
            edges.push((bin as f64 * self.step + self.low) / self.scale);
        }
        edges.push(self.high / self.scale);
        edges
    }

    #[inline]
    pub(crate) fn below_slot(&self) -> usize {
        self.count
    }

    #[inline]
    pub(crate) fn above_slot(&self) -> usize {
        self.count + 1
    }

    #[inline]
    pub(crate) fn missing_slot(&self) -> usize {
        self.count + 2
    }

    #[inline]
    pub(crate) fn slot_count(&self) -> usize {
        self.count + 3
    }

    /// The bin of `value`, or one of the three slots after the bins.
    #[inline]
    pub(crate) fn slot(&self, value: f64) -> usize {
        let scaled = value * self.scale;
        if !(self.low..=self.high).contains(&scaled) {
            return if !value.is_finite() {
                self.missing_slot()
            } else if scaled > self.high {
                self.above_slot()
            } else {
                self.below_slot()
            };
        }
        // Rounding the quotient down could put a value that lies at an edge on the wrong side of
        // it. So the quotient only finds the nearest edge, and a comparison picks the side.
        let nearest_edge = ((scaled - self.low) * (1.0 / self.step)).round_ties_even();
        let bin = if scaled < nearest_edge * self.step + self.low {
            nearest_edge - 1.0
        } else {
            nearest_edge
        };
        // The last bin holds its upper edge too.
        (bin as usize).min(self.count - 1)
    }

    /// Prepares to find the slots of eight values at a time.
    #[inline(always)]
    pub(crate) fn in_lanes<S: Simd>(&self, simd: S) -> LaneBins<S> {
        LaneBins {
            bins: *self,
            last_bin: f64x8::splat(simd, self.count as f64 - 1.0),
            inverse_step: 1.0 / self.step,
        }
    }
}

/// Bins for eight values at a time.
#[derive(Clone, Copy)]
pub(crate) struct LaneBins<S: Simd> {
    bins: Bins,
    last_bin: f64x8<S>,
    inverse_step: f64,
}

impl<S: Simd> LaneBins<S> {
    /// [`Bins::slot`] of each lane.
    #[inline(always)]
    pub(crate) fn slots(&self, values: f64x8<S>) -> f64x8<S> {
        let bins = &self.bins;
        let below_slot = self.last_bin + 1.0;
        let above_slot = self.last_bin + 2.0;
        let missing_slot = self.last_bin + 3.0;

        let scaled = values * bins.scale;
        let nearest_edge = ((scaled - bins.low) * self.inverse_step).round_ties_even();
        let is_before_edge = scaled.simd_lt(nearest_edge * bins.step + bins.low);
        let bin = is_before_edge.select(nearest_edge - 1.0, nearest_edge);

        let slot = bin.min(self.last_bin);
        let slot = scaled.simd_lt(bins.low).select(below_slot, slot);
        let slot = scaled.simd_gt(bins.high).select(above_slot, slot);
        values.is_finite().select(slot, missing_slot)
    }
}

/// Adds one to `counts` at each of the eight slots that `slots_of` gives for each of `0..groups`.
///
/// Finding slots is vector work and counting them is scalar work. Counting lags a few groups
/// behind, so that the processor can do both side by side.
#[inline(always)]
pub(crate) fn tally<S: Simd>(
    counts: &mut [u64],
    groups: usize,
    slots_of: impl Fn(usize) -> f64x8<S>,
) {
    const LAG: usize = 4;
    let last_slot = counts.len().checked_sub(1).expect("there are slots") as u64;
    // A ring of the groups whose slots are found but not yet counted.
    let mut waiting = [[0u64; LANES]; LAG];
    for group in 0..groups {
        let integers = (slots_of(group) + ROUNDER).bitcast::<u64x8<S>>() - ROUNDER.to_bits();
        let slots = integers.min(last_slot);
        if group >= LAG {
            // SAFETY: `waiting` holds only zeros and slots that were limited to `last_slot`.
            unsafe { count_unchecked(counts, &waiting[group % LAG]) };
        }
        slots.store_array(&mut waiting[group % LAG]);
    }
    for slots in waiting.iter().take(groups) {
        // SAFETY: `waiting` holds only zeros and slots that were limited to `last_slot`.
        unsafe { count_unchecked(counts, slots) };
    }
}

/// Adds one to `counts` at each of `slots`.
///
/// # Safety
///
/// Every slot must be below `counts.len()`.
#[inline(always)]
unsafe fn count_unchecked(counts: &mut [u64], slots: &[u64; LANES]) {
    for &slot in slots {
        // SAFETY: the caller promises that the slot is in bounds.
        unsafe { *counts.get_unchecked_mut(slot as usize) += 1 };
    }
}
