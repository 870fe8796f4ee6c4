//! Pipelines as a simulation meets them.

mod cadence;
mod checkpoints;
mod expressions;
mod failures;
mod files;
mod jobs;
mod modes;
#[cfg(feature = "mpi")]
mod only_on_mpi;
mod restarts;
mod support;
mod writes;
