//! The trait that every kind of job implements, and what it is given in a step.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use canopus_jobs::Mesh;
use serde::Serialize;
use serde_json::Value;
use smart_core::{AnyTask, Error, Result, Scheduler, SharedField};

use super::array::ArrayResult;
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

    /// The store that the stage writes to.
    fn store(&self) -> Option<&StoreRequest> {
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
    /// What goes into `results.jsonl`.
    pub(crate) result: Value,
    /// The array, if a later job reads it.
    pub(crate) array: Option<Box<ArrayResult>>,
}

impl Progress {
    /// The stage is done, and `report` is its result.
    pub(super) fn done(report: impl Serialize) -> Result<Self> {
        let result = serde_json::to_value(report).map_err(|cause| {
            Error::job(format!("its result cannot be written as JSON: {cause}"))
        })?;
        Ok(Self::Done(Product {
            result,
            array: None,
        }))
    }
}

/// The meshes that have been lent, by name.
pub(crate) type Meshes = BTreeMap<String, Arc<Mesh>>;

/// What goes with a step's fields.
pub(crate) struct Stamp {
    pub(crate) step: u64,
    pub(crate) time: f64,
    /// The step that this run began with.
    pub(crate) first: u64,
    pub(crate) meshes: Arc<Meshes>,
}

/// What a stage works with when its turn comes in a step.
pub(crate) struct Turn<'t> {
    pub(crate) scheduler: &'t Scheduler,
    pub(crate) stamp: &'t Stamp,
    /// The job's name.
    pub(crate) name: &'t str,
    /// The fields that the job reads. There is at least one.
    pub(crate) inputs: &'t [&'t SharedField<'t>],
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
        self.inputs[0]
    }

    /// The mesh that `field` lies on, if any.
    pub(super) fn mesh_of(&self, field: &SharedField) -> Option<&'t Mesh> {
        let mesh = self.stamp.meshes.get(field.mesh()?)?;
        Some(mesh)
    }
}
