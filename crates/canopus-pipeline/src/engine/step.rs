//! The jobs of one step, in order: which of them run, on what, and which share a pass.

use std::cell::OnceCell;
use std::time::Instant;

use serde_json::{Value, json};
use smart_core::{Error, Field, Records, Result, SharedField, guarded};

use super::arrays::{self, Derived};
use super::results::array_file;
use super::{Engine, Finished, Stamp};
use crate::file::{Input, Spec};
use crate::kinds::Work;

/// The fields that jobs can read in a step.
struct Available<'a> {
    lent: Vec<SharedField<'a>>,
    /// By job.
    derived: Vec<Option<SharedField<'a>>>,
}

impl<'a> Available<'a> {
    /// `None` if an input is not there in this step.
    fn inputs(&self, spec: &Spec) -> Option<Vec<&SharedField<'a>>> {
        let find = |input: &Input| match input {
            Input::Lent(name) => self.lent.iter().find(|field| field.name() == name),
            Input::Job(job) => self.derived[*job].as_ref(),
        };
        spec.inputs.iter().map(find).collect()
    }
}

impl Engine {
    pub(super) fn run_jobs(
        &mut self,
        stamp: &Stamp,
        fields: &[Field],
        finished: &mut Finished,
    ) -> Result<()> {
        let count = self.jobs.len();
        let arrays: Vec<OnceCell<Derived>> = (0..count).map(|_| OnceCell::new()).collect();
        let mut available = Available {
            lent: self.scheduler.share_all(fields)?,
            derived: vec![None; count],
        };
        for field in &available.lent {
            let Some(name) = field.mesh() else { continue };
            let mesh = stamp.meshes.get(name).ok_or_else(|| {
                Error::usage(format!(
                    "field \"{}\" is on the mesh \"{name}\", which was not lent",
                    field.name()
                ))
            })?;
            self.scheduler
                .communicator()
                .agree(mesh.check_field(field))?;
        }
        let mut has_run = vec![false; count];
        for job in 0..count {
            let spec = &self.jobs[job].spec;
            let Some(inputs) = available
                .inputs(spec)
                .filter(|_| !has_run[job] && is_wanted(spec, stamp, finished))
            else {
                continue;
            };
            if matches!(self.jobs[job].work, Work::Reduce(_)) {
                let group = self.sharing_with(job, stamp, finished, &has_run);
                group.iter().for_each(|&member| has_run[member] = true);
                self.reduce(group, &inputs, finished)?;
                continue;
            }
            let began = Instant::now();
            let mut shared = None;
            let result = guarded(|| {
                let (result, array) = self.run_alone(job, stamp, inputs[0])?;
                if let Some(array) = array {
                    shared = Some(
                        self.scheduler.share(
                            arrays[job]
                                .get_or_init(|| array)
                                .lend(&self.jobs[job].spec.name),
                        )?,
                    );
                }
                Ok(result)
            });
            available.derived[job] = shared;
            finished.seconds[job] += began.elapsed().as_secs_f64();
            self.note(job, result, finished);
        }
        Ok(())
    }

    /// Reductions from `job` on that read the same records, and of which it is known by now that they run.
    fn sharing_with(
        &self,
        job: usize,
        stamp: &Stamp,
        finished: &Finished,
        has_run: &[bool],
    ) -> Vec<usize> {
        let ours = &self.jobs[job].spec;
        let shares = |&other: &usize| {
            let theirs = &self.jobs[other].spec;
            let is_alike = matches!(self.jobs[other].work, Work::Reduce(_))
                && (&theirs.inputs, theirs.record) == (&ours.inputs, ours.record);
            is_alike && !has_run[other] && is_wanted(theirs, stamp, finished)
        };
        (job..self.jobs.len()).filter(shares).collect()
    }

    fn note(&self, job: usize, result: Result<Value>, finished: &mut Finished) {
        match result {
            Ok(result) => finished.results[job] = Some(result.into()),
            Err(error) => finished
                .errors
                .push(error.within(format_args!("job \"{}\"", self.jobs[job].spec.name))),
        }
    }

