//! One axis of an array, along which every other slice is new: how the new values are taken out,
//! predicted from the known ones, and put back.
//!
//! A *slice* is the values that share their indices on this axis and those before it, and is
//! contiguous. A *slab* is the slices that share their indices on the axes before. On the middle
//! axis of an array of 2 × 5 × 3 there are 2 slabs, each of 5 slices of 3 values.

use std::cmp::Reverse;
use std::ops::Range;

use smart_core::vectorized;

use crate::real::Real;
use crate::sample::Sample;

/// How known and new slices alternate in each slab.
pub(crate) struct Halving {
    /// The number of values in a slice.
    pub(super) slice_len: usize,
    pub(super) known_slices: usize,
    pub(super) new_slices: usize,
    /// Whether a slab's first slice is new, as it is where the tile starts at an odd index.
    pub(super) starts_with_new: bool,
}

/// How a new value is predicted from five known ones, `[a, b, c, p, q]`:
///
/// ```text
/// linear = b + (c - b) / 2
/// curvature = weight * ((b - a) + (p - q))
/// ```
///
/// Take x³, known at 0, 2, 4 and 6. The cubic stencil for x = 3 reads `[0, 8, 64, 64, 216]`. The
/// linear part is 36 and the curvature is (8 - 152) / 16 = -9, which add up to 27.
#[derive(Clone, Copy, PartialEq)]
struct Stencil {
    /// The numbers of the five among the known slices, less the new one's among the new slices.
    taps: [isize; 5],
    weight: f64,
}

/// Consecutive new slices that share a stencil.
struct Zone {
    slices: Range<usize>,
    stencil: Stencil,
}

impl Halving {
    /// The pass of a tile's first value, before which nothing is known.
    pub(super) const FIRST_VALUE: Self = Self {
        slice_len: 1,
        known_slices: 0,
        new_slices: 1,
        starts_with_new: true,
    };

    /// The best stencil for new slice number `slice`, from up to two known slices on each side.
    fn stencil(&self, slice: usize) -> Stencil {
        let left = if self.starts_with_new { -1 } else { 0 };
        let right = left + 1;
        let far_left = left - 1;
        let far_right = right + 1;
        let has = |tap: isize| (0..self.known_slices as isize).contains(&(slice as isize + tap));
        let stencil = |taps, weight| Stencil { taps, weight };
        match [far_left, left, right, far_right].map(has) {
            // Cubic interpolation.
            [true, true, true, true] => stencil([far_left, left, right, right, far_right], 0.0625),
            // Quadratic interpolation.
            [true, true, true, false] => stencil([far_left, left, right, left, right], 0.125),
            [false, true, true, true] => stencil([far_right, right, left, right, left], 0.125),
            // Linear interpolation.
            [_, true, true, _] => stencil([left, left, right, left, left], 0.0),
            // Linear extrapolation.
            [true, true, false, _] => stencil([far_left, left, left, left, left], 0.5),
            [_, false, _, true] => stencil([far_right, right, right, right, right], 0.5),
            // A copy of the only neighbour.
            [_, true, _, _] => stencil([left; 5], 0.0),
            _ => stencil([right; 5], 0.0),
        }
    }

    /// The zones of a slab, the longest first.
    fn zones(&self) -> Vec<Zone> {
        // Only the two slices at each end can differ from the rest. So the third from each end
        // have the same stencil, and the zone that joins them covers all between.
        let first_three = 0..self.new_slices.min(3);
        let last_three = self.new_slices.saturating_sub(3).max(3)..self.new_slices;
        let mut zones: Vec<Zone> = Vec::new();
        for slice in first_three.chain(last_three) {
            let stencil = self.stencil(slice);
            match zones.last_mut() {
                Some(zone) if zone.stencil == stencil => zone.slices.end = slice + 1,
                _ => zones.push(Zone {
                    slices: slice..slice + 1,
                    stencil,
                }),
            }
        }
        zones.sort_by_key(|zone| Reverse(zone.slices.len()));
        zones
    }

