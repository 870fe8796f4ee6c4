//! The package's exceptions, and running Rust code so that its errors become those.

use pyo3::create_exception;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use smart_core::{Error, ErrorKind, Result, guarded};

create_exception!(
    canopus,
    CanopusError,
    PyException,
    "Any failure of Canopus."
);
create_exception!(
    canopus,
    UsageError,
    CanopusError,
    "A wrong call, option or pipeline file."
);
create_exception!(
    canopus,
    DataError,
    CanopusError,
    "Stored data is damaged, or of a newer version."
);

/// Runs `work` without the interpreter's lock, so that other Python threads go on meanwhile. An
/// error or a panic becomes an exception.
pub(crate) fn detached<T: Send>(
    py: Python,
    work: impl FnOnce() -> Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| guarded(work)).map_err(to_exception)
}

fn to_exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Usage => UsageError::new_err(message),
        ErrorKind::Data => DataError::new_err(message),
        _ => CanopusError::new_err(message),
    }
}
