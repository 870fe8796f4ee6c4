//! Copies of fields, which outlive the simulation's step.

use super::array::Array;
use super::lent::{Field, Header};
use super::piece::Piece;
use super::placement::Placement;
use super::vertices::Vertices;
use super::view::View;
use crate::element::DType;
use crate::error::Result;
use crate::region::MAX_AXES;

/// A packed copy of this rank's pieces of a field.
#[derive(Clone, Debug)]
pub(crate) struct OwnedField {
    pub(super) header: Header,
    /// The type of the values, if this rank must tell it to the others.
    dtype: Option<DType>,
    pieces: Vec<OwnedPiece>,
}

#[derive(Clone, Debug)]
struct OwnedPiece {
    /// Its values are in the order of the original's memory, so that jobs walk both alike, and give
    /// the same bits.
    array: Array,
    /// The distance between neighbours on each axis, in values.
    strides: [usize; MAX_AXES],
    /// The numbers of the array's values, if the piece was lent by vertex.
    vertices: Option<Vertices>,
}

impl OwnedPiece {
    fn lend(&self) -> Piece<'_> {
        let array = &self.array;
        match &self.vertices {
            Some(vertices) => {
                Piece::from_bytes(array.bytes(), array.dtype(), array.shape()).vertices(vertices)
            }
            None => self.in_its_place(),
        }
    }

    fn in_its_place(&self) -> Piece<'_> {
        let padding = self.array.region().padding();
        self.array.piece().strides(&self.strides[padding..])
    }
}

impl OwnedField {
    /// Copies `field` without its ghost cells, reusing the memory of `spare`.
    pub(crate) fn copy_of(field: &Field, spare: Option<Self>) -> Result<Self> {
        let checked = field.check()?;
        Self::from_views(field.header.clone(), checked.dtype, &checked.views, spare)
    }

    /// Copies `views`, reusing the memory of `spare`.
    pub(super) fn from_views(
        header: Header,
        dtype: Option<DType>,
        views: &[View],
        spare: Option<Self>,
    ) -> Result<Self> {
        let spare_pieces = spare.map(|spare| spare.pieces).unwrap_or_default();
        let mut spare_arrays = spare_pieces.into_iter().map(|piece| piece.array);
        let mut pieces = Vec::new();
        for view in views {
            let placement = Placement::within_part(&view.as_part(pieces.len()), &view.region);
            pieces.push(OwnedPiece {
                array: Array::copy_of(view, view.region, placement, spare_arrays.next())?,
                strides: placement.strides,
                vertices: view.vertices.as_ref().map(Vertices::packed),
            });
        }
        Ok(Self {
            header,
            dtype,
            pieces,
        })
    }

    /// The field whose values are `arrays`, one for each of `views` and of its region.
    pub(super) fn from_arrays(header: Header, views: &[View], arrays: Vec<Array>) -> Self {
        assert_eq!(views.len(), arrays.len());
        let mut pieces = Vec::new();
        for (view, array) in views.iter().zip(arrays) {
            assert_eq!((view.region, DType::F64), (array.region(), array.dtype()));
            pieces.push(OwnedPiece {
                strides: view.region.strides(),
                array,
                vertices: view.vertices.as_ref().map(Vertices::packed),
            });
        }
        Self {
            header,
            dtype: None,
            pieces,
        }
    }

    pub(super) fn views(&self) -> Vec<View<'_>> {
        let mut views = Vec::new();
        for piece in &self.pieces {
            let view = piece
                .in_its_place()
                .view()
                .expect("a copy fits its own memory");
            views.push(view.numbered(piece.vertices.clone()));
        }
        views
    }

    /// The copy as a field, to be shared like the simulation's own.
    pub(crate) fn lend(&self) -> Field<'_> {
        let mut pieces: Vec<Piece> = self.pieces.iter().map(OwnedPiece::lend).collect();
        // Empty pieces are not copied, but a rank that lent only such pieces still told the type.
        if let Some(dtype) = self.dtype {
            let empty_shape = vec![0; self.header.shape.len()];
            pieces.push(Piece::from_bytes(&[], dtype, &empty_shape));
        }
        Field {
            header: self.header.clone(),
            pieces,
        }
    }
}
