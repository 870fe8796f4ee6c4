//! Pipelines as a simulation meets them.

mod failures;
mod files;
mod jobs;
mod modes;
mod restarts;
mod support;
