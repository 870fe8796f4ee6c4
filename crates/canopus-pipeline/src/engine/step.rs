//! The jobs of one step, in order: which of them run, on what, and which share a pass.

use std::cell::OnceCell;
use std::path::Path;
use std::time::Instant;

use smart_core::{Error, Field, Records, Result, Scheduler, SharedField, guarded};

use super::finished::Finished;
use super::stores::Stores;
use crate::stages::{ArrayResult, Input, PlannedJob, Product, Progress, Spec, Stamp, Turn};

/// The fields that jobs can read in a step.
struct Available<'a> {
    lent: Vec<SharedField<'a>>,
    /// The arrays that jobs have made so far, by job.
    arrays: Vec<Option<SharedField<'a>>>,
}

impl<'a> Available<'a> {
    /// The fields that `spec` reads, unless one is not there in this step.
    fn inputs(&self, spec: &Spec) -> Option<Vec<&SharedField<'a>>> {
        let find = |input: &Input| match input {
            Input::Lent(name) => self.lent.iter().find(|field| field.name() == name),
            Input::Job(job) => self.arrays[*job].as_ref(),
        };
        spec.inputs.iter().map(find).collect()
    }
}

/// What the engine lends to one step.
pub(super) struct Step<'e> {
    pub(super) scheduler: &'e mut Scheduler,
    pub(super) jobs: &'e mut [PlannedJob],
    pub(super) stores: &'e mut Stores,
    pub(super) output: &'e Path,
    pub(super) stamp: &'e Stamp,
    pub(super) finished: &'e mut Finished,
}

