//! Stores and their readers.

use std::path::PathBuf;

use canopus_store::{Extent, Selection};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use serde_json::json;
use smart_core::Array;

use crate::{Open, detached};

#[pyclass(frozen, module = "canopus._canopus")]
pub(crate) struct Store(Open<canopus_store::Store>);

#[pymethods]
impl Store {
    #[new]
    fn new(py: Python, path: PathBuf, threads: Option<usize>) -> PyResult<Self> {
        let store = detached(py, || canopus_store::Store::open(path))?;
        Ok(Self(Open::new(
            threads
                .into_iter()
                .fold(store, canopus_store::Store::with_threads),
        )))
    }

    fn refresh(&self, py: Python) -> PyResult<()> {
        self.0.with(py, canopus_store::Store::refresh)
    }

    fn fields(&self, py: Python) -> PyResult<Vec<(String, Vec<u64>)>> {
        self.0.with(py, |store| {
            Ok(store
                .fields()
                .into_iter()
                .map(|(name, steps)| (name.into(), steps))
                .collect())
        })
    }

    fn steps(&self, py: Python) -> PyResult<Vec<(u64, f64)>> {
        self.0.with(py, |store| Ok(store.steps()))
    }

    fn reader(&self, py: Python, field: &str, step: Option<u64>) -> PyResult<Reader> {
        self.0.with(py, |store| {
            Ok(Reader(Open::new(store.field(field, step)?.reader())))
        })
    }
}

/// Values that NumPy takes over without a copy.
#[pyclass(module = "canopus._canopus")]
pub(crate) struct Values(Array);

#[pymethods]
impl Values {
    #[getter]
    fn __array_interface__<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, dtype) = (PyDict::new(py), self.0.dtype());
        interface.set_item("version", 3)?;
        interface.set_item("shape", PyTuple::new(py, self.0.shape())?)?;
        interface.set_item(
            "typestr",
            format!("<{}{}", &dtype.name()[..1], dtype.size()),
        )?;
        interface.set_item(
            "data",
            (self.0.bytes_mut().as_mut_ptr().expose_provenance(), false),
        )?;
        Ok(interface)
    }
}

type Flat<'py, T> = Bound<'py, PyArray1<T>>;
/// The values, their bound, the bytes read, and if asked for the points, the triangles and the vertex numbers.
type Read<'py> = (
    Values,
    f64,
    u64,
    Option<(Flat<'py, f64>, Flat<'py, u32>, Flat<'py, u64>)>,
);

#[pyclass(frozen, module = "canopus._canopus")]
pub(crate) struct Reader(Open<canopus_store::Reader>);

#[pymethods]
impl Reader {
    fn info(&self, py: Python) -> PyResult<String> {
        self.0.with(py, |reader| {
            let (field, info) = (reader.field(), reader.field().info());
            let attributes = &info.attributes;
            let described = json!({
                "name": info.name, "dtype": format!("{}{}", &info.dtype.name()[..1], info.dtype.size()), "shape": info.whole.shape(),
                "step": field.step(), "time": field.time(), "levels": field.levels(), "bounds": field.bounds(), "range": field.range(),
                "on_mesh": field.mesh().is_some(), "units": attributes.notes.get("units"), "origin": attributes.origin, "spacing": attributes.spacing,
                "fills": attributes.fills.iter().map(|fill| fill.to_f64()).filter(|fill| fill.is_finite()).collect::<Vec<_>>(),
            });
            Ok(described.to_string())
        })
    }

    fn read<'py>(
        &self,
        py: Python<'py>,
        level: usize,
        tolerance: Option<f64>,
        ranges: Option<Vec<(usize, usize)>>,
        area: Option<[[f64; 2]; 2]>,
        with_mesh: bool,
    ) -> PyResult<Read<'py>> {
        let selection = tolerance
            .into_iter()
            .fold(Selection::new().level(level), Selection::tolerance);
        let selection = ranges.into_iter().fold(selection, |selection, ranges| {
            selection.region(
                &ranges
                    .into_iter()
                    .map(|(start, end)| start..end)
                    .collect::<Vec<_>>(),
            )
        });
        let selection = area.into_iter().fold(selection, |selection, [x, y]| {
            selection.area(Extent {
                low: [x[0], y[0]],
                high: [x[1], y[1]],
            })
        });
        let read = self.0.with(py, |reader| {
            reader.read(&if with_mesh {
                selection.with_mesh()
            } else {
                selection
            })
        })?;
        let mesh = read.mesh.zip(read.vertices).map(|(mesh, vertices)| {
            (
                mesh.points.into_flattened().into_pyarray(py),
                mesh.triangles.into_flattened().into_pyarray(py),
                vertices.into_pyarray(py),
            )
        });
        Ok((Values(read.values), read.error_bound, read.bytes_read, mesh))
    }
}
