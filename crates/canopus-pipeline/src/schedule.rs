//! Which jobs are due at a step, by `every` and `interval`.

use serde::{Deserialize, Serialize};
use smart_core::Result;
use smart_core::comm::Communicator;

use crate::checkpoints::{Checkpoints, State};
use crate::file::{Cadence, Spec};

/// A simulation's time is a sum of rounded steps: ten steps of 0.1 come to 0.9999999999999999. A
/// time that is short of a multiple by this share of the interval has reached it.
const TIME_TOLERANCE: f64 = 1e-9;

/// How things stood after a step.
#[derive(Serialize, Deserialize)]
struct Standing {
    step: u64,
    /// By job, the time of the last step at which it was due.
    last_due: Vec<Option<f64>>,
}

pub(crate) struct Schedule {
    cadences: Vec<Cadence>,
    /// In the order of their steps. Before the first step these are the checkpoints, of which that
    /// step will choose one. Afterwards there is just the last step's.
    standings: Vec<Standing>,
}

impl Schedule {
    /// Collective.
    pub(crate) fn new(
        specs: &[Spec],
        checkpoints: &Checkpoints,
        comm: &dyn Communicator,
    ) -> Result<Self> {
        let cadences: Vec<Cadence> = specs.iter().map(|spec| spec.cadence).collect();
        let mut standings = Vec::new();
        if cadences.iter().any(|cadence| cadence.interval.is_some()) {
            standings = comm.from_root(|| read_standings(specs, checkpoints))?;
        }
        Ok(Self {
            cadences,
            standings,
        })
    }

    /// For each job, whether it is due. Nothing changes.
    pub(crate) fn due(&self, step: u64, time: f64) -> Vec<bool> {
        let jobs = self.cadences.iter().zip(self.last_due_before(step));
        jobs.map(|(cadence, last_due)| is_due(cadence, last_due, step, time))
            .collect()
    }

    /// Notes that `step` is over, in which the jobs that were `served` have had their turn.
    pub(crate) fn advance(&mut self, step: u64, time: f64, served: &[bool]) {
        let mut last_due = self.last_due_before(step);
        for (last_due, &is_served) in last_due.iter_mut().zip(served) {
            if is_served && time.is_finite() {
                *last_due = Some(time);
            }
        }
        self.standings = vec![Standing { step, last_due }];
    }

    /// By job, the time at which it was last due before `step`.
    pub(crate) fn last_due_before(&self, step: u64) -> Vec<Option<f64>> {
        match self.standings.iter().rfind(|standing| standing.step < step) {
            Some(standing) => standing.last_due.clone(),
            None => vec![None; self.cadences.len()],
        }
    }
}

fn is_due(cadence: &Cadence, last_due: Option<f64>, step: u64, time: f64) -> bool {
    if !step.is_multiple_of(cadence.every) {
        return false;
    }
    let (Some(interval), Some(last_due)) = (cadence.interval, last_due) else {
        return true;
    };
    let multiples_reached = |time: f64| (time / interval + TIME_TOLERANCE).floor();
    multiples_reached(time) > multiples_reached(last_due)
}

fn read_standings(specs: &[Spec], checkpoints: &Checkpoints) -> Result<Vec<Standing>> {
    let mut standings = Vec::new();
    for step in checkpoints.steps()? {
        // A damaged checkpoint matters only if the run starts from it, and is reported then.
        let text = checkpoints.read_state(step);
        let Ok(state) = text.and_then(|text| State::parse(&text, &checkpoints.folder_of(step)))
        else {
            continue;
        };
        let last_due_of = |spec: &Spec| {
            let saved = state.jobs.get(&spec.name)?;
            saved.last_due.filter(|_| saved.identity == spec.identity())
        };
        let last_due = specs.iter().map(last_due_of).collect();
        standings.push(Standing { step, last_due });
    }
    Ok(standings)
}
