//! The ways in which the runtime walks a job's records, and what each asks of them.

use crate::error::Result;
use crate::records::Records;
use crate::require;

const MAX_REACH: usize = 1 << 20;

/// How the runtime walks the records, and where objects end up.
///
/// With any but `Records`, no object is left in the combination map: each is converted and emitted
/// on one rank, by its trigger or at the end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Traversal {
    /// Each record once, in runs, in the order that is fastest to read. Objects combine into one
    /// map that every rank gets.
    Records,
    /// Keys are the row-major indices of the field, and a key's records lie within `reach` of it on
    /// `axis`. A run is a box with that margin, fetched from other ranks where they hold it.
    Window {
        /// The axis along which windows extend.
        axis: usize,
        /// How far from its key a record may be.
        reach: usize,
    },
    /// Keys are the row-major indices of the cells of this shape. A run is a box. A cell that
    /// several ranks share is completed on the one that holds its first corner.
    Cells(Vec<usize>),
    /// A run is one cell of this shape, cut by the piece that holds it, in the field's own type.
    /// Nothing passes between ranks. A job that does not override `reduce_run` gets each of the
    /// tile's values as a record.
    Tiles(Vec<usize>),
}

impl Traversal {
    /// Fails unless this traversal can walk `records`.
    pub(crate) fn check(&self, records: &Records) -> Result<()> {
        let field = records.field();
        let name = field.name();
        let axes = field.whole().axes();
        require!(
            records.consecutive == 1 || *self == Self::Records,
            "this job takes no records of consecutive values"
        );
        require!(
            records.only.is_none()
                || (matches!(self, Self::Tiles(_) | Self::Records) && records.consecutive == 1),
            "only tiles and single records can be limited to regions"
        );
        require!(
            matches!(self, Self::Records | Self::Cells(_))
                || (records.weight.is_none() && records.selection.is_none()),
            "windows and tiles take no weights and no selection"
        );
        match self {
            Self::Records => {}
            Self::Window { axis, reach } => {
                require!(
                    *axis < axes,
                    "axis {axis} does not exist: field \"{name}\" has {axes} axes, counted from 0"
                );
                require!(
                    *reach <= MAX_REACH,
                    "a window may reach {MAX_REACH} values, not {reach}"
                );
            }
            Self::Cells(shape) | Self::Tiles(shape) => {
                require!(
                    shape.len() == axes && !shape.contains(&0),
                    "cell {shape:?} does not fit field \"{name}\" of {axes} axes"
                );
            }
        }
        require!(
            !(self.uses_neighbours() && field.is_numbered()),
            "field \"{name}\" is lent by vertex, so it has no axis to work along"
        );
        Ok(())
    }

    /// Whether results depend on which records lie next to each other in the global array.
    pub(crate) fn uses_neighbours(&self) -> bool {
        match self {
            Self::Records | Self::Tiles(_) => false,
            Self::Window { reach, .. } => *reach > 0,
            Self::Cells(cell) => cell.iter().any(|&length| length > 1),
        }
    }
}
