//! The stores of a pipeline's `refactor` jobs. Jobs that name one store share its steps.

use std::path::PathBuf;

use canopus_store::{Existing, Tier, Writer};
use smart_core::comm::Communicator;
use smart_core::{Error, Result, require};

use super::{Stamp, absolute_on_root};
use crate::file::Planned;
use crate::kinds::Work;

pub(super) struct OpenStore {
    pub(super) path: PathBuf,
    tiers: Vec<Tier>,
    pub(super) jobs: Vec<usize>,
    writer: Option<Writer>,
    /// How the current step stands, once a job has begun it.
    step: Option<Result<()>>,
}

impl OpenStore {
    pub(super) fn open_all(jobs: &[Planned], comm: &dyn Communicator) -> Result<Vec<Self>> {
        let mut stores = Vec::<Self>::new();
        for (number, job) in jobs.iter().enumerate() {
            let Work::Refactor(refactor) = &job.work else {
                continue;
            };
            let path = absolute_on_root(&refactor.store, comm)?;
            let known = stores
                .iter()
                .position(|store| store.path == path)
                .unwrap_or_else(|| {
                    stores.push(Self {
                        path,
                        tiers: Vec::new(),
                        jobs: Vec::new(),
                        writer: None,
                        step: None,
                    });
                    stores.len() - 1
                });
            let (store, name) = (&mut stores[known], &job.spec.name);
            let is_twice = store.jobs.iter().any(|&other| {
                jobs[other].spec.inputs == job.spec.inputs
                    && jobs[other].spec.when.is_none()
                    && job.spec.when.is_none()
            });
            require!(
                !is_twice,
                "job \"{name}\" puts a field into {} that an earlier job puts there too",
                store.path.display()
            );
            if store.tiers.is_empty() {
                store.tiers = refactor.tiers.clone();
            }
            require!(
                refactor.tiers.is_empty() || refactor.tiers == store.tiers,
                "job \"{name}\" gives its store other tiers than an earlier job"
            );
            store.jobs.push(number);
        }
        stores
            .iter_mut()
            .try_for_each(|store| store.reopen(comm, Existing::Append))?;
        Ok(stores)
    }

    fn reopen(&mut self, comm: &dyn Communicator, existing: Existing) -> Result<()> {
        self.writer = None;
        self.writer = Some(Writer::open(comm, &self.path, existing, &self.tiers)?);
        Ok(())
    }

    pub(super) fn first_step(&self) -> Option<u64> {
        self.writer.as_ref()?.steps().map(|(first, _)| first)
    }

    /// Removes the steps from `step` on. If the whole earlier run goes, its tiers go too.
    pub(super) fn restart(
        &mut self,
        comm: &dyn Communicator,
        step: u64,
        replaces_all: bool,
    ) -> Result<()> {
        match &mut self.writer {
            Some(writer) if !replaces_all => writer.restart(step),
            _ => self.reopen(comm, Existing::Overwrite),
        }
    }

    /// Lets `work` add to the step. A failure costs the store this step, with all its fields.
    pub(super) fn write<T>(
        &mut self,
        stamp: &Stamp,
        work: impl FnOnce(&mut Writer) -> Result<T>,
    ) -> Result<T> {
        let writer = self
            .writer
            .as_mut()
            .ok_or_else(|| Error::usage("the store is not open"))?;
        let written = self
            .step
            .take()
            .unwrap_or_else(|| writer.begin_step(stamp.step, stamp.time))
            .and_then(|()| work(writer));
        self.step = Some(written.as_ref().map(drop).map_err(Error::clone));
        written.inspect_err(|_| writer.abandon())
    }

    /// Commits the step, if one was begun. False if a job has failed, and has said so.
    pub(super) fn commit(&mut self) -> Result<bool> {
        match (self.step.take(), &mut self.writer) {
            (Some(Ok(())), Some(writer)) => writer.commit().map(|()| true),
            _ => Ok(false),
        }
    }
}
