//! What a pipeline has cost.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Where a pipeline's time went, in seconds of the slowest rank. `OUTPUT/run.json` holds it too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Costs {
    /// The steps that were given.
    pub steps: u64,
    /// Those of them that space sharing dropped.
    pub dropped: u64,
    /// How long the simulation spent in the pipeline's calls.
    pub host_seconds: f64,
    /// The part of that spent waiting: for slower ranks, for a free cell, or for the buffer to
    /// drain.
    pub waiting_seconds: f64,
    /// The jobs, in the order of the pipeline file.
    pub jobs: Vec<JobCost>,
}

/// What one job has cost.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct JobCost {
    /// The job's name.
    pub name: String,
    /// Its kind.
    pub kind: String,
    /// The number of steps in which it gave a result.
    pub runs: u64,
    /// Its time. Jobs that share a pass have equal parts of it.
    pub seconds: f64,
}

impl Costs {
    /// The time of all jobs.
    pub fn job_seconds(&self) -> f64 {
        self.jobs.iter().map(|job| job.seconds).sum()
    }

    /// Each time of whichever of two ranks took longer.
    pub(crate) fn slowest(mut self, other: Self) -> Self {
        self.host_seconds = self.host_seconds.max(other.host_seconds);
        self.waiting_seconds = self.waiting_seconds.max(other.waiting_seconds);
        for (job, other) in self.jobs.iter_mut().zip(other.jobs) {
            job.seconds = job.seconds.max(other.seconds);
        }
        self
    }
}

impl fmt::Display for Costs {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        const WAITING: &str = "waiting";
        let name_widths = self.jobs.iter().map(|job| job.name.chars().count());
        let width = name_widths.fold(WAITING.len(), usize::max);
        for job in &self.jobs {
            writeln!(
                formatter,
                "  {:width$} {:9.3} s in {} of {} steps",
                job.name, job.seconds, job.runs, self.steps
            )?;
        }
        write!(
            formatter,
            "  {WAITING:width$} {:9.3} s",
            self.waiting_seconds
        )?;
        if self.dropped > 0 {
            let steps_were = if self.dropped == 1 {
                "step was"
            } else {
                "steps were"
            };
            write!(formatter, ", and {} {steps_were} dropped", self.dropped)?;
        }
        Ok(())
    }
}
