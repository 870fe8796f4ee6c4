//! What came of a step.

use std::sync::Arc;

use serde_json::Value;
use smart_core::Error;

use crate::outcome::Outcome;

/// But for the seconds, it is the same on every rank.
pub(crate) struct Finished {
    pub(crate) step: u64,
    /// By job. `None` for one that did not run, or failed.
    pub(super) results: Vec<Option<Arc<Value>>>,
    /// By job.
    pub(crate) seconds: Vec<f64>,
    pub(crate) errors: Vec<Error>,
    /// Whether the run has taken over the output.
    pub(crate) has_begun: bool,
}

impl Finished {
    /// A step in which none of the `jobs` has run yet.
    pub(super) fn new(step: u64, jobs: usize) -> Self {
        Self {
            step,
            results: vec![None; jobs],
            seconds: vec![0.0; jobs],
            errors: Vec::new(),
            has_begun: false,
        }
    }

    pub(crate) fn outcome(&self, job: usize) -> Option<Outcome> {
        Some(Outcome {
            step: self.step,
            value: self.results[job].clone()?,
        })
    }
}
