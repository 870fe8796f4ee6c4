//! Boxes of indices in an array of one to four axes.
//!
//! Inside this crate every box has four axes, so that one set of loops serves every field. A box of
//! fewer is *padded* with leading axes of length 1: the shape 5 × 6 is held as 1 × 1 × 5 × 6. The
//! public methods count only the real axes.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::require;

/// The most axes that a field may have.
pub const MAX_AXES: usize = 4;

/// The padded axis that varies fastest in row-major order.
pub(crate) const LAST_AXIS: usize = MAX_AXES - 1;

/// No index or count of values exceeds this, so that byte offsets cannot overflow.
const MAX_VALUES: usize = 1 << 56;

/// A box of indices: a start and a length on each axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Region {
    axes: usize,
    // Both are padded.
    pub(crate) start: [usize; MAX_AXES],
    pub(crate) shape: [usize; MAX_AXES],
}

impl Region {
    /// The box of `shape` whose first corner is `start`.
    pub fn new(start: &[usize], shape: &[usize]) -> Result<Self> {
        let axes = shape.len();
        require!(
            (1..=MAX_AXES).contains(&axes),
            "shape {shape:?} has {axes} axes, and 1 to {MAX_AXES} are supported"
        );
        require!(
            start.len() == axes,
            "offset {start:?} and shape {shape:?} differ in their number of axes"
        );
        require!(
            is_within_limit(start, shape),
            "shape {shape:?} at {start:?} exceeds 2^56 values"
        );
        Ok(Self {
            axes,
            start: padded(start, 0),
            shape: padded(shape, 1),
        })
    }

    /// All of an array of `shape`.
    pub fn whole(shape: &[usize]) -> Result<Self> {
        Self::new(&vec![0; shape.len()], shape)
    }

    /// The number of axes.
    pub fn axes(&self) -> usize {
        self.axes
    }

    /// The first index on each axis.
    pub fn start(&self) -> &[usize] {
        &self.start[self.padding()..]
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape[self.padding()..]
    }

