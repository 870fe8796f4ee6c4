//! What a copy needs to know of each axis of its box.

use crate::field::placement::Placement;
use crate::region::MAX_AXES;

pub(super) const CACHE_LINE_BYTES: usize = 64;

/// One loop of the copy.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) length: usize,
    /// The distance between neighbours in the simulation's memory, in bytes.
    pub(super) source_stride: isize,
    /// The distance between neighbours in the buffer, in values.
    pub(super) target_stride: usize,
}

impl Axis {
    /// The loops that copy a box of `shape` from memory with these `byte_strides` to `placement`.
    pub(super) fn all(
        shape: [usize; MAX_AXES],
        byte_strides: [isize; MAX_AXES],
        placement: Placement,
    ) -> [Self; MAX_AXES] {
        std::array::from_fn(|axis| Self {
            length: shape[axis],
            source_stride: byte_strides[axis],
            target_stride: placement.strides[axis],
        })
    }
}
