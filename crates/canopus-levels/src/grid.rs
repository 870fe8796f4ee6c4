//! The levels of a grid tile: every 2^L-th sample of the global array, refined one axis at a time.

use std::ops::Range;

use smart_core::{MAX_AXES, Region, vectorized};

use crate::hierarchy::Pass;
use crate::sample::{Real, Sample};

/// The most values in a tile: 64³, or 512².
pub const MAX_TILE_VALUES: usize = 1 << 18;

/// The cell of the lattice that cuts a field of `shape` into tiles: powers of two, as equal as can be.
pub fn tile_shape(shape: &[usize]) -> Vec<usize> {
    let mut tile = vec![1; shape.len()];
    loop {
        let values = |tile: &[usize]| {
            tile.iter()
                .zip(shape)
                .map(|(&a, &b)| a.min(b))
                .product::<usize>()
        };
        let growing = (0..shape.len())
            .rev()
            .filter(|&axis| tile[axis] < shape[axis])
            .min_by_key(|&axis| tile[axis]);
        let Some(axis) = growing else { return tile };
        tile[axis] *= 2;
        if values(&tile) > MAX_TILE_VALUES {
            tile[axis] /= 2;
            return tile;
        }
    }
}

/// The samples of `level` inside `region`, as indices of that level.
pub fn level_region(region: &Region, level: usize) -> Region {
    region.lattice(&[1 << level; MAX_AXES])
}

/// One axis of an array, of which every other slice is new.
pub(crate) struct Split {
    inner: usize,
    known: usize,
    new: usize,
    /// 1 if the first slice is new, and 0 if it is known.
    shift: usize,
}

pub(crate) struct GridChain {
    pub(crate) region: Region,
    pub(crate) passes: Vec<Pass>,
    pub(crate) splits: Vec<Split>,
}

impl GridChain {
    /// Within a level, axes are halved in `order` and refined in its reverse.
    pub(crate) fn new(region: Region, levels: usize, order: &[usize]) -> Self {
        let top = (0..=levels)
            .rfind(|&level| !level_region(&region, level).is_empty())
            .unwrap_or(0);
        let (mut passes, mut splits) = (Vec::new(), Vec::new());
        let (mut current, mut height) = (region, 0);
        while current.len() > 1 {
            if height == top {
                // The coarsest level has no coarser one to nest in, so it counts from its own corner.
                current = current.map(|_, range| 0..range.len());
            }
            for &axis in order {
                let all = current.range(axis);
                let kept = all.start.div_ceil(2)..all.end.div_ceil(2);
                current = current.with_range(axis, kept.clone());
                let new = all.len() - kept.len();
                if new > 0 {
                    let shape = current
                        .with_range(axis, 0..new)
                        .shape()
                        .iter()
                        .copied()
                        .filter(|&n| n > 1)
                        .collect();
                    passes.push(Pass {
                        level: height.min(top),
                        height,
                        shape,
                    });
                    let inner = current.shape()[axis + 1..].iter().product();
                    splits.push(Split {
                        inner,
                        known: kept.len(),
                        new,
                        shift: all.start % 2,
                    });
                }
            }
            height += 1;
        }
        passes.push(Pass {
            level: top,
            height,
            shape: Vec::new(),
        });
        splits.push(Split {
            inner: 1,
            known: 0,
            new: 1,
            shift: 1,
        });
        passes.reverse();
        splits.reverse();
        Self {
            region,
            passes,
            splits,
        }
    }
}

/// The axes from the smoothest to the roughest, judged on a sample. The smoothest is refined last,
/// where it predicts half of all values.
pub(crate) fn axis_order<T: Sample>(
    values: &[T],
    shape: &[usize],
    is_missing: impl Fn(T) -> bool,
) -> Vec<usize> {
    const SAMPLES: usize = 512;
    let roughness = |axis: usize| {
        let (length, stride) = (shape[axis], shape[axis + 1..].iter().product::<usize>());
        let reach = if length >= 7 { 3 } else { 1 };
        let errors = sample_of(values.len(), SAMPLES).filter_map(|at| {
            (reach..length.saturating_sub(reach))
                .contains(&(at / stride % length))
                .then_some(())?;
            let taps = [
                at - reach * stride,
                at - stride,
                at,
                at + stride,
                at + reach * stride,
            ]
            .map(|i| values[i]);
            let [a, b, x, c, d] = taps.map(|value| value.real().wide());
            let error = (x - (9.0 * (b + c) - a - d) / 16.0).abs().sqrt();
            (error.is_finite() && !taps.into_iter().any(&is_missing)).then_some(error)
        });
        let (sum, count) =
            errors.fold((0.0, 0.0), |(sum, count), error| (sum + error, count + 1.0));
        if count > 0.0 { sum / count } else { f64::MAX }
    };
    let mut axes: Vec<_> = (0..shape.len())
        .rev()
        .map(|axis| (roughness(axis), axis))
        .collect();
    axes.sort_by(|a, b| a.0.total_cmp(&b.0));
    axes.into_iter().map(|(_, axis)| axis).collect()
}

