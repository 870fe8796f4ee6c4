//! A field as one rank lends it, and the checks that this rank can make alone.

use serde::{Deserialize, Serialize};

use super::attributes::Attributes;
use super::piece::Piece;
use super::view::View;
use crate::element::{DType, Number};
use crate::error::Result;
use crate::region::Region;
use crate::require;

const MAX_NAME_BYTES: usize = 1024;

/// A named global array, and the pieces of it that this rank holds.
///
/// Building one never fails. It is checked when it is lent, so that a mistake on one rank becomes
/// the same error on all. A rank with no data lends the field with no piece.
#[derive(Clone, Debug)]
pub struct Field<'a> {
    pub(crate) header: Header,
    pub(crate) pieces: Vec<Piece<'a>>,
}

/// What every rank must say alike about a field.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Header {
    pub(crate) name: String,
    pub(crate) shape: Vec<usize>,
    pub(crate) attributes: Attributes,
    pub(crate) mesh: Option<String>,
}

/// One rank's pieces of a field, after their checks.
pub(super) struct CheckedPieces<'a> {
    /// `None` if the rank lends no piece, not even an empty one.
    pub(super) dtype: Option<DType>,
    /// The pieces that hold values.
    pub(super) views: Vec<View<'a>>,
}

impl<'a> Field<'a> {
    /// A field whose global array, over all ranks and without ghost cells, has `shape`.
    pub fn new(name: impl Into<String>, shape: &[usize]) -> Self {
        let header = Header {
            name: name.into(),
            shape: shape.to_vec(),
            attributes: Attributes::default(),
            mesh: None,
        };
        Self {
            header,
            pieces: Vec::new(),
        }
    }

    /// Adds a piece. Together, the pieces of all ranks must hold each value exactly once.
    #[must_use]
    pub fn piece(mut self, piece: Piece<'a>) -> Self {
        self.pieces.push(piece);
        self
    }

    /// Declares a value that stands for "missing", as NaN and the infinities always do.
    #[must_use]
    pub fn fill(mut self, value: impl Into<Number>) -> Self {
        self.header.attributes.fills.push(value.into());
        self
    }

    /// Sets the position of the first value, and the distance between neighbours, on each axis.
    #[must_use]
    pub fn geometry(mut self, origin: &[f64], spacing: &[f64]) -> Self {
        self.header.attributes.origin = origin.to_vec();
        self.header.attributes.spacing = spacing.to_vec();
        self
    }

    /// Sets the units of the values.
    #[must_use]
    pub fn units(mut self, units: impl Into<String>) -> Self {
        let notes = &mut self.header.attributes.notes;
        notes.insert("units".into(), units.into());
        self
    }

    /// Names the axes in their order, as in `"xyz"` or `"x,y,z"`, with `-` for one that is no
    /// direction in space. Without names the last axis is x, the one before y, and the one before
    /// that z. Positions, pictures and exports follow the names.
    #[must_use]
    pub fn axes(mut self, names: &str) -> Self {
        self.header.attributes.name_axes(names);
        self
    }

    /// Replaces all attributes.
    #[must_use]
    pub fn attributes(mut self, attributes: Attributes) -> Self {
        self.header.attributes = attributes;
        self
    }

    /// Says that the values belong to the vertices of the mesh called `mesh`.
    #[must_use]
    pub fn on_mesh(mut self, mesh: impl Into<String>) -> Self {
        self.header.mesh = Some(mesh.into());
        self
    }

    /// The field's name.
    pub fn name(&self) -> &str {
        &self.header.name
    }

    /// Checks all that one rank can. An error names the field.
    pub(super) fn check(&self) -> Result<CheckedPieces<'a>> {
        let checked = self
            .check_header()
            .and_then(|whole| self.check_pieces(&whole));
        checked.map_err(|error| error.within(format_args!("field \"{}\"", self.name())))
    }

    /// Returns the global array.
    fn check_header(&self) -> Result<Region> {
        require!(
            (1..=MAX_NAME_BYTES).contains(&self.name().len()),
            "a name has 1 to {MAX_NAME_BYTES} bytes"
        );
        let whole = Region::whole(&self.header.shape)?;
        self.header.attributes.check(whole.shape())?;
        Ok(whole)
    }

    fn check_pieces(&self, whole: &Region) -> Result<CheckedPieces<'a>> {
        let mut dtype = None;
        let mut views = Vec::new();
        for piece in &self.pieces {
            let first_dtype = *dtype.get_or_insert(piece.dtype());
            require!(
                piece.dtype() == first_dtype,
                "its pieces are of two types, {first_dtype} and {}",
                piece.dtype()
            );
            let view = piece.view()?;
            require!(
                whole.covers(&view.region),
                "the piece {:?} is not inside the shape {:?}",
                view.region,
                whole.shape()
            );
            if !view.region.is_empty() {
                views.push(view);
            }
        }
        Ok(CheckedPieces { dtype, views })
    }
}
