//! Communicators: how ranks reach each other, and the collectives built on that.

mod collective;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(feature = "mpi")]
mod mpi_world;
mod threads;

pub(crate) use self::collective::{decode, encode};
pub use self::threads::Threads;
#[cfg(feature = "mpi")]
pub use self::{mpi::Mpi, mpi_world::MpiWorld};
use crate::{Error, ErrorKind, Result};

/// A group of ranks that can send each other bytes.
///
/// Messages between two ranks arrive in the order in which they were sent. The collectives are
/// methods of `dyn Communicator`.
pub trait Communicator: Send {
    /// This rank's number, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Sends each of `outgoing` to its rank, and returns one message from each of `sources`.
    ///
    /// Sends must not wait for receives of the same call, or two neighbours would block each other.
    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>>;

    /// The same ranks, with messages that never mix with this communicator's. Collective.
    fn duplicate(&self) -> Result<Box<dyn Communicator>>;

    /// Fails unless two threads may use two duplicates at once, as space sharing does.
    fn check_concurrent(&self) -> Result<()> {
        Ok(())
    }
}

/// The communicator of a program that runs alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct OneProcess;

impl Communicator for OneProcess {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>> {
        if outgoing.len() != sources.len()
            || outgoing
                .iter()
                .map(|o| &o.0)
                .chain(sources)
                .any(|&r| r != 0)
        {
            return Err(failure(
                "a process that runs alone can exchange messages only with itself",
            ));
        }
        Ok(outgoing
            .iter()
            .map(|(_, message)| message.to_vec())
            .collect())
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        Ok(Box::new(Self))
    }
}

fn failure(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Communication, message)
}
