//! Stores and their readers.

use std::path::PathBuf;

use canopus_store::{Extent, Selection, StoredField};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use serde_json::json;
use smart_core::{Array, DType};

use crate::closable::Closable;
use crate::errors::detached;

#[pyclass(frozen, module = "canopus._canopus")]
pub(crate) struct Store(Closable<canopus_store::Store>);

#[pymethods]
impl Store {
    #[new]
    fn new(py: Python, path: PathBuf, threads: Option<usize>) -> PyResult<Self> {
        let mut store = detached(py, || canopus_store::Store::open(path))?;
        if let Some(threads) = threads {
            store = store.with_threads(threads);
        }
        Ok(Self(Closable::new(store)))
    }

    /// Takes in the steps that have been committed since the store was opened.
    fn refresh(&self, py: Python) -> PyResult<()> {
        self.0.with(py, canopus_store::Store::refresh)
    }

    /// Each field's name, with the numbers of its steps.
    fn fields(&self, py: Python) -> PyResult<Vec<(String, Vec<u64>)>> {
        self.0.with(py, |store| {
            let mut fields = Vec::new();
            for (name, steps) in store.fields() {
                fields.push((name.to_owned(), steps));
            }
            Ok(fields)
        })
    }

    /// Each step's number and time.
    fn steps(&self, py: Python) -> PyResult<Vec<(u64, f64)>> {
        self.0.with(py, |store| Ok(store.steps()))
    }

    /// A reader of `field` at `step`, or without a step at its latest.
    fn reader(&self, py: Python, field: &str, step: Option<u64>) -> PyResult<Reader> {
        self.0.with(py, |store| {
            let reader = store.field(field, step)?.reader();
            Ok(Reader(Closable::new(reader)))
        })
    }
}

/// NumPy's code for a type, without a byte order: `f4` for `f32`.
fn numpy_code(dtype: DType) -> String {
    format!("{}{}", &dtype.name()[..1], dtype.size())
}

/// Values that NumPy takes over without a copy.
#[pyclass(module = "canopus._canopus")]
pub(crate) struct Values(Array);

#[pymethods]
impl Values {
    /// Tells NumPy where the values lie. Its array then keeps this object alive.
    #[getter]
    fn __array_interface__<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let array = &mut self.0;
        let address = array.bytes_mut().as_mut_ptr().expose_provenance();
        let is_read_only = false;
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", PyTuple::new(py, array.shape())?)?;
        interface.set_item("typestr", format!("<{}", numpy_code(array.dtype())))?;
        interface.set_item("data", (address, is_read_only))?;
        Ok(interface)
    }
}

type FlatArray<'py, T> = Bound<'py, PyArray1<T>>;
/// The Python tuple of a mesh's points, its triangles and its vertices' numbers.
type MeshTuple<'py> = (
    FlatArray<'py, f64>,
    FlatArray<'py, u32>,
    FlatArray<'py, u64>,
);
/// The Python tuple of the values, their error bound, the bytes read, and the mesh if asked for.
type ReadTuple<'py> = (Values, f64, u64, Option<MeshTuple<'py>>);

#[pyclass(frozen, module = "canopus._canopus")]
pub(crate) struct Reader(Closable<canopus_store::Reader>);

#[pymethods]
impl Reader {
    /// What the store says of the field, as JSON.
    fn info(&self, py: Python) -> PyResult<String> {
        self.0
            .with(py, |reader| Ok(describe(reader.field()).to_string()))
    }

    /// Reads a selection. On a grid, `ranges` has a start and an end for each axis. On a mesh,
    /// `area` has the least and the greatest x, and then the same of y.
    fn read<'py>(
        &self,
        py: Python<'py>,
        level: usize,
        tolerance: Option<f64>,
        ranges: Option<Vec<(usize, usize)>>,
        area: Option<[[f64; 2]; 2]>,
        with_mesh: bool,
    ) -> PyResult<ReadTuple<'py>> {
        let mut selection = Selection::new().level(level);
        if let Some(tolerance) = tolerance {
            selection = selection.tolerance(tolerance);
        }
        if let Some(ranges) = ranges {
            let ranges: Vec<_> = ranges.into_iter().map(|(start, end)| start..end).collect();
            selection = selection.region(&ranges);
        }
        if let Some([x, y]) = area {
            selection = selection.area(Extent {
                low: [x[0], y[0]],
                high: [x[1], y[1]],
            });
        }
        if with_mesh {
            selection = selection.with_mesh();
        }
        let restored = self.0.with(py, |reader| reader.read(&selection))?;
        let mut mesh_tuple = None;
        if let Some(mesh) = restored.mesh
            && let Some(vertices) = restored.vertices
        {
            let points = mesh.points.into_flattened().into_pyarray(py);
            let triangles = mesh.triangles.into_flattened().into_pyarray(py);
            mesh_tuple = Some((points, triangles, vertices.into_pyarray(py)));
        }
        Ok((
            Values(restored.values),
            restored.error_bound,
            restored.bytes_read,
            mesh_tuple,
        ))
    }
}

fn describe(field: &StoredField) -> serde_json::Value {
    let info = field.info();
    let attributes = &info.attributes;
    // JSON has no NaN and no infinity.
    let mut fills: Vec<f64> = attributes.fills.iter().map(|fill| fill.to_f64()).collect();
    fills.retain(|fill| fill.is_finite());
    json!({
        "name": info.name,
        "dtype": numpy_code(info.dtype),
        "shape": info.whole.shape(),
        "step": field.step(),
        "time": field.time(),
        "levels": field.levels(),
        "bounds": field.bounds(),
        "range": field.range(),
        "on_mesh": field.mesh().is_some(),
        "units": attributes.notes.get("units"),
        "origin": attributes.origin,
        "spacing": attributes.spacing,
        "fills": fills,
        "axes": attributes.axis_names(),
    })
}
