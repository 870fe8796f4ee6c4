//! NumPy arrays as fields and meshes.
//!
//! Arguments are prepared by a Python function that is called from here. Whatever it raises becomes this
//! rank's error in the collective, so that the other ranks are not left waiting.

use std::collections::HashMap;

use canopus_jobs::{MeshPiece, TriangleMesh};
use numpy::{PyArrayDescrMethods, PyReadonlyArray1, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Attributes, DType, Error, Field, Number, Piece, Result, Vertices};

/// This rank's vertices of each mesh, and the number over all ranks.
pub(crate) type Meshes = HashMap<String, (Vertices, usize)>;

#[derive(FromPyObject)]
enum Fill {
    Integer(i128),
    Float(f64),
}

#[derive(FromPyObject)]
pub(crate) struct Lent<'py> {
    name: String,
    array: Bound<'py, PyUntypedArray>,
    shape: Vec<usize>,
    offset: Vec<usize>,
    low: Vec<usize>,
    high: Vec<usize>,
    fill: Option<Fill>,
    units: Option<String>,
    origin: Vec<f64>,
    spacing: Vec<f64>,
    mesh: Option<String>,
}

/// A field but for its mesh's vertices, which are looked up without the interpreter's lock.
pub(crate) struct Borrowed<'a> {
    name: &'a str,
    shape: &'a [usize],
    piece: Piece<'a>,
    attributes: Attributes,
    mesh: Option<&'a str>,
}

pub(crate) fn prepared<'py, T: FromPyObjectOwned<'py>>(prepare: &Bound<'py, PyAny>) -> Result<T> {
    prepare
        .call0()
        .and_then(|value| value.extract::<T>().map_err(Into::into))
        .map_err(|error| Error::usage(error.to_string()))
}

impl Lent<'_> {
    pub(crate) fn borrowed(&self) -> Result<Borrowed<'_>> {
        let described = self.array.dtype();
        let is_same = |dtype: &&DType| {
            dtype.name().as_bytes()[0] == described.kind() && dtype.size() == described.itemsize()
        };
        let dtype = DType::ALL
            .iter()
            .find(is_same)
            .filter(|_| described.is_native_byteorder() != Some(false));
        let dtype = dtype.ok_or_else(|| {
            Error::usage(format!(
                "field \"{}\" holds {described}: fields hold float32, float64 or integers",
                self.name
            ))
        })?;
        // SAFETY: NumPy's shape and strides stay within the array, which `self` keeps alive. As with
        // NumPy's own functions that release the lock, no other thread may change the array meanwhile.
        let piece = unsafe {
            Piece::from_raw(
                (*self.array.as_array_ptr()).fields.data.cast(),
                *dtype,
                self.array.shape(),
            )
        }
        .byte_strides(self.array.strides());
        let mut attributes = Attributes::default();
        attributes
            .fills
            .extend(self.fill.as_ref().map(|fill| match *fill {
                Fill::Integer(value) => Number::Integer(value),
                Fill::Float(value) => Number::Float(value),
            }));
        attributes
            .notes
            .extend(self.units.clone().map(|units| ("units".into(), units)));
        (attributes.origin, attributes.spacing) = (self.origin.clone(), self.spacing.clone());
        let piece = if self.mesh.is_some() {
            piece
        } else {
            piece.ghosts(&self.low, &self.high).at(&self.offset)
        };
        Ok(Borrowed {
            name: &self.name,
            shape: &self.shape,
            piece,
            attributes,
            mesh: self.mesh.as_deref(),
        })
    }
}

/// The fields that `borrowed` make up. Neighbours of one name are pieces of one field.
pub(crate) fn fields<'a>(
    borrowed: Result<Vec<Borrowed<'a>>>,
    meshes: &Meshes,
) -> Result<Vec<Field<'a>>> {
    let field = |pieces: &[Borrowed<'a>]| {
        let first = &pieces[0];
        let Some(mesh) = first.mesh else {
            return Ok(pieces
                .iter()
                .fold(Field::new(first.name, first.shape), |field, lent| {
                    field.piece(lent.piece.clone())
                })
                .attributes(first.attributes.clone()));
        };
        let (vertices, total) = meshes
            .get(mesh)
            .ok_or_else(|| Error::usage(format!("the mesh \"{mesh}\" was not lent")))?;
        Ok(Field::new(first.name, &[*total])
            .on_mesh(mesh)
            .piece(first.piece.clone().vertices(vertices))
            .attributes(first.attributes.clone()))
    };
    borrowed?
        .chunk_by(|a, b| (a.name, a.shape) == (b.name, b.shape) && a.mesh.or(b.mesh).is_none())
        .map(field)
        .collect()
}

pub(crate) fn mesh_piece(prepare: &Bound<PyAny>) -> Result<MeshPiece> {
    type Arrays<'py> = (
        PyReadonlyArray1<'py, f64>,
        PyReadonlyArray1<'py, i64>,
        PyReadonlyArray1<'py, u64>,
        PyReadonlyArray1<'py, bool>,
    );
    let (points, triangles, numbers, owned): Arrays = prepared(prepare)?;
    let points = points.as_array().to_vec().as_chunks().0.to_vec();
    Ok(MeshPiece::new(
        TriangleMesh::from_indices(points, triangles.as_array().iter().copied(), 0)?,
        numbers.as_array().to_vec(),
        owned.as_array().to_vec(),
    ))
}

/// The communicator with this Fortran handle, or this process alone.
pub(crate) fn communicator(handle: Option<i32>) -> Result<Box<dyn Communicator>> {
    match handle {
        None => Ok(Box::new(OneProcess)),
        #[cfg(feature = "mpi")]
        // SAFETY: the handle comes from `py2f` of an mpi4py communicator that the caller holds.
        Some(handle) => Ok(Box::new(unsafe {
            smart_core::comm::Mpi::from_handle(handle)
        }?)),
        #[cfg(not(feature = "mpi"))]
        Some(_) => Err(Error::usage(
            "this package was built without MPI: install it with -C build-args=--features=mpi",
        )),
    }
}
