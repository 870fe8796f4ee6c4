//! Fields: what a simulation lends, and how the runtime reads it where it lies.

mod array;
mod layout;
mod piece;
mod shared;
mod vertices;
mod view;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::array::Array;
pub(crate) use self::array::OwnedField;
pub(crate) use self::layout::Layouts;
pub use self::piece::Piece;
pub use self::shared::{SharedField, Snapshot};
pub use self::vertices::Vertices;
pub(crate) use self::view::{Placement, View};
use crate::{DType, Element, Error, Number, Region, Result, require};

const MAX_NAME_BYTES: usize = 1024;

/// What a field's values mean. A store keeps all of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attributes {
    /// Values that stand for "missing", compared in the field's type. At most [`Self::MAX_FILLS`].
    pub fills: Vec<Number>,
    /// The position of the first value on each axis. Empty means zeros.
    pub origin: Vec<f64>,
    /// The distance between neighbours on each axis. Empty means ones.
    pub spacing: Vec<f64>,
    /// For each axis, the position of every index, or nothing where origin and spacing give it.
    pub coordinates: Vec<Vec<f64>>,
    /// Texts by name, such as `units`.
    pub notes: BTreeMap<String, String>,
}

impl Attributes {
    /// The most fill values that a field may declare.
    pub const MAX_FILLS: usize = 4;

    /// Whether the note `layout` says `unstructured`: neighbours in the array are no neighbours in space.
    pub fn is_unstructured(&self) -> bool {
        self.notes
            .get("layout")
            .is_some_and(|layout| layout == "unstructured")
    }

    /// The position of `index` on `axis`.
    pub fn position(&self, axis: usize, index: usize) -> f64 {
        let listed = self
            .coordinates
            .get(axis)
            .and_then(|all| all.get(index))
            .copied();
        listed.unwrap_or_else(|| {
            self.origin.get(axis).unwrap_or(&0.0)
                + index as f64 * self.spacing.get(axis).unwrap_or(&1.0)
        })
    }

    /// The attributes of a field made of every `step`-th value, of which it holds those of `region`.
    #[must_use]
    pub fn sampled(&self, region: &Region, step: usize) -> Self {
        let axes = || 0..region.axes();
        let listed = |(axis, all): (usize, &Vec<f64>)| {
            region
                .range(axis)
                .filter_map(|index| all.get(index * step).copied())
                .collect()
        };
        let mut sampled = Self {
            coordinates: self.coordinates.iter().enumerate().map(listed).collect(),
            ..self.clone()
        };
        if step > 1 || region.start().iter().any(|&start| start > 0) {
            sampled.origin = axes()
                .map(|axis| self.position(axis, region.start()[axis] * step))
                .collect();
            sampled.spacing = axes()
                .map(|axis| self.spacing.get(axis).unwrap_or(&1.0) * step as f64)
                .collect();
        }
        sampled
    }

    /// The fill values that `T` can hold.
    pub fn fills_as<T: Element>(&self) -> Vec<T> {
        self.fills
            .iter()
            .filter_map(|&fill| T::from_number(fill))
            .collect()
    }

    /// Fails unless these attributes fit a field of `shape`.
    pub fn check(&self, shape: &[usize]) -> Result<()> {
        let fills = self.fills.len();
        require!(
            fills <= Self::MAX_FILLS,
            "{fills} fill values are more than the limit of {}",
            Self::MAX_FILLS
        );
        for (name, count) in [
            ("origin", self.origin.len()),
            ("spacing", self.spacing.len()),
            ("coordinates", self.coordinates.len()),
        ] {
            require!(
                count == 0 || count == shape.len(),
                "{name} is for {count} axes, but the shape is {shape:?}"
            );
        }
        for (axis, (listed, &length)) in self.coordinates.iter().zip(shape).enumerate() {
            let count = listed.len();
            require!(
                count == 0 || count == length,
                "axis {axis} has {length} values but {count} coordinates"
            );
        }
        Ok(())
    }
}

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
        (
            self.header.attributes.origin,
            self.header.attributes.spacing,
        ) = (origin.to_vec(), spacing.to_vec());
        self
    }

    /// Sets the units of the values.
    #[must_use]
    pub fn units(mut self, units: impl Into<String>) -> Self {
        self.header
            .attributes
            .notes
            .insert("units".into(), units.into());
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

    /// Checks all that one rank can, and returns the pieces that hold values.
    pub(crate) fn views(&self) -> Result<(Option<DType>, Vec<View<'a>>)> {
        self.check()
            .map_err(|error| error.within(format_args!("field \"{}\"", self.name())))
    }

    fn check(&self) -> Result<(Option<DType>, Vec<View<'a>>)> {
        require!(
            (1..=MAX_NAME_BYTES).contains(&self.name().len()),
            "a name has 1 to {MAX_NAME_BYTES} bytes"
        );
        let whole = Region::whole(&self.header.shape)?;
        self.header.attributes.check(whole.shape())?;
        let dtype = self.pieces.first().map(Piece::dtype);
        let mut views = Vec::new();
        for piece in &self.pieces {
            if let Some(first) = dtype.filter(|&first| first != piece.dtype()) {
                return Err(Error::usage(format!(
                    "its pieces are of two types, {first} and {}",
                    piece.dtype()
                )));
            }
            let view = piece.view()?;
            let region = view.region;
            require!(
                whole.covers(&region),
                "the piece {region:?} is not inside the shape {:?}",
                whole.shape()
            );
            views.extend((!region.is_empty()).then_some(view));
        }
        Ok((dtype, views))
    }
}
