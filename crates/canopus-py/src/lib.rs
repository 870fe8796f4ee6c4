//! The native half of the Python package. `python/canopus` gives it its shape and its
//! documentation.

mod closable;
mod communicator;
mod errors;
mod interpreter;
mod job;
mod lending;
mod object;
mod options;
mod pipeline;
mod reading;
mod run;
mod writing;

use pyo3::prelude::*;

use crate::errors::{CanopusError, DataError, UsageError};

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
    module.add_class::<pipeline::Pipeline>()?;
    module.add_class::<writing::Writer>()
}
