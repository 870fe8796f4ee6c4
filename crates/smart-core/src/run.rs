//! What a job is given: runs of records.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

use crate::{Array, Region, vectorized};

/// Where a run's records lie in the field.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    /// The values of a box, from an offset in it on, with `consecutive` of them to a record.
    Within {
        region: Region,
        offset: usize,
        consecutive: usize,
    },
    /// Records whose indices count up from `first`, within a box.
    Counted { region: Region, first: u64 },
    /// Records with these indices.
    Listed(&'a [u64]),
    /// A box, with `reach` more values on both sides of `axis`.
    Window {
        region: Region,
        axis: usize,
        reach: usize,
    },
    /// A box in the field's own type.
    Tile(&'a Arc<Array>),
}

/// Records of several fields are put together only if a job asks for them so.
pub(crate) enum Values<'a> {
    Together(&'a [f64]),
    Apart {
        members: &'a [&'a [f64]],
        room: Cell<&'a mut [f64]>,
        together: OnceCell<&'a [f64]>,
    },
}

fn interleave<'a>(members: &[&[f64]], room: &'a mut [f64]) -> &'a [f64] {
    if let [a, b] = members {
        vectorized!(_ => room.as_chunks_mut().0.iter_mut().zip(a.iter().zip(*b)).for_each(|(pair, (&a, &b))| *pair = [a, b]));
        return room;
    }
    for (place, member) in members.iter().enumerate() {
        room[place..]
            .iter_mut()
            .step_by(members.len())
            .zip(*member)
            .for_each(|(slot, &value)| *slot = value);
    }
    room
}

/// Some of a field's records, as `f64`. A missing value is NaN or infinite.
pub struct Run<'a> {
    pub(crate) values: Values<'a>,
    pub(crate) width: usize,
    pub(crate) whole: Region,
    pub(crate) place: Place<'a>,
}

impl<'a> Run<'a> {
    /// The records' values, one record after another.
    ///
    /// In a [`Window`](crate::Traversal::Window) they are those of [`Self::region`] widened by the
    /// reach on both sides, with NaN beyond the field's edges. In a [`Tiles`](crate::Traversal::Tiles)
    /// traversal there are none: see [`Self::tile`].
    #[inline]
    pub fn values(&self) -> &'a [f64] {
        match &self.values {
            Values::Together(values) => values,
            Values::Apart {
                members,
                room,
                together,
            } => together.get_or_init(|| interleave(members, room.take())),
        }
    }

    /// For records of several fields that can be read where they lie: each field's values. A kernel that
    /// takes these spares the copy that [`Self::values`] makes of them.
    #[inline]
    pub fn members(&self) -> Option<&'a [&'a [f64]]> {
        if let Values::Apart { members, .. } = self.values {
            Some(members)
        } else {
            None
        }
    }

    /// The number of values in a record.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The box that the run stands for. In a [`Records`](crate::Traversal::Records) traversal, it is a
    /// box that holds the run.
    pub fn region(&self) -> Region {
        match self.place {
            Place::Within { region, .. }
            | Place::Counted { region, .. }
            | Place::Window { region, .. } => region,
            Place::Tile(tile) => tile.region(),
            Place::Listed(_) => self.whole,
        }
    }

    /// The tile in the field's own type, in a [`Tiles`](crate::Traversal::Tiles) traversal.
    pub fn tile(&self) -> Option<&'a Arc<Array>> {
        match self.place {
            Place::Tile(tile) => Some(tile),
            _ => None,
        }
    }

    /// One of [`Self::records`], by its number in the run.
    #[inline]
    pub fn record(&self, number: usize) -> Record<'_> {
        Record {
            values: &self.values()[number * self.width..][..self.width],
            run: self,
            number,
        }
    }

    /// The records, missing values and all. Not for a window's run, whose margin holds no records.
    #[inline]
    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.values()
            .chunks_exact(self.width)
            .enumerate()
            .map(|(number, values)| Record {
                values,
                run: self,
                number,
            })
    }

    /// Spares each record the divisions that find its index, where the indices simply count up.
    pub(crate) fn simplified(mut self) -> Self {
        if let (Place::Within { region, .. }, Some(last)) = (
            self.place,
            self.members()
                .map_or_else(
                    || self.values().len() / self.width,
                    |members| members[0].len(),
                )
                .checked_sub(1),
        ) {
            let first = self.index(0);
            if self.index(last) == first + last as u64 {
                self.place = Place::Counted { region, first };
            }
        }
        self
    }

    #[inline]
    fn index(&self, number: usize) -> u64 {
        match self.place {
            Place::Counted { first, .. } => first + number as u64,
            Place::Listed(indices) => indices[number],
            Place::Within {
                region,
                offset,
                consecutive,
            } => {
                (self
                    .whole
                    .offset(region.position(offset + number * consecutive))
                    / consecutive) as u64
            }
            // A window is walked line by line, and numbers its records by their index.
            Place::Window { .. } | Place::Tile(_) => number as u64,
        }
    }
}

/// One record: a value, several consecutive values, or one value from each of several fields.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub(crate) values: &'a [f64],
    pub(crate) run: &'a dyn Indices,
    pub(crate) number: usize,
}

/// A run without its lifetime, which a record could not shorten.
pub(crate) trait Indices {
    fn of(&self, number: usize) -> u64;
}

impl Indices for Run<'_> {
    #[inline]
    fn of(&self, number: usize) -> u64 {
        self.index(number)
    }
}

impl<'a> Record<'a> {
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
        self.values
            .iter()
            .fold(true, |all, value| all & value.is_finite())
    }

    /// The record's number in the global row-major order; on a mesh, its vertex number.
    #[inline]
    pub fn index(&self) -> u64 {
        self.run.of(self.number)
    }
}
