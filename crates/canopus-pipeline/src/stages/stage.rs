//! The trait that every kind of job implements, and what it is given in a step.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use canopus_jobs::{Mesh, Refactoring};
use serde::Serialize;
use serde_json::Value;
use smart_core::comm::Communicator;
use smart_core::{AnyTask, Error, Result, Scheduler, SharedField};

use super::array::ArrayResult;
use super::fields::Inputs;
use super::saved::SavedArrays;
use super::store::{OpenStore, StoreRequest};

/// The work of one job, from the start of a run to its end.
///
/// In each step in which the job runs, the engine calls [`begin`](Self::begin). It then runs the
/// [`task`](Self::task), if there is one, and calls [`advance`](Self::advance), until that is done.
///
/// Stages with a task share their passes over the fields, and must not communicate themselves. A
/// stage without one runs alone: it may use the scheduler, and must end alike on all ranks.
pub(crate) trait Stage: Send {
    /// Forgets how far the last step came.
    fn begin(&mut self) {}

    /// The task to run over the job's records before the next call of [`Self::advance`].
    fn task(&mut self) -> Option<AnyTask<'_>> {
        None
    }

    /// Takes in the task that has run, or does all the work of a stage that has none.
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress>;

    /// What the stage carries from step to step, for a checkpoint. Large parts of it go to
    /// `arrays`. Collective.
    fn save(&self, _comm: &dyn Communicator, _arrays: &SavedArrays) -> Result<Value> {
        Ok(Value::Null)
    }

    /// Goes on from what [`Self::save`] gave in an earlier run, unless that does not fit its
    /// options.
    fn take_up(&mut self, _state: Value, _arrays: SavedArrays) {}

    /// The store that the stage writes to.
    fn store(&self) -> Option<&StoreRequest> {
        None
    }

    /// How the stage refactors its fields, if that is all it does. The engine may then store them
    /// together with those of other jobs, in place of calling [`Self::advance`].
    fn refactoring(&self) -> Option<&Refactoring> {
        None
    }

    /// Whether the stage needs the mesh that a field lies on, and not just the values.
    fn uses_meshes(&self) -> bool {
        false
    }
}

/// How far a stage has come in a step.
pub(crate) enum Progress {
    /// Its next task must run.
    AnotherPass,
    Done(Product),
}

/// What a job has made of a step.
pub(crate) struct Product {
    /// What goes into `results.jsonl`. `None` for a run that adds no line.
    pub(crate) result: Option<Value>,
    /// The array, if a later job reads it.
    pub(crate) array: Option<Box<ArrayResult>>,
}

impl Progress {
    /// The stage is done, and `report` is its result.
    pub(super) fn done(report: impl Serialize) -> Result<Self> {
        Ok(Self::Done(Product {
            result: Some(to_json(report)?),
            array: None,
        }))
    }

    /// Adds to the result the first `step` that has a part in it.
    pub(super) fn since(mut self, step: u64) -> Self {
        if let Self::Done(Product {
            result: Some(result),
            ..
        }) = &mut self
        {
            result["since"] = step.into();
        }
        self
    }
}

pub(super) fn to_json(value: impl Serialize) -> Result<Value> {
    serde_json::to_value(value)
        .map_err(|cause| Error::job(format!("its result cannot be written as JSON: {cause}")))
}

/// The meshes that have been lent, by name.
pub(crate) type Meshes = BTreeMap<String, Arc<Mesh>>;

/// What goes with a step's fields.
pub(crate) struct Stamp {
    pub(crate) step: u64,
    pub(crate) time: f64,
    /// The step that this run began with.
    pub(crate) first: u64,
    /// By job, whether `every` and `interval` let it run.
    pub(crate) due: Vec<bool>,
    pub(crate) meshes: Arc<Meshes>,
    /// The built-in names, such as `x`, that the simulation has lent a field for.
    pub(crate) taken_names: Arc<BTreeSet<String>>,
}

/// What a stage works with when its turn comes in a step.
pub(crate) struct Turn<'t> {
    pub(crate) scheduler: &'t Scheduler,
    pub(crate) stamp: &'t Stamp,
    /// The job's name.
    pub(crate) name: &'t str,
    pub(crate) inputs: &'t Inputs<'t>,
    /// The output folder.
    pub(crate) output: &'t Path,
    /// Whether a later job of this step may read the job's array.
    pub(crate) is_array_read: bool,
    /// The store that the stage has asked for.
    pub(crate) store: Option<&'t mut OpenStore>,
}

impl<'t> Turn<'t> {
    /// The first field that the job reads, which for most kinds is the only one.
    pub(super) fn field(&self) -> &'t SharedField<'t> {
        self.inputs.field()
    }

    /// The mesh that `field` lies on, if any.
    pub(super) fn mesh_of(&self, field: &SharedField) -> Option<&'t Mesh> {
        let mesh = self.stamp.meshes.get(field.mesh()?)?;
        Some(mesh)
    }
}
