//! What the simulation can ask about finished steps: their results, and their errors.

use std::collections::VecDeque;
use std::sync::Arc;

use smart_core::{Error, Result, require};

use crate::engine::Finished;
use crate::kept::Kept;
use crate::outcome::Outcome;

/// The results of a step that later ones have followed.
struct EarlierStep {
    step: u64,
    /// By job. `None` for one that did not run, or failed.
    results: Vec<Option<Kept>>,
}

pub(crate) struct History {
    last: Option<Finished>,
    /// Oldest first.
    earlier: VecDeque<EarlierStep>,
    /// The last one included.
    remembered_steps: usize,
    /// By job.
    latest: Vec<Option<Outcome>>,
    /// The errors that no call has returned yet.
    failures: Vec<Error>,
}

impl History {
    pub(crate) fn new(jobs: usize, remembered_steps: usize) -> Self {
        Self {
            last: None,
            earlier: VecDeque::new(),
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
        if let Some(previous) = self.last.replace(finished) {
            self.keep(&previous);
        }
    }

    fn keep(&mut self, finished: &Finished) {
        let mut results = Vec::with_capacity(self.latest.len());
        for job in 0..self.latest.len() {
            let mut newest_first = self.earlier.iter().rev();
            let before = newest_first.find_map(|earlier| earlier.results[job].as_ref());
            let outcome = finished.outcome(job);
            results.push(outcome.map(|outcome| Kept::new(&outcome.value, before)));
        }
        if self.is_full() {
            self.earlier.pop_front();
        }
        let step = finished.step;
        self.earlier.push_back(EarlierStep { step, results });
    }

    fn is_full(&self) -> bool {
        self.earlier.len() + 1 == self.remembered_steps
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
        self.last.as_ref()
    }

    pub(crate) fn latest(&self, job: usize) -> Option<Outcome> {
        self.latest[job].clone()
    }

    /// The result of `job` at `step`, if it ran. Fails if the step is too long ago to tell.
    pub(crate) fn result(&self, job: usize, step: u64) -> Result<Option<Outcome>> {
        require!(
            !self.is_full() || step >= self.earlier[0].step,
            "the results of step {step} are no longer held: read results.jsonl"
        );
        if let Some(earlier) = self.earlier.iter().find(|earlier| earlier.step == step) {
            let outcome = |kept: &Kept| Outcome {
                step,
                value: Arc::new(kept.value()),
            };
            return Ok(earlier.results[job].as_ref().map(outcome));
        }
        let last = self.last.as_ref().filter(|last| last.step == step);
        Ok(last.and_then(|last| last.outcome(job)))
    }
}
