//! A store that stages write to. Jobs that name one store share its steps.

use std::path::{Path, PathBuf};

use canopus_store::{Existing, Tier, Writer};
use smart_core::comm::Communicator;
use smart_core::{Error, Result};

/// Where a stage wants its fields stored.
#[derive(Clone)]
pub(crate) struct StoreRequest {
    pub(crate) path: PathBuf,
    pub(crate) tiers: Vec<Tier>,
}

/// How the store's current step stands.
enum StepState {
    NotBegun,
    Open,
    /// A job failed, which costs the store this step with all its fields.
    Failed(Error),
}

/// What a commit came to, if the commit itself did not fail.
#[derive(PartialEq)]
pub(crate) enum StepOutcome {
    Committed,
    /// No job wrote, or one failed and has said so.
    NothingToCommit,
}

pub(crate) struct OpenStore {
    request: StoreRequest,
    /// `None` only after opening the store anew has failed.
    writer: Option<Writer>,
    step: StepState,
}

impl OpenStore {
    /// Opens the store to add steps to it. Collective.
    pub(crate) fn open(request: StoreRequest, comm: &dyn Communicator) -> Result<Self> {
        let writer = Writer::open(comm, &request.path, Existing::Append, &request.tiers)?;
        Ok(Self {
            request,
            writer: Some(writer),
            step: StepState::NotBegun,
        })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.request.path
    }

    pub(crate) fn first_step(&self) -> Option<u64> {
        let (first, _) = self.writer.as_ref()?.steps()?;
        Some(first)
    }

    /// Removes the steps from `step` on. Collective.
    pub(crate) fn restart(&mut self, step: u64, comm: &dyn Communicator) -> Result<()> {
        match &mut self.writer {
            Some(writer) => writer.restart(step),
            None => self.overwrite(comm),
        }
    }

    /// Removes the whole earlier run, with its tiers. Collective.
    pub(crate) fn overwrite(&mut self, comm: &dyn Communicator) -> Result<()> {
        // The old writer must give up its lock first.
        self.writer = None;
        let StoreRequest { path, tiers } = &self.request;
        self.writer = Some(Writer::open(comm, path, Existing::Overwrite, tiers)?);
        Ok(())
    }

    /// Lets `work` add to `step`, which is begun if it is the first to do so. Collective.
    pub(super) fn write<T>(
        &mut self,
        step: u64,
        time: f64,
        work: impl FnOnce(&mut Writer) -> Result<T>,
    ) -> Result<T> {
        let Some(writer) = &mut self.writer else {
            return Err(Error::usage("the store is not open"));
        };
        let begun = match std::mem::replace(&mut self.step, StepState::NotBegun) {
            StepState::NotBegun => writer.begin_step(step, time),
            StepState::Open => Ok(()),
            StepState::Failed(error) => Err(error),
        };
        let written = begun.and_then(|()| work(writer));
        match &written {
            Ok(_) => self.step = StepState::Open,
            Err(error) => {
                writer.abandon();
                self.step = StepState::Failed(error.clone());
            }
        }
        written
    }

    /// Makes the step durable, if one is open. Collective.
    pub(crate) fn commit(&mut self) -> Result<StepOutcome> {
        let step = std::mem::replace(&mut self.step, StepState::NotBegun);
        let (StepState::Open, Some(writer)) = (step, &mut self.writer) else {
            return Ok(StepOutcome::NothingToCommit);
        };
        writer.commit()?;
        Ok(StepOutcome::Committed)
    }
}