    /// Fills in both parts of each new value's prediction. [`Stencil`] says what they are.
    pub(crate) fn predict<T: Sample>(
        &self,
        known: &[T],
        linear: &mut [T::Real],
        curvature: &mut [T::Real],
    ) {
        if self.known_slices == 0 {
            linear[0] = Real::ZERO;
            curvature[0] = Real::ZERO;
            return;
        }
        let zones = self.zones();
        vectorized!(|_| self.interpolate_zones(&zones, known, linear, curvature));
    }

    #[inline(always)]
    fn interpolate_zones<T: Sample>(
        &self,
        zones: &[Zone],
        known: &[T],
        linear: &mut [T::Real],
        curvature: &mut [T::Real],
    ) {
        let known_in_slab = self.known_slices * self.slice_len;
        let new_in_slab = self.new_slices * self.slice_len;
        let slabs = linear.len() / new_in_slab;
        for (number, zone) in zones.iter().enumerate() {
            let weight = Real::from_f64(zone.stencil.weight);
            // Where the zone, and what each tap reads for it, start within their slabs.
            let zone_start = zone.slices.start * self.slice_len;
            let mut tap_starts = [0; 5];
            for (start, &tap) in tap_starts.iter_mut().zip(&zone.stencil.taps) {
                *start = zone.slices.start.wrapping_add_signed(tap) * self.slice_len;
            }

            // A zone is one run of values in each slab. But if known and new slabs are equally
            // long, the longest zone is done as a single run through all of them, which is faster.
            // That is wrong where slabs meet, and the other zones then overwrite those values.
            let mut runs = slabs;
            let mut run_len = zone.slices.len() * self.slice_len;
            if number == 0 && self.known_slices == self.new_slices {
                runs = 1;
                run_len += (slabs - 1) * new_in_slab;
            }
            for slab in 0..runs {
                let from = slab * known_in_slab;
                let to = slab * new_in_slab + zone_start;
                if run_len == 1 {
                    // Setting up a vector loop would cost more than the one value does.
                    let tap = |tap: usize| known[from + tap_starts[tap]];
                    let taps = [tap(0), tap(1), tap(2), tap(3), tap(4)];
                    interpolate(taps, weight, &mut linear[to], &mut curvature[to]);
                } else {
                    let tap = |tap: usize| &known[from + tap_starts[tap]..][..run_len];
                    let taps = [tap(0), tap(1), tap(2), tap(3), tap(4)];
                    let linear = &mut linear[to..][..run_len];
                    let curvature = &mut curvature[to..][..run_len];
                    interpolate_run(taps, weight, linear, curvature);
                }
            }
        }
    }

    /// Copies the slices of `all` into `known` and `new` by turns.
    pub(crate) fn split<T: Sample>(&self, all: &[T], known: &mut [T], new: &mut [T]) {
        let even;
        let odd;
        if self.starts_with_new {
            even = new;
            odd = known;
        } else {
            even = known;
            odd = new;
        }
        let slices = self.alternating_slices(all.len());
        vectorized!(|_| deinterleave(slices, self.slice_len, all, even, odd));
    }

    /// Undoes [`Self::split`].
    pub(crate) fn join<T: Sample>(&self, known: &[T], new: &[T], all: &mut [T]) {
        let even = if self.starts_with_new { new } else { known };
        let odd = if self.starts_with_new { known } else { new };
        let slices = self.alternating_slices(all.len());
        vectorized!(|_| interleave(slices, self.slice_len, even, odd, all));
    }

    /// How many slices alternate without a break in an array of `values` values: those of one slab,
    /// or all of them if each slab has an even number.
    fn alternating_slices(&self, values: usize) -> usize {
        if self.known_slices == self.new_slices {
            values / self.slice_len
        } else {
            self.known_slices + self.new_slices
        }
    }
}