    /// Runs the tasks of `group` together, pass after pass, until each has its result.
    fn reduce(
        &mut self,
        mut group: Vec<usize>,
        inputs: &[&SharedField],
        finished: &mut Finished,
    ) -> Result<()> {
        let records = match self.jobs[group[0]].spec.record {
            1 => Records::across(inputs),
            count => Records::consecutive(inputs[0], count),
        };
        let Ok(records) = &records else {
            group
                .iter()
                .for_each(|&job| self.note(job, records.clone().map(|_| Value::Null), finished));
            return Ok(());
        };
        let mut is_first_pass = true;
        while !group.is_empty() {
            let began = Instant::now();
            let members = self
                .jobs
                .iter_mut()
                .enumerate()
                .filter(|(job, _)| group.contains(job));
            let mut members: Vec<_> = members
                .filter_map(|(_, job)| {
                    if let Work::Reduce(work) = &mut job.work {
                        Some(work)
                    } else {
                        None
                    }
                })
                .collect();
            if std::mem::take(&mut is_first_pass) {
                members.iter_mut().for_each(|member| member.begin());
            }
            let ran = self.scheduler.run_together(
                &mut members
                    .iter_mut()
                    .map(|member| member.task())
                    .collect::<Vec<_>>(),
                records,
            )?;
            let advanced: Vec<_> = members
                .iter_mut()
                .zip(ran)
                .map(|(member, ran)| ran.and_then(|()| guarded(|| member.advance())))
                .collect();
            let statuses = advanced
                .iter()
                .map(|each| each.as_ref().map(drop).map_err(Error::clone))
                .collect();
            let agreed = self
                .scheduler
                .communicator()
                .all_reduce_each(statuses, |_, (), ()| Ok(()))?;
            let share = began.elapsed().as_secs_f64() / group.len() as f64;
            for ((job, advanced), agreed) in std::mem::take(&mut group)
                .into_iter()
                .zip(advanced)
                .zip(agreed)
            {
                finished.seconds[job] += share;
                match agreed.and(advanced).transpose() {
                    Some(result) => self.note(job, result, finished),
                    None => group.push(job),
                }
            }
        }
        Ok(())
    }

    /// The result, and the array too if a later job reads it.
    fn run_alone(
        &mut self,
        job: usize,
        stamp: &Stamp,
        field: &SharedField,
    ) -> Result<(Value, Option<Derived>)> {
        let is_read = self.jobs.iter().any(|later| {
            later.spec.is_due(stamp.step) && later.spec.inputs.contains(&Input::Job(job))
        });
        let file = array_file(&self.jobs[job].spec.name, stamp.step);
        let mesh = field
            .mesh()
            .and_then(|name| stamp.meshes.get(name))
            .map(|mesh| &**mesh);
        match &mut self.jobs[job].work {
            Work::Array(work) => {
                let path = work.saves.then(|| self.output.join(&file));
                let array = arrays::run(&self.scheduler, work, field, path.as_deref(), is_read)?;
                let shape = array.whole.shape();
                let result = if work.saves {
                    json!({ "file": file, "shape": shape })
                } else {
                    json!({ "shape": shape })
                };
                Ok((result, is_read.then_some(array)))
            }
            Work::Refactor(work) => {
                let store = self
                    .stores
                    .iter_mut()
                    .find(|store| store.jobs.contains(&job))
                    .expect("every refactor job has a store");
                let written = store.write(stamp, |writer| {
                    work.how.write_on(&self.scheduler, field, mesh, writer)
                });
                Ok((json!(written?), None))
            }
            Work::Blobs(work) => {
                let blobs = work.run(&self.scheduler, field, mesh)?;
                Ok((json!({ "count": blobs.len(), "blobs": blobs }), None))
            }
            Work::Reduce(_) => unreachable!("reductions run in groups"),
        }
    }
}

/// A condition on a job that has not run yet does not hold, and is asked again in its turn.
fn is_wanted(spec: &Spec, stamp: &Stamp, finished: &Finished) -> bool {
    spec.is_due(stamp.step)
        && spec
            .when
            .as_ref()
            .is_none_or(|when| when.holds(finished.results[when.job].as_deref()))
}
