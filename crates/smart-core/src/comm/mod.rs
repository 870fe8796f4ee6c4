//! Communicators: how ranks reach each other, and the collectives built on that.

mod collective;
mod communicator;
mod message;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(feature = "mpi")]
mod mpi_world;
mod one_process;
mod threads;
mod verdict;

pub use self::communicator::Communicator;
pub(crate) use self::message::{decode, encode};
pub use self::one_process::OneProcess;
pub use self::threads::Threads;
#[cfg(feature = "mpi")]
pub use self::{mpi::Mpi, mpi_world::MpiWorld};
