//! The third floor of a pipeline: runs the stages on each step, and writes what they find.
//!
//! It knows no kind of job, and works on whichever thread the mode gives it.

mod finished;
mod group;
mod paths;
mod restart;
mod results;
mod run;
mod run_file;
mod step;
mod stores;
mod workplace;

pub(crate) use self::finished::Finished;
pub(crate) use self::restart::CheckpointOrder;
pub(crate) use self::run::Engine;
pub(crate) use self::run_file::RunFile;
