//! What a job is given: runs of records.
//!
//! A run is as many records as fit the cache. It holds their values, and knows where they lie in
//! the field, so that a record's index is worked out only if a job asks for it.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

use crate::field::{Array, Attributes};
use crate::order::{AxisOrder, Part};
use crate::region::Region;
use crate::rows::{Rows, Unpacked};
use crate::vectorized;

/// Where a run's records lie in the field.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    /// The values of `region` from its row-major `offset` on, `consecutive` of them to a record.
    Within {
        region: Region,
        offset: usize,
        consecutive: usize,
    },
    /// All of `region`, in an `order` that is not the row-major one.
    Reordered { region: Region, order: AxisOrder },
    /// Records of `region` whose indices count up from `first`.
    Counted { region: Region, first: u64 },
    /// Records with these indices.
    Listed(&'a [u64]),
    /// All of `region`, with `reach` more values on both sides of `axis`.
    Window {
        region: Region,
        axis: usize,
        reach: usize,
    },
    /// A box in the field's own type.
    Tile(Tile<'a>),
}

/// A tile, and what it takes to read it record by record.
#[derive(Clone, Copy)]
pub(crate) struct Tile<'a> {
    pub(crate) values: &'a Arc<Array>,
    pub(crate) attributes: &'a Attributes,
    /// The number of each value's vertex, if the field is lent by vertex.
    pub(crate) vertex_numbers: Option<&'a [u64]>,
}

impl Place<'_> {
    /// The place of a run that is all of `part`.
    pub(crate) fn of_part(part: &Part) -> Self {
        let Part { region, order, .. } = *part;
        if order != AxisOrder::ROW_MAJOR {
            return Self::Reordered { region, order };
        }
        Self::Within {
            region,
            offset: 0,
            consecutive: 1,
        }
    }
}

/// How a run holds its values.
pub(crate) enum Values<'a> {
    /// One record after another.
    Interleaved(&'a [f64]),
    /// Records of one value, which are packed only if a job asks for that.
    Unpacked(&'a Unpacked<'a>),
    /// One slice for each field. They are interleaved only if a job asks for that.
    Separate {
        members: &'a [&'a [f64]],
        /// The memory to interleave them in, until that happens.
        room: Cell<&'a mut [f64]>,
        /// The same memory afterwards.
        interleaved: OnceCell<&'a [f64]>,
    },
}

impl<'a> Values<'a> {
    /// `room` must be as long as all `members` together.
    pub(crate) fn separate(members: &'a [&'a [f64]], room: &'a mut [f64]) -> Self {
        Self::Separate {
            members,
            room: Cell::new(room),
            interleaved: OnceCell::new(),
        }
    }
}

/// Fills `room` with records: the members `[a0, a1]` and `[b0, b1]` give `[a0, b0, a1, b1]`.
fn interleave<'a>(members: &[&[f64]], room: &'a mut [f64]) -> &'a [f64] {
    if let [first, second] = members {
        vectorized!(|_| interleave_two(first, second, room));
        return room;
    }
    for (place, member) in members.iter().enumerate() {
        let slots = room[place..].iter_mut().step_by(members.len());
        for (slot, &value) in slots.zip(*member) {
            *slot = value;
        }
    }
    room
}

/// The common case of [`interleave`], in a form that compiles to vector shuffles.
#[inline(always)]
fn interleave_two(first: &[f64], second: &[f64], room: &mut [f64]) {
    let (pairs, _) = room.as_chunks_mut();
    for (pair, (&a, &b)) in pairs.iter_mut().zip(first.iter().zip(second)) {
        *pair = [a, b];
    }
}

/// Some of a field's records, as `f64`. A missing value is NaN or infinite.
pub struct Run<'a> {
    values: Values<'a>,
    pub(crate) width: usize,
    /// The field's global array.
    pub(crate) whole: Region,
    pub(crate) place: Place<'a>,
    /// If a selection has taken records out: for each that is left, its number in `place`.
    pub(crate) kept: Option<&'a [u32]>,
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) piece: Option<usize>,
    /// The length of the rows that [`Self::rows`] gives. Without one, the run is one row.
    pub(crate) row_length: Option<usize>,
}

