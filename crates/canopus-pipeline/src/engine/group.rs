//! Runs jobs that share their passes, or one job alone, until each has its result.

use std::time::Instant;

use serde_json::Value;
use smart_core::{Error, Records, Result};

use super::workplace::Workplace;
use crate::stages::{ArrayResult, Available, Binder, Inputs, Product, Progress};

/// An array that a later job reads.
pub(super) struct MadeArray {
    pub(super) job: usize,
    pub(super) array: Box<ArrayResult>,
}

/// A job of the group that has no result yet.
struct Member<'s> {
    job: usize,
    inputs: Inputs<'s>,
}

pub(super) struct Group<'g, 'e> {
    place: &'g mut Workplace<'e>,
    /// In the order of the pipeline file. All have a task, or all refactor into one store, or there
    /// is only one.
    jobs: &'g [usize],
    arrays: Vec<MadeArray>,
}

impl<'g, 'e> Group<'g, 'e> {
    pub(super) fn new(place: &'g mut Workplace<'e>, jobs: &'g [usize]) -> Self {
        Self {
            place,
            jobs,
            arrays: Vec::new(),
        }
    }

    /// Collective. It fails only if the ranks cannot communicate.
    pub(super) fn run(mut self, available: &Available) -> Result<Vec<MadeArray>> {
        let mut began = Instant::now();
        let mut binder = Binder::new(available);
        let mut bound = Vec::new();
        for &job in self.jobs {
            // All ranks know the same of the fields, so binding fails on all or on none.
            match binder.bind(&self.place.jobs[job].spec.reads, self.place.numbers(job)) {
                Ok(terms) => bound.push((job, terms)),
                Err(error) => self.place.note_failure(job, error),
            }
        }
        let evaluator = binder.finish(self.place.scheduler.communicator())?;
        let mut members = Vec::new();
        for (job, terms) in bound {
            self.place.jobs[job].stage.begin();
            let inputs = terms.inputs(&evaluator);
            members.push(Member { job, inputs });
        }
        while !members.is_empty() {
            let outcomes = self.advance_all(&members)?;
            let seconds_each = began.elapsed().as_secs_f64() / members.len() as f64;
            began = Instant::now();
            for (member, outcome) in std::mem::take(&mut members).into_iter().zip(outcomes) {
                self.place.finished.seconds[member.job] += seconds_each;
                match outcome {
                    Ok(Progress::AnotherPass) => members.push(member),
                    Ok(Progress::Done(product)) => self.note_product(member.job, product)?,
                    Err(error) => self.place.note_failure(member.job, error),
                }
            }
        }
        Ok(self.arrays)
    }

    /// Runs the members' tasks, if they have any, and returns how far each has come with that.
    fn advance_all(&mut self, members: &[Member]) -> Result<Vec<Result<Progress>>> {
        if let [only] = members
            && self.place.jobs[only.job].stage.task().is_none()
        {
            return Ok(vec![self.place.advance(only.job, &only.inputs)]);
        }
        let first_stage = &self.place.jobs[members[0].job].stage;
        if first_stage.refactoring().is_some() {
            let jobs = Vec::from_iter(members.iter().map(|it| (it.job, &it.inputs)));
            return Ok(match self.place.store_together(&jobs) {
                Ok(results) => results.into_iter().map(Ok).collect(),
                // A failure costs the store its step, and so fails all the jobs.
                Err(error) => members.iter().map(|_| Err(error.clone())).collect(),
            });
        }
        let ran = self.run_tasks(members)?;
        let mut outcomes = Vec::new();
        for (member, ran) in members.iter().zip(ran) {
            outcomes.push(ran.and_then(|()| self.place.advance(member.job, &member.inputs)));
        }
        // A user's report may fail on one rank alone, and all must learn of it.
        let status = |outcome: &Result<Progress>| outcome.as_ref().map(drop).map_err(Error::clone);
        let statuses = outcomes.iter().map(status).collect();
        let comm = self.place.scheduler.communicator();
        let agreed = comm.all_reduce_each(statuses, |_, (), ()| Ok(()))?;
        let pairs = agreed.into_iter().zip(outcomes);
        Ok(pairs.map(|(agreed, outcome)| agreed.and(outcome)).collect())
    }

    /// Runs one task of each member in a shared pass, and returns how each ended.
    fn run_tasks(&mut self, members: &[Member]) -> Result<Vec<Result<()>>> {
        let records: Vec<Result<Records>> = members.iter().map(|it| it.inputs.records()).collect();
        let mut work = Vec::new();
        for (job, planned) in self.place.jobs.iter_mut().enumerate() {
            if let Ok(member) = members.binary_search_by_key(&job, |member| member.job)
                && let Ok(records) = &records[member]
            {
                let task = planned.stage.task();
                work.push((
                    task.expect("a stage keeps a task until it is done"),
                    records,
                ));
            }
        }
        let mut ran = self.place.scheduler.run_each(&mut work)?.into_iter();
        let mut outcomes = Vec::new();
        for records in &records {
            match records {
                Ok(_) => outcomes.extend(ran.next()),
                Err(error) => outcomes.push(Err(error.clone())),
            }
        }
        Ok(outcomes)
    }

    /// Collective.
    fn note_product(&mut self, job: usize, product: Product) -> Result<()> {
        let mut result = product.result;
        // Later jobs must decide alike on all ranks, or some would wait for ever.
        if self.place.jobs[job].spec.has_own_report && self.place.has_dependants(job) {
            result = self.as_on_rank_0(result)?;
        }
        self.place.last_ran[job] = Some(self.place.stamp.time);
        self.place.finished.results[job] = result.map(Into::into);
        if let Some(array) = product.array {
            self.arrays.push(MadeArray { job, array });
        }
        Ok(())
    }

    /// The `result` that rank 0 has, which is the one that goes into `results.jsonl`. Collective.
    fn as_on_rank_0(&self, result: Option<Value>) -> Result<Option<Value>> {
        let comm = self.place.scheduler.communicator();
        let text = comm.from_root(|| Ok(result.as_ref().map(Value::to_string)))?;
        let parsed = text.map(|text| serde_json::from_str(&text)).transpose();
        parsed.map_err(|cause| Error::job(format!("its result cannot be sent: {cause}")))
    }
}
