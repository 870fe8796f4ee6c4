//! Boxes of indices in an array of one to four axes.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Result, require};

/// The most axes that a field may have.
pub const MAX_AXES: usize = 4;

/// No index or count of values exceeds this, so that byte offsets cannot overflow.
const MAX_VALUES: usize = 1 << 56;

/// A box of indices: a start and a length on each axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Region {
    axes: usize,
    // Unused leading axes have length 1, so that loops over four axes serve every field.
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
        let reach = start.iter().zip(shape).try_fold(1usize, |n, (&a, &b)| {
            n.checked_mul(a.checked_add(b)?.max(1))
        });
        require!(
            reach.is_some_and(|n| n <= MAX_VALUES),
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
        &self.start[self.unused()..]
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape[self.unused()..]
    }

    /// The indices on one axis.
    pub fn range(&self, axis: usize) -> Range<usize> {
        self.start()[axis]..self.start()[axis] + self.shape()[axis]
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
            changed.start[self.unused() + axis] = range.start;
            changed.shape[self.unused() + axis] = range.len();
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
        let shared = self
            .map(|axis, a| a.start.max(other.range(axis).start)..a.end.min(other.range(axis).end));
        (!shared.is_empty()).then_some(shared)
    }

    /// Whether every value of `other` is in this box.
    pub fn covers(&self, other: &Self) -> bool {
        self.axes == other.axes && (other.is_empty() || self.intersection(other) == Some(*other))
    }

    /// The multiples of `step[axis]` inside this box, as indices of the coarser lattice.
    #[must_use]
    pub fn lattice(&self, step: &[usize]) -> Self {
        self.map(|axis, range| range.start.div_ceil(step[axis])..range.end.div_ceil(step[axis]))
    }

    /// The cells of a global lattice that this box touches, as indices of that lattice.
    #[must_use]
    pub fn cells(&self, cell: &[usize]) -> Self {
        self.map(|axis, range| match range.is_empty() {
            true => 0..0,
            false => range.start / cell[axis]..range.end.div_ceil(cell[axis]),
        })
    }

    /// The parts into which a global lattice of `cell` cuts this box, in row-major order.
    pub fn tiles(&self, cell: &[usize]) -> impl Iterator<Item = Self> + use<> {
        let (whole, cells, cell) = (*self, self.cells(cell), cell.to_vec());
        (0..cells.len()).map(move |number| {
            let at = &cells.position(number)[whole.unused()..];
            whole.map(|axis, range| {
                range.start.max(at[axis] * cell[axis])..range.end.min((at[axis] + 1) * cell[axis])
            })
        })
    }

    /// The row-major offset in this box of the first corner of `inner`.
    pub fn offset_of(&self, inner: &Self) -> usize {
        self.offset(inner.start)
    }

    /// The stretches of `inner` that are consecutive in this box's row-major order, in that order.
    pub fn stretches(&self, inner: &Self) -> impl Iterator<Item = Range<usize>> + use<> {
        let partial = (0..MAX_AXES)
            .rfind(|&axis| inner.shape[axis] != self.shape[axis])
            .unwrap_or(0);
        let length: usize = inner.shape[partial..].iter().product();
        let (outer, inner) = (*self, *inner);
        (0..inner.len().checked_div(length).unwrap_or(0)).map(move |number| {
            let first = outer.offset(inner.position(number * length));
            first..first + length
        })
    }

    /// If `inner` holds the value at row-major `offset` of this box: its offset in `inner`, and how many
    /// values its row has there from it on.
    pub fn locate(&self, offset: usize, inner: &Self) -> Option<(usize, usize)> {
        const LAST: usize = MAX_AXES - 1;
        let position = self.position(offset);
        inner.contains(position).then(|| {
            (
                inner.offset(position),
                inner.start[LAST] + inner.shape[LAST] - position[LAST],
            )
        })
    }

    pub(crate) fn unused(&self) -> usize {
        MAX_AXES - self.axes
    }

    /// The indices of the value at a row-major offset.
    #[inline]
    pub(crate) fn position(&self, mut offset: usize) -> [usize; MAX_AXES] {
        let mut position = self.start;
        for axis in (self.unused() + 1..MAX_AXES).rev() {
            position[axis] += offset % self.shape[axis];
            offset /= self.shape[axis];
        }
        position[self.unused()] += offset;
        position
    }

    #[inline]
    pub(crate) fn offset(&self, position: [usize; MAX_AXES]) -> usize {
        (0..MAX_AXES).fold(0, |offset, axis| {
            offset * self.shape[axis] + position[axis] - self.start[axis]
        })
    }

    pub(crate) fn contains(&self, position: [usize; MAX_AXES]) -> bool {
        (0..MAX_AXES).all(|axis| position[axis].wrapping_sub(self.start[axis]) < self.shape[axis])
    }

    /// The distance between neighbours on each axis, in row-major order.
    pub(crate) fn strides(&self) -> [usize; MAX_AXES] {
        std::array::from_fn(|axis| self.shape[axis + 1..].iter().product())
    }
}

pub(crate) fn padded<T: Copy>(values: &[T], unused: T) -> [T; MAX_AXES] {
    let mut all = [unused; MAX_AXES];
    all[MAX_AXES - values.len()..].copy_from_slice(values);
    all
}

impl fmt::Debug for Region {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ranges = (0..self.axes)
            .map(|axis| self.range(axis))
            .map(|r| format!("{}:{}", r.start, r.end));
        write!(formatter, "[{}]", ranges.collect::<Vec<_>>().join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_follow_the_global_lattice() {
        let tiles: Vec<_> = Region::new(&[3, 0], &[6, 2])
            .unwrap()
            .tiles(&[4, 4])
            .collect();
        assert_eq!(format!("{tiles:?}"), "[[3:4,0:2], [4:8,0:2], [8:9,0:2]]");
    }

    #[test]
    fn stretches_join_whole_rows() {
        let whole = Region::whole(&[3, 4, 5]).unwrap();
        let stretches = |start, shape| {
            whole
                .stretches(&Region::new(start, shape).unwrap())
                .collect::<Vec<_>>()
        };
        assert_eq!(stretches(&[1, 1, 0], &[2, 2, 5]), [25..35, 45..55]);
        assert_eq!(stretches(&[0, 0, 1], &[1, 2, 2]), [1..3, 6..8]);
        assert_eq!(stretches(&[0, 0, 1], &[1, 0, 2]), []);
    }

    #[test]
    fn limits_hold_from_both_sides() {
        assert!(Region::whole(&[1 << 28, 1 << 28]).is_ok() && Region::whole(&[1; 4]).is_ok());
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