impl<'a> Run<'a> {
    /// A run of records of `width` values, at `place` in a field whose global array is `whole`.
    pub(crate) fn new(
        values: Values<'a>,
        width: usize,
        whole: Region,
        place: Place<'a>,
        kept: Option<&'a [u32]>,
    ) -> Self {
        let mut run = Self {
            values,
            width,
            whole,
            place,
            kept,
            weights: None,
            piece: None,
            row_length: None,
        };
        // Finding an index within a box takes divisions. Where indices count up, a sum does.
        if let Place::Within { region, .. } = place
            && kept.is_none()
            && let Some(last) = run.record_count().checked_sub(1)
        {
            let first = run.index(0);
            if run.index(last) == first + last as u64 {
                run.place = Place::Counted { region, first };
            }
        }
        run
    }

    /// The records' values, one record after another.
    ///
    /// In a [`Window`](crate::Traversal::Window) they are those of [`Self::region`] widened by the
    /// reach on both sides, with NaN beyond the field's edges. In a
    /// [`Tiles`](crate::Traversal::Tiles) traversal there are none: see [`Self::tile`].
    #[inline]
    pub fn values(&self) -> &'a [f64] {
        match &self.values {
            Values::Interleaved(values) => values,
            Values::Unpacked(unpacked) => unpacked.values(),
            Values::Separate {
                members,
                room,
                interleaved,
            } => interleaved.get_or_init(|| interleave(members, room.take())),
        }
    }

    /// For records of several fields that can be read where they lie: each field's values. A kernel
    /// that takes these spares the copy that [`Self::values`] makes of them.
    #[inline]
    pub fn members(&self) -> Option<&'a [&'a [f64]]> {
        match self.values {
            Values::Separate { members, .. } => Some(members),
            Values::Interleaved(_) | Values::Unpacked(_) => None,
        }
    }

    /// Each member's values, unless the records lie one after another and have several.
    #[doc(hidden)]
    pub fn columns(&self) -> Option<Vec<&'a [f64]>> {
        match self.members() {
            Some(members) => Some(members.to_vec()),
            None => (self.width == 1).then(|| vec![self.values()]),
        }
    }

    /// The same as [`Self::values`] for records of one value, but without a copy where that can be.
    #[doc(hidden)]
    pub fn rows(&self) -> Rows<'a> {
        if let Values::Unpacked(unpacked) = self.values
            && let Some(rows) = unpacked.rows()
        {
            return rows;
        }
        Rows::of_packed(self.values(), self.row_length)
    }

    /// The weight of each record, if the records have weights.
    #[inline]
    pub fn weights(&self) -> Option<&'a [f64]> {
        self.weights
    }

    /// In a [`Cells`](crate::Traversal::Cells) traversal, which of this rank's pieces holds the
    /// run.
    #[doc(hidden)]
    pub fn piece(&self) -> Option<usize> {
        self.piece
    }

    /// The [`Record::index`] of the record that has `number` in the run.
    #[doc(hidden)]
    #[inline]
    pub fn index_of(&self, number: usize) -> u64 {
        self.index(number)
    }

    /// The number of values in a record.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The box that the run stands for. In a [`Records`](crate::Traversal::Records) traversal, it
    /// is a box that holds the run.
    pub fn region(&self) -> Region {
        match self.place {
            Place::Within { region, .. }
            | Place::Reordered { region, .. }
            | Place::Counted { region, .. }
            | Place::Window { region, .. } => region,
            Place::Tile(tile) => tile.values.region(),
            Place::Listed(_) => self.whole,
        }
    }

    /// The tile in the field's own type, in a [`Tiles`](crate::Traversal::Tiles) traversal.
    pub fn tile(&self) -> Option<&'a Arc<Array>> {
        match self.place {
            Place::Tile(tile) => Some(tile.values),
            _ => None,
        }
    }

    /// One of [`Self::records`], by its number in the run.
    #[inline]
    pub fn record(&self, number: usize) -> Record<'_> {
        let values = &self.values()[number * self.width..][..self.width];
        Record::new(values, self, number)
    }

    /// The records, missing values and all. Not for a window's run, whose margin holds no records.
    #[inline]
    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.values()
            .chunks_exact(self.width)
            .enumerate()
            .map(|(number, values)| Record::new(values, self, number))
    }

    /// The number of records.
    #[doc(hidden)]
    pub fn record_count(&self) -> usize {
        match self.values {
            Values::Interleaved(values) => values.len() / self.width,
            Values::Unpacked(unpacked) => unpacked.len(),
            Values::Separate { members, .. } => members[0].len(),
        }
    }
}

