//! A job's array in memory, for later jobs to read as a field.

use smart_core::{Array, Attributes, DType, Field, Piece, Region, SharedField, Vertices};

/// What all ranks know of a job's array.
#[derive(Clone)]
pub(super) struct ArrayHeader {
    pub(super) whole: Region,
    pub(super) dtype: DType,
    attributes: Attributes,
    mesh: Option<String>,
}

impl ArrayHeader {
    /// For an array with one value for each `cell` of `field`.
    pub(super) fn of_cells(field: &SharedField, cell: &[usize]) -> Self {
        let whole = field.whole().lattice(cell);
        let keeps_the_mesh = whole == field.whole();
        Self {
            whole,
            dtype: match field.dtype() {
                DType::F32 => DType::F32,
                _ => DType::F64,
            },
            attributes: attributes_of_cells(field, cell),
            mesh: field.mesh().filter(|_| keeps_the_mesh).map(String::from),
        }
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

/// The attributes of an array whose values each lie at the centre of a `cell` of `field`.
fn attributes_of_cells(field: &SharedField, cell: &[usize]) -> Attributes {
    let fine = field.attributes();
    let mut coarse = fine.clone();
    // A missing output is NaN, so there is no fill value.
    coarse.fills.clear();
    if cell.iter().all(|&length| length <= 1) {
        return coarse;
    }
    let centre_of_cell = |axis: usize, first: usize| {
        let end = (first + cell[axis]).min(field.whole().shape()[axis]);
        let last = end.saturating_sub(1);
        (fine.position(axis, first) + fine.position(axis, last)) / 2.0
    };
    coarse.origin.clear();
    coarse.spacing.clear();
    for (axis, &length) in cell.iter().enumerate() {
        let fine_spacing = fine.spacing.get(axis).unwrap_or(&1.0);
        coarse.origin.push(centre_of_cell(axis, 0));
        coarse.spacing.push(fine_spacing * length as f64);
    }
    for (axis, listed) in coarse.coordinates.iter_mut().enumerate() {
        let firsts = (0..listed.len()).step_by(cell[axis]);
        *listed = firsts.map(|first| centre_of_cell(axis, first)).collect();
    }
    coarse
}