/// At most `most` indices below `len`, spread by the golden ratio so that no stride resonates.
pub(crate) fn sample_of(len: usize, most: usize) -> impl Iterator<Item = usize> {
    (0..len.min(most)).map(move |number| match len <= most {
        true => number,
        false => {
            ((u64::from((number as u32).wrapping_mul(0x9e37_79b9)) * len as u64) >> 32) as usize
        }
    })
}

/// Known slices, relative to a new one's number, for `linear = b + (c - b) / 2` and
/// `bend = weight * ((b - a) + (p - q))`.
#[derive(Clone, Copy, PartialEq)]
struct Stencil {
    taps: [isize; 5],
    weight: f64,
}

impl Split {
    fn stencil(&self, slice: usize) -> Stencil {
        let has = |tap: isize| (0..self.known as isize).contains(&(slice as isize + tap));
        let (left, right) = (-(self.shift as isize), 1 - self.shift as isize);
        let (taps, weight) = match (has(left - 1), has(left), has(right), has(right + 1)) {
            // Cubic, quadratic and linear interpolation.
            (true, true, true, true) => ([left - 1, left, right, right, right + 1], 1.0 / 16.0),
            (true, true, true, false) => ([left - 1, left, right, left, right], 1.0 / 8.0),
            (false, true, true, true) => ([right + 1, right, left, right, left], 1.0 / 8.0),
            (_, true, true, _) => ([left, left, right, left, left], 0.0),
            // Linear and constant extrapolation.
            (true, true, false, _) => ([left - 1, left, left, left, left], 0.5),
            (_, false, _, true) => ([right + 1, right, right, right, right], 0.5),
            (_, true, ..) => ([left; 5], 0.0),
            _ => ([right; 5], 0.0),
        };
        Stencil { taps, weight }
    }

    /// Ranges of new slices that share a stencil. Only the two at each end differ from the rest.
    fn zones(&self) -> Vec<(Range<usize>, Stencil)> {
        let mut zones: Vec<(Range<usize>, Stencil)> = Vec::new();
        for slice in (0..self.new.min(3)).chain(self.new.saturating_sub(3).max(3)..self.new) {
            match zones.last_mut() {
                Some((range, stencil)) if *stencil == self.stencil(slice) => range.end = slice + 1,
                _ => zones.push((slice..slice + 1, self.stencil(slice))),
            }
        }
        zones
    }

    pub(crate) fn predict<T: Sample>(
        &self,
        known: &[T],
        linear: &mut [T::Real],
        bend: &mut [T::Real],
    ) {
        if self.known == 0 {
            (linear[0], bend[0]) = (Real::of(0.0), Real::of(0.0));
            return;
        }
        let (inner, slabs) = (self.inner, linear.len() / (self.new * self.inner));
        let mut zones = self.zones();
        zones.sort_by_key(|(range, _)| std::cmp::Reverse(range.len()));
        vectorized!(_ => for (number, (range, stencil)) in zones.iter().enumerate() {
            let firsts = stencil.taps.map(|tap| range.start.wrapping_add_signed(tap) * inner);
            let weight = Real::of(stencil.weight);
            // Slabs of one length on both sides are done as one; the other zones then mend the seams.
            let (slabs, len) = match number == 0 && self.known == self.new {
                true => (1, ((slabs - 1) * self.new + range.len()) * inner),
                false => (slabs, range.len() * inner),
            };
            for slab in 0..slabs {
                let (from, to) = (slab * self.known * inner, (slab * self.new + range.start) * inner);
                if len == 1 {
                    let tap = |tap: usize| known[from + firsts[tap]];
                    (linear[to], bend[to]) = interpolate([tap(0), tap(1), tap(2), tap(3), tap(4)], weight);
                    continue;
                }
                let tap = |tap: usize| &known[from + firsts[tap]..][..len];
                interpolate_all([tap(0), tap(1), tap(2), tap(3), tap(4)], weight, &mut linear[to..][..len], &mut bend[to..][..len]);
            }
        });
    }