/// Finds a record's index in the field, and its weight, from its number in its run.
///
/// A record cannot simply refer to its [`Run`]: the cells in a run fix its lifetime parameter, so
/// `Record` would need a second one. A trait object hides it.
pub(crate) trait Indices {
    fn index(&self, number: usize) -> u64;

    fn weight(&self, _number: usize) -> f64 {
        1.0
    }

    /// See [`Record::tile_value`].
    fn tile_value(&self, _number: usize) -> Option<TileValue<'_>> {
        None
    }
}

impl Indices for Run<'_> {
    #[inline]
    fn weight(&self, number: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[number])
    }

    #[inline]
    fn index(&self, number: usize) -> u64 {
        let number = self.kept.map_or(number, |kept| kept[number] as usize);
        match self.place {
            Place::Reordered { region, order } => {
                self.whole.offset(order.position(&region, number)) as u64
            }
            Place::Counted { first, .. } => first + number as u64,
            Place::Listed(indices) => indices[number],
            Place::Within {
                region,
                offset,
                consecutive,
            } => {
                let first_value = region.position(offset + number * consecutive);
                (self.whole.offset(first_value) / consecutive) as u64
            }
            // The reducer walks a window line by line, and gives each record its index as a number.
            // A tile's run has no records of its own: see `TileRecords`.
            Place::Window { .. } | Place::Tile(_) => number as u64,
        }
    }
}

/// One record: a value, several consecutive values, or one value from each of several fields.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    values: &'a [f64],
    run: &'a dyn Indices,
    number: usize,
}

impl<'a> Record<'a> {
    /// The record that has `number` in `run`.
    #[inline(always)]
    pub(crate) fn new(values: &'a [f64], run: &'a dyn Indices, number: usize) -> Self {
        Self {
            values,
            run,
            number,
        }
    }

    /// The first value.
    #[inline]
    pub fn value(&self) -> f64 {
        self.values[0]
    }

    /// All values.
    #[inline]
    pub fn values(&self) -> &'a [f64] {
        self.values
    }

    /// Whether no value is missing.
    #[inline]
    pub fn is_present(&self) -> bool {
        // No early exit, so that the loop has no branch.
        let mut all_finite = true;
        for value in self.values {
            all_finite &= value.is_finite();
        }
        all_finite
    }

    /// The record's weight, or 1 if the records have none. It is finite if the values are.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.run.weight(self.number)
    }

    /// The record's number in the global row-major order; on a mesh, its vertex number.
    #[inline]
    pub fn index(&self) -> u64 {
        self.run.index(self.number)
    }

    /// In a [`Tiles`](crate::Traversal::Tiles) traversal, the value as the field holds it.
    #[doc(hidden)]
    pub fn tile_value(&self) -> Option<TileValue<'a>> {
        self.run.tile_value(self.number)
    }
}

/// A record's value in its own bits, and its place in its tile.
///
/// A record's `f64` rounds 64-bit integers, and turns every fill value into the same NaN. A job
/// that must give back the very bits reads this.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TileValue<'a> {
    /// The tile that holds the value.
    pub tile: Region,
    /// The value's row-major offset in that tile.
    pub offset: usize,
    /// The value in the field's own type, in this machine's byte order.
    pub bytes: &'a [u8],
}
