//! What the engine lends to the jobs of one step.

use std::path::Path;

use smart_core::{Error, Result, Scheduler, guarded};

use super::finished::Finished;
use super::stores::Stores;
use crate::stages::{Inputs, Numbers, PlannedJob, Progress, Stamp, Storing, Turn, store_together};

pub(super) struct Workplace<'e> {
    pub(super) scheduler: &'e mut Scheduler,
    pub(super) jobs: &'e mut [PlannedJob],
    /// By job, the time of the step in which it last ran.
    pub(super) last_ran: &'e mut [Option<f64>],
    pub(super) stores: &'e mut Stores,
    pub(super) output: &'e Path,
    pub(super) stamp: &'e Stamp,
    pub(super) finished: &'e mut Finished,
}

impl Workplace<'_> {
    /// The numbers that the expressions of `job` can name.
    pub(super) fn numbers(&self, job: usize) -> Numbers<'_> {
        let time = self.stamp.time;
        Numbers {
            step: self.stamp.step,
            time,
            dt: self.last_ran[job].map_or(0.0, |last| time - last),
            results: &self.finished.results,
        }
    }

    /// Gives the stage of `job` its turn.
    pub(super) fn advance(&mut self, job: usize, inputs: &Inputs) -> Result<Progress> {
        let is_array_read = self.is_array_read(job);
        let PlannedJob { spec, stage } = &mut self.jobs[job];
        let mut turn = Turn {
            scheduler: self.scheduler,
            stamp: self.stamp,
            name: &spec.name,
            inputs,
            output: self.output,
            is_array_read,
            store: self.stores.of_job(job),
        };
        guarded(|| stage.advance(&mut turn))
    }

    /// Gives `jobs`, which all refactor into one store, their turn together. Collective.
    pub(super) fn store_together<'s>(
        &mut self,
        jobs: &[(usize, &'s Inputs<'s>)],
    ) -> Result<Vec<Progress>> {
        let mut storing = Vec::new();
        for &(job, inputs) in jobs {
            let how = self.jobs[job].stage.refactoring();
            let how = how.expect("only jobs that refactor share a store");
            storing.push(Storing { how, inputs });
        }
        let Some(store) = self.stores.of_job(jobs[0].0) else {
            return Err(Error::usage("the store is not open"));
        };
        guarded(|| store_together(self.scheduler, self.stamp, &storing, store))
    }

    pub(super) fn note_failure(&mut self, job: usize, error: Error) {
        let name = &self.jobs[job].spec.name;
        let error = error.within(format_args!("job \"{name}\""));
        self.finished.results[job] = None;
        self.finished.errors.push(error);
    }

    /// Whether the expressions of a later job name the result or the array of `job`.
    pub(super) fn has_dependants(&self, job: usize) -> bool {
        let depends = |later: &PlannedJob| later.spec.dependencies().any(|other| other == job);
        self.jobs[job + 1..].iter().any(depends)
    }

    /// Whether a job that is due in this step reads the array of `job`.
    fn is_array_read(&self, job: usize) -> bool {
        let reads_it = |later: &PlannedJob| later.spec.reads.arrays().any(|array| array == job);
        let mut later_jobs = self.jobs.iter().zip(&self.stamp.due).skip(job + 1);
        later_jobs.any(|(later, &is_due)| is_due && reads_it(later))
    }
}