    pub(crate) fn split<T: Sample>(&self, all: &[T], known: &mut [T], new: &mut [T]) {
        let (even, odd) = if self.shift == 0 {
            (known, new)
        } else {
            (new, known)
        };
        let (inner, slab) = (self.inner, self.slab(all.len()));
        let (evens, odds) = (slab.div_ceil(2) * inner, slab / 2 * inner);
        vectorized!(_ => for (number, all) in all.chunks_exact(slab * inner).enumerate() {
            let (even, odd) = (&mut even[number * evens..][..evens], &mut odd[number * odds..][..odds]);
            if inner == 1 {
                for ((pair, even), odd) in all.as_chunks::<2>().0.iter().zip(&mut *even).zip(odd) {
                    (*even, *odd) = (pair[0], pair[1]);
                }
            } else {
                for (at, pair) in (0..).step_by(inner).zip(all.chunks_exact(2 * inner)) {
                    even[at..][..inner].copy_from_slice(&pair[..inner]);
                    odd[at..][..inner].copy_from_slice(&pair[inner..]);
                }
            }
            even[odds..].copy_from_slice(&all[2 * odds..]);
        });
    }

    pub(crate) fn join<T: Sample>(&self, known: &[T], new: &[T], all: &mut [T]) {
        let (even, odd) = if self.shift == 0 {
            (known, new)
        } else {
            (new, known)
        };
        let (inner, slab) = (self.inner, self.slab(all.len()));
        let (evens, odds) = (slab.div_ceil(2) * inner, slab / 2 * inner);
        vectorized!(_ => for (number, all) in all.chunks_exact_mut(slab * inner).enumerate() {
            let (even, odd) = (&even[number * evens..][..evens], &odd[number * odds..][..odds]);
            if inner == 1 {
                for ((pair, even), odd) in all.as_chunks_mut::<2>().0.iter_mut().zip(even).zip(odd) {
                    *pair = [*even, *odd];
                }
            } else {
                for (at, pair) in (0..).step_by(inner).zip(all.chunks_exact_mut(2 * inner)) {
                    pair[..inner].copy_from_slice(&even[at..][..inner]);
                    pair[inner..].copy_from_slice(&odd[at..][..inner]);
                }
            }
            all[2 * odds..].copy_from_slice(&even[odds..]);
        });
    }

    /// How many slices alternate without a break: all of them, if each slab has an even number.
    fn slab(&self, values: usize) -> usize {
        if self.known == self.new {
            values / self.inner
        } else {
            self.known + self.new
        }
    }
}

#[inline(always)]
fn interpolate<T: Sample>([a, b, c, p, q]: [T; 5], weight: T::Real) -> (T::Real, T::Real) {
    let (b, half) = (b.real(), T::Real::of(0.5));
    (
        b + (c.real() - b) * half,
        weight * ((b - a.real()) + (p.real() - q.real())),
    )
}

#[inline(always)]
fn interpolate_all<T: Sample>(
    [a, b, c, p, q]: [&[T]; 5],
    weight: T::Real,
    linear: &mut [T::Real],
    bend: &mut [T::Real],
) {
    for i in 0..linear.len() {
        (linear[i], bend[i]) = interpolate([a[i], b[i], c[i], p[i], q[i]], weight);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_are_cubes_unless_an_axis_is_short() {
        assert_eq!(tile_shape(&[500, 500, 500]), [64, 64, 64]);
        assert_eq!(tile_shape(&[999, 999]), [512, 512]);
        assert_eq!(tile_shape(&[3, 1, 1 << 30]), [4, 1, 1 << 16]);
    }

    #[test]
    fn a_cubic_is_predicted_exactly_away_from_the_ends() {
        let cubic = |x: f64| x * x * x - 7.0 * x;
        let known: Vec<f64> = (0..8).map(|i| cubic(f64::from(2 * i))).collect();
        let (mut linear, mut bend) = ([0.0; 8], [0.0; 8]);
        Split {
            inner: 1,
            known: 8,
            new: 8,
            shift: 0,
        }
        .predict(&known, &mut linear, &mut bend);
        for i in 1..6 {
            assert_eq!(linear[i] + bend[i], cubic((2 * i + 1) as f64));
        }
    }
}