impl Step<'_> {
    /// Runs the jobs that are due. A job that fails is noted, and the others go on. Collective.
    pub(super) fn run(mut self, fields: &[Field]) -> Result<()> {
        let count = self.jobs.len();
        // The arrays live here, so that the fields which borrow them can be added one by one.
        let arrays: Vec<OnceCell<Box<ArrayResult>>> = (0..count).map(|_| OnceCell::new()).collect();
        let mut available = Available {
            lent: self.scheduler.share_all(fields)?,
            arrays: vec![None; count],
        };
        self.check_meshes(&available.lent)?;
        let mut has_run = vec![false; count];
        for job in 0..count {
            if has_run[job] || !self.is_wanted(job) {
                continue;
            }
            let Some(inputs) = available.inputs(&self.jobs[job].spec) else {
                continue;
            };
            if self.jobs[job].stage.task().is_some() {
                let group = self.sharing_passes_with(job, &has_run);
                for &member in &group {
                    has_run[member] = true;
                }
                self.run_group(group, &inputs)?;
            } else if let Some(array) = self.run_alone(job, &inputs) {
                let array = arrays[job].get_or_init(|| array);
                match self.scheduler.share(array.lend(&self.jobs[job].spec.name)) {
                    Ok(field) => available.arrays[job] = Some(field),
                    Err(error) => self.note_failure(job, error),
                }
            }
        }
        Ok(())
    }

    fn check_meshes(&self, fields: &[SharedField]) -> Result<()> {
        for field in fields {
            let Some(name) = field.mesh() else { continue };
            let Some(mesh) = self.stamp.meshes.get(name) else {
                return Err(Error::usage(format!(
                    "field \"{}\" is on the mesh \"{name}\", which was not lent",
                    field.name()
                )));
            };
            let comm = self.scheduler.communicator();
            comm.agree(mesh.check_field(field))?;
        }
        Ok(())
    }

    /// A condition on a job that has not run yet does not hold, and is asked again in its turn.
    fn is_wanted(&self, job: usize) -> bool {
        let spec = &self.jobs[job].spec;
        let holds = match &spec.when {
            Some(when) => when.holds(self.finished.results[when.job].as_deref()),
            None => true,
        };
        spec.is_due(self.stamp.step) && holds
    }

    /// The jobs from `job` on that have tasks over the same records, and are known by now to run.
    fn sharing_passes_with(&mut self, job: usize, has_run: &[bool]) -> Vec<usize> {
        let mut group = Vec::new();
        for (other, &has_run) in has_run.iter().enumerate().skip(job) {
            let ours = &self.jobs[job].spec;
            let theirs = &self.jobs[other].spec;
            let reads_the_same = ours.inputs == theirs.inputs && ours.record == theirs.record;
            let will_run = !has_run && self.is_wanted(other);
            if reads_the_same && will_run && self.jobs[other].stage.task().is_some() {
                group.push(other);
            }
        }
        group
    }

    /// Runs the tasks of `group` together, pass after pass, until each job has its result.
    fn run_group(&mut self, mut group: Vec<usize>, inputs: &[&SharedField]) -> Result<()> {
        let records = match self.jobs[group[0]].spec.record {
            1 => Records::across(inputs),
            count => Records::consecutive(inputs[0], count),
        };
        let records = match records {
            Ok(records) => records,
            Err(error) => {
                for job in group {
                    self.note_failure(job, error.clone());
                }
                return Ok(());
            }
        };
        for &job in &group {
            self.jobs[job].stage.begin();
        }
        while !group.is_empty() {
            let began = Instant::now();
            let outcomes = self.run_pass(&group, &records, inputs)?;
            let seconds_each = began.elapsed().as_secs_f64() / group.len() as f64;
            for (job, outcome) in std::mem::take(&mut group).into_iter().zip(outcomes) {
                self.finished.seconds[job] += seconds_each;
                match outcome {
                    Ok(Progress::AnotherPass) => group.push(job),
                    Ok(Progress::Done(product)) => _ = self.note_product(job, product),
                    Err(error) => self.note_failure(job, error),
                }
            }
        }
        Ok(())
    }

    /// Runs one task of each job of `group`, and returns how far each has come.
    fn run_pass(
        &mut self,
        group: &[usize],
        records: &Records,
        inputs: &[&SharedField],
    ) -> Result<Vec<Result<Progress>>> {
        let mut tasks = Vec::new();
        for (number, job) in self.jobs.iter_mut().enumerate() {
            if group.contains(&number) {
                tasks.extend(job.stage.task());
            }
        }
        let ran = self.scheduler.run_together(&mut tasks, records)?;
        let mut outcomes = Vec::new();
        for (&job, ran) in group.iter().zip(ran) {
            outcomes.push(ran.and_then(|()| self.advance(job, inputs)));
        }
        // A user's report may fail on one rank alone, and all must learn of it.
        let status = |outcome: &Result<Progress>| outcome.as_ref().map(drop).map_err(Error::clone);
        let statuses = outcomes.iter().map(status).collect();
        let comm = self.scheduler.communicator();
        let agreed = comm.all_reduce_each(statuses, |_, (), ()| Ok(()))?;
        let pairs = agreed.into_iter().zip(outcomes);
        Ok(pairs.map(|(agreed, outcome)| agreed.and(outcome)).collect())
    }

    /// Runs a job that has no task. Returns its array, if a later job reads that.
    fn run_alone(&mut self, job: usize, inputs: &[&SharedField]) -> Option<Box<ArrayResult>> {
        let began = Instant::now();
        self.jobs[job].stage.begin();
        let mut outcome = Ok(Progress::AnotherPass);
        while let Ok(Progress::AnotherPass) = outcome {
            outcome = self.advance(job, inputs);
        }
        self.finished.seconds[job] += began.elapsed().as_secs_f64();
        match outcome {
            Ok(Progress::Done(product)) => return self.note_product(job, product),
            Ok(Progress::AnotherPass) => {}
            Err(error) => self.note_failure(job, error),
        }
        None
    }

    fn advance(&mut self, job: usize, inputs: &[&SharedField]) -> Result<Progress> {
        let reads_the_array = |later: &PlannedJob| {
            later.spec.is_due(self.stamp.step) && later.spec.inputs.contains(&Input::Job(job))
        };
        let is_array_read = self.jobs.iter().any(reads_the_array);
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

    /// Keeps the job's result, and hands back its array.
    fn note_product(&mut self, job: usize, product: Product) -> Option<Box<ArrayResult>> {
        self.finished.results[job] = Some(product.result.into());
        product.array
    }

    fn note_failure(&mut self, job: usize, error: Error) {
        let name = &self.jobs[job].spec.name;
        let error = error.within(format_args!("job \"{name}\""));
        self.finished.results[job] = None;
        self.finished.errors.push(error);
    }
}
