//! A run's values as rows, for kernels that read the simulation's memory where it lies.
//!
//! Ghost cells put gaps between a piece's rows, and `f32` must be widened. Copying such a run to a
//! packed array of `f64` costs about as much as a simple kernel does. So a kernel can take the rows
//! as they are, widen them in registers, and test for the fill value itself.

use std::sync::OnceLock;

use crate::element::Element;
use crate::field::SharedField;
use crate::order::Part;
use crate::scratch::Buffer;

/// Shorter rows are copied together, since a kernel would spend its time at their ends.
const LEAST_ROW_LENGTH: usize = 16;
/// Rows that are whole vectors of this many values can be joined, and give a kernel the same bits.
const VECTOR: usize = 8;

/// The values of a run, in its order, as rows of one length.
pub struct RowsOf<'a, T> {
    /// The rows.
    pub rows: Vec<&'a [T]>,
    /// A value that is missing, as those that are not finite are.
    pub fill: Option<f64>,
}

/// The rows of a run, in the type that they have in memory.
pub enum Rows<'a> {
    /// Rows of `f64`.
    F64(RowsOf<'a, f64>),
    /// Rows of `f32`.
    F32(RowsOf<'a, f32>),
}

impl<'a> Rows<'a> {
    /// Packed `values` as rows of `length`.
    ///
    /// They are cut where the rows of a piece with ghost cells would end. So a kernel's sums have
    /// the same bits for that piece, and for the packed copy that space sharing makes of it.
    pub(crate) fn of_packed(values: &'a [f64], length: Option<usize>) -> Self {
        let rows = match length {
            Some(length) if !length.is_multiple_of(VECTOR) => values.chunks(length).collect(),
            _ => vec![values],
        };
        Self::F64(RowsOf { rows, fill: None })
    }
}

/// The length of the rows of `part`, if they are long enough to be read one by one.
pub(crate) fn useful_row_length(part: &Part) -> Option<usize> {
    let length = part.order.row_length(&part.region);
    (length >= LEAST_ROW_LENGTH).then_some(length)
}

/// A field's values in a run that cannot be read in place as packed `f64`. They are copied only if
/// a job asks for them so.
pub(crate) struct Unpacked<'a> {
    field: &'a SharedField<'a>,
    part: Part,
    /// The size of the copy's buffer. One size for all runs keeps finding its memory in the pool.
    room: usize,
    /// A lock and not a cell, so that a [`Run`](crate::Run) that refers to this can be sent.
    packed: OnceLock<Buffer<f64>>,
}

impl<'a> Unpacked<'a> {
    pub(crate) fn new(field: &'a SharedField<'a>, part: Part, room: usize) -> Self {
        Self {
            field,
            part,
            room,
            packed: OnceLock::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.part.region.len()
    }

    /// The values as `f64`, with NaN for fill values.
    pub(crate) fn values(&self) -> &[f64] {
        let copy = || {
            let mut buffer = Buffer::new(self.room);
            self.field.read(&self.part, &mut buffer[..self.len()]);
            buffer
        };
        &self.packed.get_or_init(copy)[..self.len()]
    }

    /// The rows where they lie, unless a kernel cannot read them there, or the copy exists anyway.
    pub(crate) fn rows(&self) -> Option<Rows<'a>> {
        if self.packed.get().is_some() {
            return None;
        }
        let length = useful_row_length(&self.part);
        let as_f64 = self.rows_of(length).map(Rows::F64);
        as_f64.or_else(|| self.rows_of(length).map(Rows::F32))
    }

    fn rows_of<T: Element>(&self, length: Option<usize>) -> Option<RowsOf<'a, T>> {
        let view = &self.field.views[self.part.piece];
        let is_one_row = length.is_none_or(|length| length.is_multiple_of(VECTOR));
        let rows = match view.slice(&self.part) {
            Some(all) if is_one_row => vec![all],
            _ => length.and_then(|_| view.rows(&self.part))?,
        };
        let fill = match self.field.attributes().fills_as::<T>()[..] {
            [] => None,
            [fill] => Some(fill.to_f64()),
            _ => return None,
        };
        Some(RowsOf { rows, fill })
    }
}
