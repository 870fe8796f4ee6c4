//! The native half of the Python package. `python/canopus` gives it its shape and its documentation.

mod lending;
mod reading;
mod writing;

use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use smart_core::{Error, ErrorKind, guarded};

pyo3::create_exception!(
    canopus,
    CanopusError,
    pyo3::exceptions::PyException,
    "Any failure of Canopus."
);
pyo3::create_exception!(
    canopus,
    UsageError,
    CanopusError,
    "A wrong call, option or pipeline file."
);
pyo3::create_exception!(
    canopus,
    DataError,
    CanopusError,
    "Stored data is damaged, or of a newer version."
);

/// Runs `work` without the interpreter's lock, and raises its error.
fn detached<T: Send>(
    py: Python,
    work: impl FnOnce() -> smart_core::Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| guarded(work))
        .map_err(|error| match error.kind() {
            ErrorKind::Usage => UsageError::new_err(error.to_string()),
            ErrorKind::Data => DataError::new_err(error.to_string()),
            _ => CanopusError::new_err(error.to_string()),
        })
}

/// Something that Python's threads take turns at, until it is closed.
struct Open<T>(Mutex<Option<T>>);

impl<T: Send> Open<T> {
    fn new(value: T) -> Self {
        Self(Mutex::new(Some(value)))
    }

    fn with<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut T) -> smart_core::Result<R> + Send,
    ) -> PyResult<R> {
        detached(py, || {
            work(
                self.0
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .as_mut()
                    .ok_or_else(|| Error::usage("it has been closed"))?,
            )
        })
    }

    /// `None` if it was closed already.
    fn close<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(T) -> smart_core::Result<R> + Send,
    ) -> PyResult<Option<R>> {
        detached(py, || {
            self.0
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .take()
                .map(work)
                .transpose()
        })
    }
}

#[pymodule]
fn _canopus(module: &Bound<PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("HAS_MPI", cfg!(feature = "mpi"))?;
    module.add("CanopusError", py.get_type::<CanopusError>())?;
    module.add("UsageError", py.get_type::<UsageError>())?;
    module.add("DataError", py.get_type::<DataError>())?;
    module.add_class::<reading::Store>()?;
    module.add_class::<reading::Reader>()?;
    module.add_class::<writing::Pipeline>()?;
    module.add_class::<writing::Writer>()
}
