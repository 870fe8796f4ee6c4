//! The engine through a run: taking over the output, and then each step from its jobs to its lines.

use std::path::{Path, PathBuf};

use smart_core::comm::Communicator;
use smart_core::{Field, Result, Scheduler, require};

use super::finished::Finished;
use super::paths::absolute_on_root;
use super::restart::{self, CheckpointOrder};
use super::results::{Entry, Results};
use super::run_file::RunFile;
use super::step::run_jobs;
use super::stores::Stores;
use super::workplace::Workplace;
use crate::checkpoints::Checkpoints;
use crate::stages::{Plan, PlannedJob, Stamp};

pub(crate) struct Engine {
    scheduler: Scheduler,
    jobs: Vec<PlannedJob>,
    /// By job, the time of the step in which it last ran.
    last_ran: Vec<Option<f64>>,
    output: PathBuf,
    /// On rank 0 only.
    results: Option<Results>,
    stores: Stores,
    overwrite: bool,
    has_begun: bool,
}

impl Engine {
    /// Opens the output and the stores, and leaves what they hold alone. Collective.
    pub(crate) fn open(plan: Plan, comm: &dyn Communicator) -> Result<Self> {
        let scheduler = Scheduler::new(comm, &plan.run.settings)?;
        let output = absolute_on_root(&plan.run.output, comm)?;
        let mut results = None;
        comm.from_root(|| {
            results = Some(Results::open(&output)?);
            Ok(())
        })?;
        let stores = Stores::open(&plan.jobs, comm)?;
        Ok(Self {
            scheduler,
            last_ran: vec![None; plan.jobs.len()],
            jobs: plan.jobs,
            output,
            results,
            stores,
            overwrite: plan.run.overwrite,
            has_begun: false,
        })
    }

    pub(crate) fn run_file(&self) -> RunFile {
        RunFile {
            folder: self.output.clone(),
            stores: self
                .stores
                .iter()
                .map(|store| store.path().into())
                .collect(),
        }
    }

    pub(crate) fn checkpoints(&self) -> Checkpoints {
        Checkpoints::in_output(&self.output)
    }

    /// Saves the jobs' state, and makes the results so far durable. Collective.
    pub(crate) fn checkpoint(&self, order: &CheckpointOrder) -> Result<()> {
        require!(
            self.has_begun,
            "no step has run, so there is nothing to save"
        );
        let comm = self.scheduler.communicator();
        comm.from_root(|| self.results.as_ref().map_or(Ok(()), Results::sync))?;
        restart::save(comm, &self.checkpoints(), order, &self.jobs, &self.last_ran)
    }

    /// Runs a step, or with no `fields` records that it was dropped. Collective.
    pub(crate) fn step(&mut self, stamp: Stamp, fields: Option<&[Field]>) -> Finished {
        let mut finished = Finished::new(stamp.step, self.jobs.len());
        if let Err(error) = self.run_and_record(&stamp, fields, &mut finished) {
            finished.errors.push(error);
        }
        finished.has_begun = self.has_begun;
        finished
    }

    fn run_and_record(
        &mut self,
        stamp: &Stamp,
        fields: Option<&[Field]>,
        finished: &mut Finished,
    ) -> Result<()> {
        if !self.has_begun {
            self.take_over_output(stamp.first)?;
            self.has_begun = true;
        }
        let Some(fields) = fields else {
            let dropped = [Entry::Dropped { dropped: true }];
            return append(&self.scheduler, &mut self.results, stamp, &dropped);
        };
        let mut place = Workplace {
            scheduler: &mut self.scheduler,
            jobs: &mut self.jobs,
            last_ran: &mut self.last_ran,
            stores: &mut self.stores,
            output: &self.output,
            stamp,
            finished,
        };
        // What the jobs before a failure have found is still committed and recorded.
        let ran = run_jobs(&mut place, fields);
        self.stores.commit(finished);
        let recorded = self.record(stamp, finished);
        ran.and(recorded)
    }

    /// Takes up an earlier run from before the step `first`, and removes what it wrote from there
    /// on.
    fn take_over_output(&mut self, first: u64) -> Result<()> {
        let comm = self.scheduler.communicator();
        let replaces_all = comm.from_root(|| self.replaces_all(first))?;
        let checkpoints = self.checkpoints();
        restart::take_up(
            comm,
            &checkpoints,
            first,
            &mut self.jobs,
            &mut self.last_ran,
        )?;
        let run_file = self.run_file();
        comm.from_root(|| {
            checkpoints.remove_from(first)?;
            if let Some(results) = &mut self.results {
                results.restart(first)?;
            }
            run_file.write(None)
        })?;
        for store in self.stores.iter_mut() {
            if replaces_all {
                store.overwrite(comm)?;
            } else {
                store.restart(first, comm)?;
            }
        }
        Ok(())
    }

    /// Whether starting at `first` leaves nothing of an earlier run. Fails if that is not allowed.
    fn replaces_all(&self, first: u64) -> Result<bool> {
        let mut earlier_starts: Vec<(u64, &Path)> = Vec::new();
        if let Some(results) = &self.results
            && let Some(step) = results.first_step()?
        {
            earlier_starts.push((step, &self.output));
        }
        for store in self.stores.iter() {
            earlier_starts.extend(store.first_step().map(|step| (step, store.path())));
        }
        let Some((earliest, place)) = earlier_starts.into_iter().min() else {
            return Ok(false);
        };
        if earliest < first {
            return Ok(false);
        }
        require!(
            self.overwrite,
            "starting at step {first} would replace all of the run in {}: set overwrite = true \
             in [run] (--overwrite in replay), or write elsewhere",
            place.display()
        );
        Ok(true)
    }

    /// Adds a line for each job that has a result.
    fn record(&mut self, stamp: &Stamp, finished: &Finished) -> Result<()> {
        let mut entries = Vec::new();
        for (job, result) in self.jobs.iter().zip(&finished.results) {
            if let Some(result) = result {
                let job = &job.spec.name;
                entries.push(Entry::Result { job, result });
            }
        }
        append(&self.scheduler, &mut self.results, stamp, &entries)
    }
}

/// Lets rank 0 add a step's lines to its `results`. Collective.
fn append(
    scheduler: &Scheduler,
    results: &mut Option<Results>,
    stamp: &Stamp,
    entries: &[Entry],
) -> Result<()> {
    scheduler.communicator().from_root(|| match results {
        Some(results) => results.append(stamp.step, stamp.time, entries),
        None => Ok(()),
    })
}
