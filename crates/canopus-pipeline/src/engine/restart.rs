//! Saves the jobs' state in a checkpoint, and takes it up again when a run restarts.

use std::collections::BTreeMap;

use smart_core::comm::Communicator;
use smart_core::{Result, guarded};

use crate::checkpoints::{Checkpoints, JobState, State};
use crate::stages::{PlannedJob, SavedArrays};

/// The simulation's wish for a checkpoint.
pub(crate) struct CheckpointOrder {
    /// The last step that it has given.
    pub(crate) step: u64,
    /// By job, the time of the last step at which it was due.
    pub(crate) last_due: Vec<Option<f64>>,
}

/// Writes the checkpoint that `order` asks for. Collective.
pub(super) fn save(
    comm: &dyn Communicator,
    checkpoints: &Checkpoints,
    order: &CheckpointOrder,
    jobs: &[PlannedJob],
    last_ran: &[Option<f64>],
) -> Result<()> {
    comm.from_root(|| checkpoints.begin())?;
    let folder = checkpoints.unfinished_folder();
    let mut states = BTreeMap::new();
    for (number, PlannedJob { spec, stage }) in jobs.iter().enumerate() {
        let saved = stage.save(comm, &SavedArrays::new(&folder, &spec.name));
        let state = JobState {
            identity: spec.identity(),
            last_due: order.last_due[number],
            last_ran: last_ran[number],
            stage: saved.map_err(|error| error.within(format_args!("job \"{}\"", spec.name)))?,
        };
        states.insert(spec.name.clone(), state);
    }
    comm.from_root(|| checkpoints.finish(order.step, &State::new(states)))
}

/// Gives the jobs their state from the newest checkpoint before the step `first`. Collective.
pub(super) fn take_up(
    comm: &dyn Communicator,
    checkpoints: &Checkpoints,
    first: u64,
    jobs: &mut [PlannedJob],
    last_ran: &mut [Option<f64>],
) -> Result<()> {
    let newest = comm.from_root(|| {
        let Some(step) = checkpoints.steps()?.into_iter().rfind(|&step| step < first) else {
            return Ok(None);
        };
        Ok(Some((step, checkpoints.read_state(step)?)))
    })?;
    let Some((step, text)) = newest else {
        return Ok(());
    };
    let folder = checkpoints.folder_of(step);
    comm.agree(guarded(|| {
        let mut state = State::parse(&text, &folder)?;
        for (PlannedJob { spec, stage }, last_ran) in jobs.iter_mut().zip(last_ran) {
            if let Some(saved) = state.jobs.remove(&spec.name)
                && saved.identity == spec.identity()
            {
                *last_ran = saved.last_ran;
                stage.take_up(saved.stage, SavedArrays::new(&folder, &spec.name));
            }
        }
        Ok(())
    }))
}