    /// The indices on one axis.
    pub fn range(&self, axis: usize) -> Range<usize> {
        let start = self.start()[axis];
        start..start + self.shape()[axis]
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The box whose range on each axis is `change(axis, range)`.
    #[must_use]
    pub fn map(&self, mut change: impl FnMut(usize, Range<usize>) -> Range<usize>) -> Self {
        let mut changed = *self;
        for axis in 0..self.axes {
            let range = change(axis, self.range(axis));
            changed.start[self.padding() + axis] = range.start;
            changed.shape[self.padding() + axis] = range.len();
        }
        changed
    }

    /// This box with another range on one axis.
    #[must_use]
    pub fn with_range(&self, axis: usize, range: Range<usize>) -> Self {
        self.map(|each, old| if each == axis { range.clone() } else { old })
    }

    /// The values that both boxes hold, if any.
    pub fn intersection(&self, other: &Self) -> Option<Self> {
        let shared = self.map(|axis, ours| {
            let theirs = other.range(axis);
            ours.start.max(theirs.start)..ours.end.min(theirs.end)
        });
        (!shared.is_empty()).then_some(shared)
    }

    /// Whether every value of `other` is in this box.
    pub fn covers(&self, other: &Self) -> bool {
        self.axes == other.axes && (other.is_empty() || self.intersection(other) == Some(*other))
    }

    /// The multiples of `step[axis]` inside this box, as indices of the coarser lattice.
    ///
    /// With a step of 4, the box 3..9 holds 4 and 8, which gives 1..3.
    #[must_use]
    pub fn lattice(&self, step: &[usize]) -> Self {
        self.map(|axis, range| range.start.div_ceil(step[axis])..range.end.div_ceil(step[axis]))
    }

    /// The cells of a global lattice that this box touches, as indices of that lattice.
    ///
    /// With cells of 4, the box 3..9 touches 0..4, 4..8 and 8..12, which gives 0..3.
    #[must_use]
    pub fn cells(&self, cell: &[usize]) -> Self {
        self.map(|axis, range| {
            if range.is_empty() {
                return 0..0;
            }
            range.start / cell[axis]..range.end.div_ceil(cell[axis])
        })
    }

    /// The parts into which a global lattice of `cell` cuts this box, in row-major order.
    ///
    /// Cells of 4 cut the box 3..9 into 3..4, 4..8 and 8..9.
    pub fn tiles(&self, cell: &[usize]) -> impl Iterator<Item = Self> + use<> {
        let whole = *self;
        let cells = self.cells(cell);
        let cell = cell.to_vec();
        (0..cells.len()).map(move |number| {
            let cell_indices = &cells.position(number)[whole.padding()..];
            whole.map(|axis, range| {
                let cell_start = cell_indices[axis] * cell[axis];
                let cell_end = cell_start + cell[axis];
                range.start.max(cell_start)..range.end.min(cell_end)
            })
        })
    }

    /// The row-major offset in this box of the first corner of `inner`.
    pub fn offset_of(&self, inner: &Self) -> usize {
        self.offset(inner.start)
    }

    /// The stretches of `inner` that are consecutive in this box's row-major order, in that order.
    ///
    /// In a box of 4 × 10, columns 2..5 of rows 1..3 are the stretches 12..15 and 22..25. All
    /// columns of those rows are the one stretch 10..30.
    pub fn stretches(&self, inner: &Self) -> impl Iterator<Item = Range<usize>> + use<> {
        let outer = *self;
        let inner = *inner;
        // A stretch covers the last axis on which `inner` is shorter, and all axes after it.
        let is_shorter = |&axis: &usize| inner.shape[axis] != outer.shape[axis];
        let first_axis = (0..MAX_AXES).rfind(is_shorter).unwrap_or(0);
        let length: usize = inner.shape[first_axis..].iter().product();
        let count = inner.len().checked_div(length).unwrap_or(0);
        (0..count).map(move |number| {
            let first = outer.offset(inner.position(number * length));
            first..first + length
        })
    }

    /// If `inner` holds the value at row-major `offset` of this box: its offset in `inner`, and how
    /// many values its row has there from it on.
    pub fn locate(&self, offset: usize, inner: &Self) -> Option<(usize, usize)> {
        let position = self.position(offset);
        if !inner.contains(position) {
            return None;
        }
        let row_end = inner.start[LAST_AXIS] + inner.shape[LAST_AXIS];
        Some((inner.offset(position), row_end - position[LAST_AXIS]))
    }

    /// The number of leading axes that are only padding.
    pub(crate) fn padding(&self) -> usize {
        MAX_AXES - self.axes
    }

    /// The padded indices of the value at a row-major offset.
    #[inline]
    pub(crate) fn position(&self, mut offset: usize) -> [usize; MAX_AXES] {
        let mut position = self.start;
        for axis in (self.padding() + 1..MAX_AXES).rev() {
            position[axis] += offset % self.shape[axis];
            offset /= self.shape[axis];
        }
        position[self.padding()] += offset;
        position
    }

    /// The row-major offset of the value with these padded indices.
    #[inline]
    pub(crate) fn offset(&self, position: [usize; MAX_AXES]) -> usize {
        let mut offset = 0;
        for (axis, index) in position.iter().enumerate() {
            offset = offset * self.shape[axis] + index - self.start[axis];
        }
        offset
    }

    /// Whether the value with these padded indices is in the box.
    pub(crate) fn contains(&self, position: [usize; MAX_AXES]) -> bool {
        // An index before the start wraps around to a huge number.
        (0..MAX_AXES).all(|axis| position[axis].wrapping_sub(self.start[axis]) < self.shape[axis])
    }

    /// The distance between neighbours on each padded axis, in row-major order.
    pub(crate) fn strides(&self) -> [usize; MAX_AXES] {
        std::array::from_fn(|axis| self.shape[axis + 1..].iter().product())
    }
}

/// Whether an array that reaches the far corner of this box has at most [`MAX_VALUES`].
fn is_within_limit(start: &[usize], shape: &[usize]) -> bool {
    let mut values: usize = 1;
    for (&start, &length) in start.iter().zip(shape) {
        // An empty axis counts as 1, or it would hide how long the others are.
        let end = start.saturating_add(length).max(1);
        values = values.saturating_mul(end);
    }
    values <= MAX_VALUES
}

/// One of `values` for each real axis, after `padding` for each of the others.
pub(crate) fn padded<T: Copy>(values: &[T], padding: T) -> [T; MAX_AXES] {
    let mut all = [padding; MAX_AXES];
    all[MAX_AXES - values.len()..].copy_from_slice(values);
    all
}

impl fmt::Debug for Region {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut ranges = Vec::new();
        for axis in 0..self.axes {
            let Range { start, end } = self.range(axis);
            ranges.push(format!("{start}:{end}"));
        }
        write!(formatter, "[{}]", ranges.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_follow_the_global_lattice() {
        let region = Region::new(&[3, 0], &[6, 2]).unwrap();
        let tiles: Vec<_> = region.tiles(&[4, 4]).collect();
        assert_eq!(format!("{tiles:?}"), "[[3:4,0:2], [4:8,0:2], [8:9,0:2]]");
    }

    #[test]
    fn stretches_join_whole_rows() {
        let whole = Region::whole(&[3, 4, 5]).unwrap();
        let stretches = |start, shape| {
            let inner = Region::new(start, shape).unwrap();
            whole.stretches(&inner).collect::<Vec<_>>()
        };
        assert_eq!(stretches(&[1, 1, 0], &[2, 2, 5]), [25..35, 45..55]);
        assert_eq!(stretches(&[0, 0, 1], &[1, 2, 2]), [1..3, 6..8]);
        assert_eq!(stretches(&[0, 0, 1], &[1, 0, 2]), []);
    }

    #[test]
    fn limits_hold_from_both_sides() {
        assert!(Region::whole(&[1 << 28, 1 << 28]).is_ok());
        assert!(Region::whole(&[1; 4]).is_ok());
        for shape in [
            &[1 << 28, (1 << 28) + 1][..],
            &[usize::MAX, 2],
            &[1; 5],
            &[],
        ] {
            assert!(Region::whole(shape).is_err(), "{shape:?}");
        }
    }
}
