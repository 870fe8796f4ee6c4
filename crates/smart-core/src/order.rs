//! The order in which the axes of a box are walked.
//!
//! A piece is fastest to read in the order of its memory, whichever that is. So a job that does not
//! need the row-major order gets boxes whose values follow the piece's own.

use crate::region::{MAX_AXES, Region};

/// The axes from the slowest to the fastest. The unused leading axes of a [`Region`] count too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AxisOrder([usize; MAX_AXES]);

impl AxisOrder {
    pub(crate) const ROW_MAJOR: Self = Self([0, 1, 2, 3]);

    /// The order of a box of `shape` whose neighbours are `strides` apart in memory.
    pub(crate) fn of_memory(shape: [usize; MAX_AXES], strides: [isize; MAX_AXES]) -> Self {
        // The stride of an axis with one index means nothing, so such axes go first.
        let mut axes = Self::ROW_MAJOR.0;
        axes.sort_by_key(|&axis| match shape[axis] {
            1 => 0,
            _ => usize::MAX - strides[axis].unsigned_abs(),
        });
        if axes.iter().filter(|&&axis| shape[axis] > 1).is_sorted() {
            return Self::ROW_MAJOR;
        }
        Self(axes)
    }

    /// The distance between neighbours on each axis, if `region` is packed in this order.
    pub(crate) fn strides(self, region: &Region) -> [usize; MAX_AXES] {
        let mut strides = [0; MAX_AXES];
        let mut stride = 1;
        for axis in self.fastest_first() {
            strides[axis] = stride;
            stride *= region.shape[axis];
        }
        strides
    }

    /// The indices of the value that comes at `offset` when `region` is walked in this order.
    #[inline]
    pub(crate) fn position(self, region: &Region, mut offset: usize) -> [usize; MAX_AXES] {
        let mut position = region.start;
        for axis in self.fastest_first() {
            position[axis] += offset % region.shape[axis];
            offset /= region.shape[axis];
        }
        position
    }

    /// Cuts `region` into boxes of at most `most` values that follow each other in this order.
    ///
    /// Fast axes stay whole as long as they fit, and the next is cut evenly. With at most 4,096,
    /// a row-major box of 200 × 200 × 200 becomes boxes of 1 × 20 × 200.
    pub(crate) fn cut(self, region: Region, most: usize) -> impl Iterator<Item = Region> {
        /// Where a row must be cut, its parts are whole vectors.
        const VECTOR: usize = 8;
        let mut lengths = [1; MAX_AXES];
        let mut room = most;
        for axis in self.fastest_first() {
            let all = region.shape[axis];
            if all <= room {
                lengths[axis] = all;
                room /= all;
                continue;
            }
            lengths[axis] = all.div_ceil(all.div_ceil(room));
            if room == most {
                lengths[axis] = lengths[axis].next_multiple_of(VECTOR).min(most);
            }
            break;
        }
        let mut boxes = region;
        boxes.start = [0; MAX_AXES];
        boxes.shape = std::array::from_fn(|axis| region.shape[axis].div_ceil(lengths[axis]));
        (0..boxes.len()).map(move |number| {
            let mut part = region;
            for (axis, index) in self.position(&boxes, number).into_iter().enumerate() {
                let skipped = index * lengths[axis];
                part.start[axis] += skipped;
                part.shape[axis] = lengths[axis].min(region.shape[axis] - skipped);
            }
            part
        })
    }

    /// The axes, from the slowest to the fastest.
    pub(crate) fn axes(self) -> [usize; MAX_AXES] {
        self.0
    }

    /// How many values of `region` follow each other along the fastest axis.
    pub(crate) fn row_length(self, region: &Region) -> usize {
        region.shape[self.0[MAX_AXES - 1]]
    }

    fn fastest_first(self) -> impl Iterator<Item = usize> {
        self.0.into_iter().rev()
    }
}

/// A box of one of this rank's pieces, with the order in which its values are wanted.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    /// The piece's place among [`SharedField::pieces`](crate::SharedField::pieces).
    pub piece: usize,
    /// The box, in the field's indices.
    pub region: Region,
    pub(crate) order: AxisOrder,
}

impl Part {
    /// `region` of `piece`, in row-major order.
    pub fn row_major(piece: usize, region: Region) -> Self {
        Self {
            piece,
            region,
            order: AxisOrder::ROW_MAJOR,
        }
    }

    /// Another box, in the same order.
    #[must_use]
    pub fn with_region(&self, region: Region) -> Self {
        Self { region, ..*self }
    }

    /// How far apart neighbours on `axis` are among the values.
    pub fn stride(&self, axis: usize) -> usize {
        self.order.strides(&self.region)[self.region.padding() + axis]
    }

    /// Boxes of at most `most` values that make up this one, in its order.
    pub fn cut(self, most: usize) -> impl Iterator<Item = Self> {
        let regions = self.order.cut(self.region, most);
        regions.map(move |region| self.with_region(region))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cut_boxes_walk_the_same_values_in_the_same_order() {
        let region = Region::new(&[3, 0, 5], &[7, 11, 13]).unwrap();
        for strides in [[0, 143, 13, 1], [0, 1, 7, 77], [0, -13, 91, 1]] {
            let order = AxisOrder::of_memory(region.shape, strides);
            let walk = |part: Region| (0..part.len()).map(move |at| order.position(&part, at));
            for most in [1, 5, 13, 20, 150, 2000] {
                assert!(order.cut(region, most).all(|part| part.len() <= most));
                assert!(order.cut(region, most).flat_map(walk).eq(walk(region)));
            }
        }
    }

    #[test]
    fn axes_of_one_index_do_not_make_an_order() {
        let column = AxisOrder::of_memory([1, 1, 9, 1], [0, 0, 8, 72]);
        assert_eq!(column, AxisOrder::ROW_MAJOR);
    }
}
