//! NumPy arrays as fields and meshes.
//!
//! A collective method is not given its arrays, but a Python function `prepare` that returns them.
//! Whatever that raises becomes this rank's error in the collective, so that the other ranks are
//! not left waiting.
//!
//! An array becomes a field in three stages. [`Lent`] holds the Python objects. [`PieceView`]
//! borrows their memory, and can be used without the interpreter's lock. [`fields`] joins such
//! views.

use std::collections::HashMap;

use canopus_jobs::{MeshPiece, TriangleMesh};
use numpy::{PyArrayDescrMethods, PyReadonlyArray1, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use smart_core::{Attributes, DType, Error, Field, Number, Piece, Result, Vertices};

/// What a field needs to know of the mesh that it lies on.
pub(crate) struct LentMesh {
    /// This rank's vertices.
    pub(crate) vertices: Vertices,
    /// The number of vertices over all ranks.
    pub(crate) total_vertices: usize,
}

/// The meshes that have been lent, by name.
pub(crate) type Meshes = HashMap<String, LentMesh>;

/// Calls the Python function `prepare`, and converts what it returns.
pub(crate) fn call_prepare<'py, T: FromPyObjectOwned<'py>>(
    prepare: &Bound<'py, PyAny>,
) -> Result<T> {
    let usage_error = |error: PyErr| Error::usage(error.to_string());
    let value = prepare.call0().map_err(usage_error)?;
    value
        .extract::<T>()
        .map_err(|error| usage_error(error.into()))
}

/// An integer is tried first, since a float cannot hold every one.
#[derive(FromPyObject)]
enum Fill {
    Integer(i128),
    Float(f64),
}

/// One piece of a field, as `_piece` of `_lending.py` describes it.
#[derive(FromPyObject)]
pub(crate) struct Lent<'py> {
    name: String,
    array: Bound<'py, PyUntypedArray>,
    /// The shape of the whole field.
    shape: Vec<usize>,
    offset: Vec<usize>,
    /// The ghost cells at the start of each axis.
    low: Vec<usize>,
    /// The ghost cells at the end of each axis.
    high: Vec<usize>,
    fill: Option<Fill>,
    units: Option<String>,
    origin: Vec<f64>,
    spacing: Vec<f64>,
    axes: Option<String>,
    mesh: Option<String>,
}

/// A [`Lent`] piece without any Python object. On a mesh, it still lacks its vertices.
pub(crate) struct PieceView<'a> {
    name: &'a str,
    /// The shape of the whole field.
    shape: &'a [usize],
    piece: Piece<'a>,
    attributes: Attributes,
    mesh: Option<&'a str>,
}

/// A view of each piece, or the error that preparing them gave.
pub(crate) fn views<'a>(lent: &'a Result<Vec<Lent>>) -> Result<Vec<PieceView<'a>>> {
    match lent {
        Ok(pieces) => pieces.iter().map(Lent::view).collect(),
        Err(error) => Err(error.clone()),
    }
}

