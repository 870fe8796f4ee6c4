//! A job's array in memory, for later jobs to read as a field.

use smart_core::{Array, Attributes, DType, Field, Piece, Region, Result, SharedField, Vertices};

use super::array_shape::ArrayShape;

/// What all ranks know of a job's array.
#[derive(Clone)]
pub(super) struct ArrayHeader {
    pub(super) whole: Region,
    pub(super) dtype: DType,
    pub(super) attributes: Attributes,
    mesh: Option<String>,
}

impl ArrayHeader {
    /// For an array that lies on `field` as `shape` says.
    pub(super) fn new(field: &SharedField, shape: &ArrayShape) -> Result<Self> {
        let whole = shape.region_of(&field.whole())?;
        let keeps_the_mesh = whole == field.whole();
        Ok(Self {
            whole,
            dtype: match field.dtype() {
                DType::F32 => DType::F32,
                _ => DType::F64,
            },
            attributes: shape.attributes(field),
            mesh: field.mesh().filter(|_| keeps_the_mesh).map(String::from),
        })
    }
}

/// One of this rank's pieces of a job's array.
pub(super) struct ArrayPiece {
    pub(super) values: Array,
    pub(super) vertices: Option<Vertices>,
}

/// This rank's part of a job's array.
pub(crate) struct ArrayResult {
    pub(super) header: ArrayHeader,
    pub(super) pieces: Vec<ArrayPiece>,
}

impl ArrayResult {
    /// The array as a field called `name`.
    pub(crate) fn lend(&self, name: &str) -> Field<'_> {
        let header = &self.header;
        let mut field =
            Field::new(name, header.whole.shape()).attributes(header.attributes.clone());
        if let Some(mesh) = &header.mesh {
            field = field.on_mesh(mesh);
        }
        // An empty piece tells the type, even if no rank has a value.
        let no_values = vec![0; header.whole.axes()];
        field = field.piece(Piece::from_bytes(&[], header.dtype, &no_values));
        for ArrayPiece { values, vertices } in &self.pieces {
            field = field.piece(match vertices {
                Some(vertices) => Piece::from_bytes(values.bytes(), header.dtype, values.shape())
                    .vertices(vertices),
                None => values.piece(),
            });
        }
        field
    }
}
