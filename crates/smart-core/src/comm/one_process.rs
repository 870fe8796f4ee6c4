//! The communicator of a program that runs alone.

use super::communicator::{Communicator, failure};
use crate::error::Result;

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
        let sends_to_itself = outgoing.iter().all(|&(rank, _)| rank == 0);
        let receives_from_itself = sources.iter().all(|&rank| rank == 0);
        if !sends_to_itself || !receives_from_itself || outgoing.len() != sources.len() {
            return Err(failure(
                "a process that runs alone can exchange messages only with itself",
            ));
        }
        let copies = outgoing.iter().map(|(_, message)| message.to_vec());
        Ok(copies.collect())
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        Ok(Box::new(Self))
    }
}
