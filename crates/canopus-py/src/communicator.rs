//! The communicator that Python passes, as the Fortran handle of one of mpi4py's.

use smart_core::Result;
use smart_core::comm::{Communicator, OneProcess};

/// The communicator with this handle, or without one this process alone.
pub(crate) fn communicator(handle: Option<i32>) -> Result<Box<dyn Communicator>> {
    match handle {
        Some(handle) => mpi_communicator(handle),
        None => Ok(Box::new(OneProcess)),
    }
}

#[cfg(feature = "mpi")]
fn mpi_communicator(handle: i32) -> Result<Box<dyn Communicator>> {
    // SAFETY: the handle comes from `py2f` of an mpi4py communicator that the caller holds.
    let comm = unsafe { smart_core::comm::Mpi::from_handle(handle) }?;
    Ok(Box::new(comm))
}

#[cfg(not(feature = "mpi"))]
fn mpi_communicator(_handle: i32) -> Result<Box<dyn Communicator>> {
    Err(smart_core::Error::usage(
        "this package was built without MPI: install it with -C build-args=--features=mpi",
    ))
}
