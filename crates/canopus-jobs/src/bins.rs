//! Equal bins, with the edges and the rounding of `numpy.histogram`.
//!
//! Every value has a *slot*, so that counting needs no branch. The bins are the first slots. Three
//! more follow, for values below the range, values above it, and missing values.

use fearless_simd::{f32x8, f64x8, prelude::*, u32x8};
use smart_core::{Result, require};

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

    pub(crate) fn middle_of_first(&self) -> f64 {
        (self.low + self.step / 2.0) / self.scale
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

/// Finds slots with half the work, in single precision, for values that are not close to an edge.
///
/// A value's *place* is its distance from the middle of the first bin, counted in bins. Rounding
/// that gives the bin, unless the place is so near a half that its own error could matter.
#[derive(Clone, Copy)]
pub(crate) struct QuickBins {
    count: u32,
    places_per_unit: f64,
    place_of_zero: f64,
    /// A place that is nearer than this to a whole number is certainly in that bin.
    certain_within: f32,
}

/// The bins must not be so many or so narrow that more values than this are too close to call.
const MOST_UNCERTAIN_SHARE: f64 = 0.004;

impl QuickBins {
    /// For [`Self::slots`]. `None` if values would often be too close to call.
    pub(crate) fn new(bins: &Bins) -> Option<Self> {
        Self::with_rounding_error(bins, 8.0 * f64::EPSILON)
    }

    /// The same for [`Self::slots_of_f32`].
    pub(crate) fn for_f32(bins: &Bins) -> Option<Self> {
        let quick = Self::with_rounding_error(bins, 4.0 * f64::from(f32::EPSILON));
        quick.filter(|quick| (quick.places_per_unit as f32).is_normal())
    }

    /// `rounding_error` is that of a place before it is narrowed, relative to its largest term.
    fn with_rounding_error(bins: &Bins, rounding_error: f64) -> Option<Self> {
        let farthest_edge = bins.low.abs().max(bins.high.abs()) / bins.step;
        let error_of_narrowing = (bins.count + 1) as f64 * f64::from(f32::EPSILON);
        let error = error_of_narrowing + farthest_edge * rounding_error;
        (bins.scale == 1.0 && error < MOST_UNCERTAIN_SHARE).then(|| Self {
            count: bins.count as u32,
            places_per_unit: 1.0 / bins.step,
            place_of_zero: -bins.low / bins.step - 0.5,
            certain_within: (0.5 - error) as f32,
        })
    }

    /// [`Bins::slot`] of each lane, unless one is missing or too close to call.
    #[inline(always)]
    pub(crate) fn slots<S: Simd>(&self, simd: S, values: f64x8<S>) -> Option<u32x8<S>> {
        // Whether this is fused changes only which values are too close to call, and no count.
        let places = values.mul_add(self.places_per_unit, self.place_of_zero);
        let (low_lanes, high_lanes) = places.split();
        self.slots_of_places(simd, simd.narrow_f64x4(low_lanes, high_lanes))
    }

    /// As [`Self::slots`], without ever widening the values.
    #[inline(always)]
    pub(crate) fn slots_of_f32<S: Simd>(&self, simd: S, values: f32x8<S>) -> Option<u32x8<S>> {
        let places = values.mul_add(self.places_per_unit as f32, self.place_of_zero as f32);
        self.slots_of_places(simd, places)
    }

    #[inline(always)]
    fn slots_of_places<S: Simd>(&self, simd: S, places: f32x8<S>) -> Option<u32x8<S>> {
        /// As [`ROUNDER`](crate::lanes::ROUNDER), in single precision.
        const ROUNDER: f32 = 1.5 / f32::EPSILON;
        let rounded = places + ROUNDER;
        // A missing value makes this NaN, which is not less than anything.
        let from_the_middle = (places - (rounded - ROUNDER)).abs();
        if from_the_middle.simd_lt(self.certain_within).any_false() {
            return None;
        }
        let within = rounded.max(ROUNDER - 1.0).min(ROUNDER + self.count as f32);
        let bins = within.bitcast::<u32x8<S>>() - ROUNDER.to_bits();
        // Below the range that is -1, which as an unsigned number becomes the slot `count`.
        let above_slot = u32x8::splat(simd, self.count + 1);
        Some(
            bins.simd_eq(self.count)
                .select(above_slot, bins.min(self.count)),
        )
    }
}
