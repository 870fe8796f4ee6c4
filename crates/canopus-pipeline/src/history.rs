//! What the simulation can ask about finished steps: their results, and their errors.

use std::collections::VecDeque;

use smart_core::{Error, Result, require};

use crate::engine::Finished;
use crate::outcome::Outcome;

pub(crate) struct History {
    /// Oldest first.
    recent: VecDeque<Finished>,
    remembered_steps: usize,
    /// By job.
    latest: Vec<Option<Outcome>>,
    /// The errors that no call has returned yet.
    failures: Vec<Error>,
}

impl History {
    pub(crate) fn new(jobs: usize, remembered_steps: usize) -> Self {
        Self {
            recent: VecDeque::new(),
            remembered_steps,
            latest: vec![None; jobs],
            failures: Vec::new(),
        }
    }

    pub(crate) fn add_step(&mut self, mut finished: Finished) {
        let step = finished.step;
        for error in finished.errors.drain(..) {
            self.failures
                .push(error.within(format_args!("step {step}")));
        }
        for (job, latest) in self.latest.iter_mut().enumerate() {
            if let Some(outcome) = finished.outcome(job) {
                *latest = Some(outcome);
            }
        }
        if self.recent.len() == self.remembered_steps {
            self.recent.pop_front();
        }
        self.recent.push_back(finished);
    }

    pub(crate) fn add_failure(&mut self, error: Error) {
        self.failures.push(error);
    }

    /// Returns the first error that has not been returned yet, and forgets all of them.
    pub(crate) fn take_failure(&mut self) -> Result<()> {
        match std::mem::take(&mut self.failures).as_slice() {
            [] => Ok(()),
            [only] => Err(only.clone()),
            all @ [first, ..] => {
                let place = format!("the first of {} failures", all.len());
                Err(first.clone().within(place))
            }
        }
    }

    pub(crate) fn last_step(&self) -> Option<&Finished> {
        self.recent.back()
    }

    pub(crate) fn latest(&self, job: usize) -> Option<Outcome> {
        self.latest[job].clone()
    }

    /// The result of `job` at `step`, if it ran. Fails if the step is too long ago to tell.
    pub(crate) fn result(&self, job: usize, step: u64) -> Result<Option<Outcome>> {
        let is_full = self.recent.len() == self.remembered_steps;
        require!(
            !is_full || step >= self.recent[0].step,
            "the results of step {step} are no longer held: read results.jsonl"
        );
        let finished = self.recent.iter().find(|finished| finished.step == step);
        Ok(finished.and_then(|finished| finished.outcome(job)))
    }
}