impl Lent<'_> {
    fn view(&self) -> Result<PieceView<'_>> {
        let dtype = self.dtype()?;
        // SAFETY: `self` keeps the array object alive.
        let data = unsafe { (*self.array.as_array_ptr()).fields.data };
        // SAFETY: NumPy's shape and strides stay within the array, which `self` keeps alive. As
        // with NumPy's own functions that release the lock, no other thread may change it
        // meanwhile.
        let mut piece = unsafe { Piece::from_raw(data.cast(), dtype, self.array.shape()) };
        piece = piece.byte_strides(self.array.strides());
        if self.mesh.is_none() {
            piece = piece.ghosts(&self.low, &self.high).at(&self.offset);
        }
        Ok(PieceView {
            name: &self.name,
            shape: &self.shape,
            piece,
            attributes: self.attributes(),
            mesh: self.mesh.as_deref(),
        })
    }

    /// The type of the array's values, if a field can hold it.
    fn dtype(&self) -> Result<DType> {
        let numpy_type = self.array.dtype();
        // A type of one byte has no byte order.
        let is_swapped = numpy_type.is_native_byteorder() == Some(false);
        for &dtype in DType::ALL {
            // NumPy's kinds f, i and u are the first letters of Rust's names.
            let kind = dtype.name().as_bytes()[0];
            if !is_swapped && kind == numpy_type.kind() && dtype.size() == numpy_type.itemsize() {
                return Ok(dtype);
            }
        }
        Err(Error::usage(format!(
            "field \"{}\" holds {numpy_type}: fields hold float32, float64 or integers",
            self.name
        )))
    }

    fn attributes(&self) -> Attributes {
        let mut attributes = Attributes::default();
        match self.fill {
            Some(Fill::Integer(value)) => attributes.fills.push(Number::Integer(value)),
            Some(Fill::Float(value)) => attributes.fills.push(Number::Float(value)),
            None => {}
        }
        if let Some(units) = &self.units {
            attributes.notes.insert("units".into(), units.clone());
        }
        attributes.origin = self.origin.clone();
        attributes.spacing = self.spacing.clone();
        if let Some(names) = &self.axes {
            attributes.name_axes(names);
        }
        attributes
    }
}

/// Joins pieces into fields. Neighbours in the list that have one name and one shape are pieces of
/// one grid. A piece on a mesh is a field by itself.
pub(crate) fn fields<'a>(views: Vec<PieceView<'a>>, meshes: &Meshes) -> Result<Vec<Field<'a>>> {
    let are_of_one_grid = |a: &PieceView, b: &PieceView| {
        a.mesh.is_none() && b.mesh.is_none() && a.name == b.name && a.shape == b.shape
    };
    let mut fields = Vec::new();
    for pieces in views.chunk_by(are_of_one_grid) {
        let first = &pieces[0];
        let field = match first.mesh {
            Some(mesh) => mesh_field(first, mesh, meshes)?,
            None => grid_field(pieces),
        };
        fields.push(field.attributes(first.attributes.clone()));
    }
    Ok(fields)
}

fn grid_field<'a>(pieces: &[PieceView<'a>]) -> Field<'a> {
    let mut field = Field::new(pieces[0].name, pieces[0].shape);
    for view in pieces {
        field = field.piece(view.piece.clone());
    }
    field
}

fn mesh_field<'a>(view: &PieceView<'a>, mesh: &str, meshes: &Meshes) -> Result<Field<'a>> {
    let Some(lent) = meshes.get(mesh) else {
        return Err(Error::usage(format!("the mesh \"{mesh}\" was not lent")));
    };
    let piece = view.piece.clone().vertices(&lent.vertices);
    let field = Field::new(view.name, &[lent.total_vertices]);
    Ok(field.on_mesh(mesh).piece(piece))
}

/// Copies this rank's piece of a mesh from the flat arrays that `prepare` returns, which are those
/// of `mesh_arrays` in `_lending.py`.
pub(crate) fn mesh_piece(prepare: &Bound<PyAny>) -> Result<MeshPiece> {
    type Arrays<'py> = (
        PyReadonlyArray1<'py, f64>,
        PyReadonlyArray1<'py, i64>,
        PyReadonlyArray1<'py, u64>,
        PyReadonlyArray1<'py, bool>,
    );
    let (coordinates, corners, numbers, owned): Arrays = call_prepare(prepare)?;
    let coordinates = coordinates.as_array().to_vec();
    let (points, _) = coordinates.as_chunks::<2>();
    let mesh = TriangleMesh::from_indices(points.to_vec(), corners.as_array().iter().copied(), 0)?;
    let numbers = numbers.as_array().to_vec();
    let owned = owned.as_array().to_vec();
    Ok(MeshPiece::new(mesh, numbers, owned))
}
