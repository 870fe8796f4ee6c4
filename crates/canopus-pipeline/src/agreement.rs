//! Checks that all ranks were given the same call.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use smart_core::comm::Communicator;
use smart_core::{Result, require};

use crate::file::BuiltIn;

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

/// What a rank says of a step, in the one collective that every step has.
#[derive(Serialize, Deserialize)]
pub(crate) struct StepCall {
    pub(crate) step: u64,
    /// The ranks' times may differ by rounding, and the lowest rank's counts.
    pub(crate) time: f64,
    /// By job.
    pub(crate) due: Vec<bool>,
    /// The names of the fields that every rank lends. A built-in name, such as `x`, is here if any
    /// rank lends it, so that the others fail for the lack of it, and do not compute a position.
    pub(crate) common_names: BTreeSet<String>,
    /// In space sharing, how many more steps of the buffer have finished on every rank.
    pub(crate) finished_steps: usize,
}

impl StepCall {
    pub(crate) fn new(
        step: u64,
        time: f64,
        due: Vec<bool>,
        lent: &[&str],
        finished_steps: usize,
    ) -> Self {
        Self {
            step,
            time,
            due,
            common_names: lent.iter().map(|name| name.to_string()).collect(),
            finished_steps,
        }
    }

    /// What holds for the ranks of both calls. Fails if they would not run the same jobs.
    pub(crate) fn join(mut self, higher: Self) -> Result<Self> {
        require!(
            self.step == higher.step,
            "ranks disagree on the step: {} or {}",
            self.step,
            higher.step
        );
        require!(
            self.due == higher.due,
            "ranks disagree on the time, {} or {}, and so on which jobs are due",
            self.time,
            higher.time
        );
        let is_built_in = |name: &String| BuiltIn::named(name).is_some();
        let stays = |name: &String| is_built_in(name) || higher.common_names.contains(name);
        self.common_names.retain(stays);
        self.common_names
            .extend(higher.common_names.into_iter().filter(is_built_in));
        self.finished_steps = self.finished_steps.min(higher.finished_steps);
        Ok(self)
    }
}
