//! Checks that all ranks were given the same call.

use smart_core::comm::Communicator;
use smart_core::{Result, require};

/// Fails unless every rank has the same `text`, which is `what` in the message. Collective.
pub(crate) fn require_alike(comm: &dyn Communicator, text: String, what: &str) -> Result<()> {
    comm.all_reduce(Ok((comm.rank(), text)), |(rank, ours), (other, theirs)| {
        require!(
            ours == theirs,
            "ranks {rank} and {other} disagree on {what}: {ours:?} or {theirs:?}"
        );
        Ok((rank, ours))
    })?;
    Ok(())
}
