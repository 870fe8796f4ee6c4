//! Pipelines as a simulation meets them.

mod failures;
mod files;
mod jobs;
mod modes;
#[cfg(feature = "mpi")]
mod only_on_mpi;
mod restarts;
mod support;
