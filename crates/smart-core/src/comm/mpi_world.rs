//! Starting and ending MPI, for programs whose `main` is in Rust.

use mpi::environment::{Threading, Universe};

use super::mpi::Mpi;
use crate::error::{Error, Result};

/// MPI, from its start until this is dropped. The library never makes one for its host.
///
/// Finalising waits for all ranks. So a rank that panics skips it and exits, and the launcher then
/// ends the others.
pub struct MpiWorld {
    universe: Option<Universe>,
}

impl MpiWorld {
    /// Starts MPI, asking for `MPI_THREAD_MULTIPLE` so that either mode can run.
    pub fn start() -> Result<Self> {
        let (universe, _) = mpi::initialize_with_threading(Threading::Multiple)
            .ok_or_else(|| Error::usage("MPI has already been started"))?;
        Ok(Self {
            universe: Some(universe),
        })
    }

    /// A duplicate of `MPI_COMM_WORLD`. Collective.
    pub fn communicator(&self) -> Result<Mpi> {
        Mpi::world()
    }
}

impl Drop for MpiWorld {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::mem::forget(self.universe.take());
        }
    }
}
