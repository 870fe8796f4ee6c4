//! The trait that every transport implements.

use crate::error::{Error, ErrorKind, Result};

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
    /// Sends must not wait for receives of the same call, or two neighbours would block each
    /// other.
    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>>;

    /// The same ranks, with messages that never mix with this communicator's. Collective.
    fn duplicate(&self) -> Result<Box<dyn Communicator>>;

    /// Fails unless two threads may use two duplicates at once, as space sharing does.
    fn check_concurrent(&self) -> Result<()> {
        Ok(())
    }
}

/// An error of kind [`ErrorKind::Communication`].
pub(super) fn failure(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Communication, message)
}
