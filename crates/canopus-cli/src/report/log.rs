//! Reads `results.jsonl` in bounded memory. A long run is thinned to evenly spaced samples.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;
use smart_core::{Error, Result};

use super::sample::{Details, Sample};

/// The most samples that are kept of one job. It is even, so that they can be merged in pairs.
const MAX_SAMPLES: usize = 400;
/// The most steps that one chart has a line for.
const FEW_SAMPLES: usize = 4;

/// One line of the file.
#[derive(Deserialize)]
struct Line {
    step: u64,
    time: Option<f64>,
    /// `None` on the line of a dropped step.
    job: Option<String>,
    #[serde(default)]
    result: Value,
}

/// The results of one job.
pub struct JobLog {
    pub name: String,
    /// On how many steps the job ran.
    pub runs: usize,
    /// There is at least one.
    pub samples: Vec<Sample>,
    /// The last result, whether or not it begins a sample.
    pub last: Sample,
    /// More of that result.
    pub details: Details,
    /// How many runs each sample stands for.
    pub stride: usize,
}

impl JobLog {
    fn new(name: String, first: Sample, details: Details) -> Self {
        Self {
            name,
            runs: 1,
            samples: vec![first.clone()],
            last: first,
            details,
            stride: 1,
        }
    }

    /// Adds the job's next result.
    ///
    /// Every `stride`-th result begins a sample, and the others are absorbed by the latest sample.
    /// When there is no room for another sample, the stride doubles. So the first 400 results are
    /// a sample each. The 401st finds them merged into 200, and from then on every second result
    /// begins a sample.
    fn add(&mut self, result: Sample, details: Details) {
        if self.samples.len() == MAX_SAMPLES && self.runs.is_multiple_of(self.stride) {
            self.merge_pairs();
        }
        if self.runs.is_multiple_of(self.stride) {
            self.samples.push(result.clone());
        } else if let Some(latest) = self.samples.last_mut() {
            latest.absorb(&result);
        }
        self.last = result;
        self.details = details;
        self.runs += 1;
    }

    /// A few evenly spread samples, from the first result to the last.
    pub fn few_samples(&self) -> Vec<&Sample> {
        let gaps = FEW_SAMPLES - 1;
        let sample = |number: usize| &self.samples[number * self.samples.len() / gaps];
        let mut few: Vec<&Sample> = (0..gaps).map(sample).collect();
        few.push(&self.last);
        few.dedup_by_key(|sample| sample.step);
        few
    }

    /// Halves the number of samples, and doubles the stride.
    fn merge_pairs(&mut self) {
        let mut samples = std::mem::take(&mut self.samples).into_iter();
        while let Some(mut earlier) = samples.next() {
            if let Some(later) = samples.next() {
                earlier.absorb(&later);
            }
            self.samples.push(earlier);
        }
        self.stride *= 2;
    }
}

/// What the charts have on their horizontal axis.
#[derive(Clone, Copy)]
pub enum TimeAxis {
    Time,
    Step,
}

impl TimeAxis {
    pub fn label(self) -> &'static str {
        match self {
            Self::Time => "time",
            Self::Step => "step",
        }
    }

    /// Where `sample` lies on the axis.
    pub fn position(self, sample: &Sample) -> f64 {
        match self {
            Self::Time => sample.time,
            Self::Step => sample.step as f64,
        }
    }
}

/// The steps on the first line and on the last.
pub struct StepSpan {
    pub first: u64,
    pub last: u64,
}

/// The results of a run.
#[derive(Default)]
pub struct Log {
    /// In the order in which they first ran.
    pub jobs: Vec<JobLog>,
    /// `None` if the log is empty.
    pub steps: Option<StepSpan>,
    /// How many steps the pipeline dropped because its buffer was full.
    pub dropped: usize,
}

impl Log {
    pub fn read(path: &Path) -> Result<Self> {
        let failure = |cause| Error::io("read", path, cause);
        let mut file = BufReader::new(File::open(path).map_err(failure)?);
        let mut log = Self::default();
        let mut text = Vec::new();
        for number in 1.. {
            text.clear();
            file.read_until(b'\n', &mut text).map_err(failure)?;
            // This is the end of the file, or a last line that a running pipeline is still writing.
            if !text.ends_with(b"\n") {
                break;
            }
            let line = serde_json::from_slice(&text).map_err(|cause| {
                let path = path.display();
                Error::data(format!("{path}, line {number}, is no result: {cause}"))
            })?;
            log.add(line);
        }
        Ok(log)
    }

    fn add(&mut self, line: Line) {
        let steps = self.steps.get_or_insert(StepSpan {
            first: line.step,
            last: line.step,
        });
        steps.last = line.step;

        let Some(name) = line.job else {
            self.dropped += 1;
            return;
        };
        let details = Details::new(&line.result);
        let time = line.time.unwrap_or(f64::NAN);
        let result = Sample::new(line.step, time, &line.result, &details);
        match self.jobs.iter_mut().find(|job| job.name == name) {
            Some(job) => job.add(result, details),
            None => self.jobs.push(JobLog::new(name, result, details)),
        }
    }

    /// The time if it increases from sample to sample in every job, and otherwise the step.
    pub fn time_axis(&self) -> TimeAxis {
        for job in &self.jobs {
            let increases = job.samples.is_sorted_by(|a, b| a.time < b.time);
            if !increases || !job.last.time.is_finite() {
                return TimeAxis::Step;
            }
        }
        TimeAxis::Time
    }
}
