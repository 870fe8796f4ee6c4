//! Uses every documented item of the four library crates, as release 0.1 has them.

mod analytics;
mod communicators;
mod fields;
mod meshes;
#[cfg(feature = "mpi")]
mod mpi;
mod own_jobs;
mod pipelines;
mod refactoring;
mod regions;
mod space_sharing;
mod stores;
mod support;
mod traits;
mod traversals;
mod values;
