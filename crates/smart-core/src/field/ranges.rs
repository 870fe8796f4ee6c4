//! Reads a range of a field's row-major order, which need not be a box.

use std::ops::Range;

use super::attributes::Attributes;
use super::placement::Placement;
use super::view::View;
use crate::region::Region;

impl View<'_> {
    /// Copies a `range` of the row-major order of `frame` into `out`. The view must hold all of it.
    pub(crate) fn read_range(
        &self,
        attributes: &Attributes,
        frame: &Region,
        range: Range<usize>,
        out: &mut [f64],
    ) {
        let mut done = 0;
        while let Some(part) = first_box_of(frame, range.start + done..range.end) {
            let placement = Placement {
                first: done,
                strides: frame.strides(),
            };
            self.read_values(&part, attributes, out, placement);
            done += part.len();
        }
    }
}

/// The largest box that `range` of the row-major order of `frame` starts with, unless it is empty.
///
/// In a frame of 4 × 10, the range 7..35 starts with the last 3 values of row 0. What is left,
/// 10..35, starts with rows 1 and 2.
fn first_box_of(frame: &Region, range: Range<usize>) -> Option<Region> {
    let strides = frame.strides();
    // The first axis along which the range holds a whole step: a plane, a row or a value.
    let holds_a_step =
        |&stride: &usize| range.start.is_multiple_of(stride) && range.len() >= stride;
    let axis = strides.iter().position(holds_a_step)?;

    let mut part = *frame;
    part.start = frame.position(range.start);
    let steps_in_range = range.len() / strides[axis];
    let steps_in_frame = frame.start[axis] + frame.shape[axis] - part.start[axis];
    part.shape[..axis].fill(1);
    part.shape[axis] = steps_in_range.min(steps_in_frame);
    Some(part)
}