/// The formulas of [`Stencil`], for one value.
#[inline(always)]
fn interpolate<T: Sample>(
    [a, b, c, p, q]: [T; 5],
    weight: T::Real,
    linear: &mut T::Real,
    curvature: &mut T::Real,
) {
    *linear = b.real() + (c.real() - b.real()) * Real::from_f64(0.5);
    *curvature = weight * ((b.real() - a.real()) + (p.real() - q.real()));
}

/// The formulas of [`Stencil`], for consecutive values.
#[inline(always)]
fn interpolate_run<T: Sample>(
    [a, b, c, p, q]: [&[T]; 5],
    weight: T::Real,
    linear: &mut [T::Real],
    curvature: &mut [T::Real],
) {
    for i in 0..linear.len() {
        let taps = [a[i], b[i], c[i], p[i], q[i]];
        interpolate(taps, weight, &mut linear[i], &mut curvature[i]);
    }
}

/// Within each slab of `slices` slices, copies slices 0, 2, … to `even` and 1, 3, … to `odd`.
#[inline(always)]
fn deinterleave<T: Sample>(
    slices: usize,
    slice_len: usize,
    all: &[T],
    even: &mut [T],
    odd: &mut [T],
) {
    let even_len = slices.div_ceil(2) * slice_len;
    let odd_len = slices / 2 * slice_len;
    for (number, slab) in all.chunks_exact(slices * slice_len).enumerate() {
        let even = &mut even[number * even_len..][..even_len];
        let odd = &mut odd[number * odd_len..][..odd_len];
        if slice_len == 1 {
            let (pairs, _) = slab.as_chunks::<2>();
            for ((pair, even), odd) in pairs.iter().zip(&mut *even).zip(odd) {
                *even = pair[0];
                *odd = pair[1];
            }
        } else {
            for (number, pair) in slab.chunks_exact(2 * slice_len).enumerate() {
                let start = number * slice_len;
                even[start..][..slice_len].copy_from_slice(&pair[..slice_len]);
                odd[start..][..slice_len].copy_from_slice(&pair[slice_len..]);
            }
        }
        // An odd number of slices leaves a last one without a partner.
        even[odd_len..].copy_from_slice(&slab[2 * odd_len..]);
    }
}

/// Undoes [`deinterleave`].
#[inline(always)]
fn interleave<T: Sample>(slices: usize, slice_len: usize, even: &[T], odd: &[T], all: &mut [T]) {
    let even_len = slices.div_ceil(2) * slice_len;
    let odd_len = slices / 2 * slice_len;
    for (number, slab) in all.chunks_exact_mut(slices * slice_len).enumerate() {
        let even = &even[number * even_len..][..even_len];
        let odd = &odd[number * odd_len..][..odd_len];
        if slice_len == 1 {
            let (pairs, _) = slab.as_chunks_mut::<2>();
            for ((pair, even), odd) in pairs.iter_mut().zip(even).zip(odd) {
                *pair = [*even, *odd];
            }
        } else {
            for (number, pair) in slab.chunks_exact_mut(2 * slice_len).enumerate() {
                let start = number * slice_len;
                pair[..slice_len].copy_from_slice(&even[start..][..slice_len]);
                pair[slice_len..].copy_from_slice(&odd[start..][..slice_len]);
            }
        }
        slab[2 * odd_len..].copy_from_slice(&even[odd_len..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cubic_is_predicted_exactly_away_from_the_ends() {
        let cubic = |x: f64| x * x * x - 7.0 * x;
        let known: Vec<f64> = (0..8).map(|i| cubic(f64::from(2 * i))).collect();
        let halving = Halving {
            slice_len: 1,
            known_slices: 8,
            new_slices: 8,
            starts_with_new: false,
        };
        let mut linear = [0.0; 8];
        let mut curvature = [0.0; 8];
        halving.predict(&known, &mut linear, &mut curvature);
        for i in 1..6 {
            assert_eq!(linear[i] + curvature[i], cubic((2 * i + 1) as f64));
        }
    }
}
