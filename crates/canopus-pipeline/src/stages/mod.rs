//! The second floor of a pipeline: the stages, which do the work of its jobs.
//!
//! Every kind of job is a [`Stage`], in a file of its own in [`kinds`]. The other modules hold
//! what several kinds share. The engine learns all that it needs of the file from here.

mod array;
mod array_shape;
mod array_sink;
mod bins;
mod catalog;
mod fields;
mod gathering;
mod kind;
mod kinds;
mod reduction;
mod saved;
mod stage;
mod store;
mod storing;
mod window;
mod window_over_time;

pub(crate) use self::array::ArrayResult;
pub(crate) use self::catalog::Catalog;
pub(crate) use self::fields::{Available, Binder, Inputs, Numbers};
pub(crate) use self::saved::SavedArrays;
pub(crate) use self::stage::{Meshes, Product, Progress, Stage, Stamp, Turn};
pub(crate) use self::store::{OpenStore, StepOutcome, StoreRequest};
pub(crate) use self::storing::{Storing, store_together};
pub(crate) use crate::file::Spec;

/// A pipeline file whose jobs have their stages.
pub(crate) type Plan = crate::file::Plan<Box<dyn Stage>>;
pub(crate) type PlannedJob = crate::file::PlannedJob<Box<dyn Stage>>;
