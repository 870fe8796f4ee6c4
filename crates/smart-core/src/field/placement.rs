//! Where in a buffer the values of a box are put when they are copied.

use crate::order::Part;
use crate::region::{MAX_AXES, Region};

/// Where a box of values goes in a buffer. Both members count the buffer's values, not bytes.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    /// The place of the box's first corner.
    pub(crate) first: usize,
    /// The distance between neighbours on each axis.
    pub(crate) strides: [usize; MAX_AXES],
}

impl Placement {
    /// The place of `part` in a row-major buffer that holds nothing else.
    pub(crate) fn packed(part: &Region) -> Self {
        Self::within(part, part)
    }

    /// The place of `part` in a row-major buffer that holds `whole`.
    pub(crate) fn within(whole: &Region, part: &Region) -> Self {
        Self {
            first: whole.offset_of(part),
            strides: whole.strides(),
        }
    }

    /// The place of `inner` in a buffer that holds `part`, in that part's order.
    pub(crate) fn within_part(part: &Part, inner: &Region) -> Self {
        Self {
            first: 0,
            strides: part.order.strides(&part.region),
        }
        .of_inner(&part.region, inner)
    }

    /// The place of `inner`, if this is the place of `outer`.
    pub(crate) fn of_inner(mut self, outer: &Region, inner: &Region) -> Self {
        for axis in 0..MAX_AXES {
            self.first += (inner.start[axis] - outer.start[axis]) * self.strides[axis];
        }
        self
    }

    /// The same place in a buffer of records of `width` values, as their value number `member`.
    pub(crate) fn interleaved(self, member: usize, width: usize) -> Self {
        Self {
            first: self.first * width + member,
            strides: self.strides.map(|stride| stride * width),
        }
    }
}
