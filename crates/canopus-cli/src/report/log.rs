//! Reads `results.jsonl` in bounded memory. A long run is thinned to evenly spaced samples.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;
use smart_core::{Error, Result};

const MOST_SAMPLES: usize = 400;
/// Longer lists in a result are too long to draw value by value.
const MOST_BINS: usize = 240;

#[derive(Deserialize)]
struct Line {
    step: u64,
    time: Option<f64>,
    job: Option<String>,
    #[serde(default)]
    result: Value,
}

/// One step of a job, which stands for those up to the next sample.
pub struct Sample {
    pub step: u64,
    pub time: f64,
    /// For each single number of the result: the least and the greatest over those steps, so that
    /// thinning hides no spike.
    pub numbers: BTreeMap<String, (f64, f64)>,
    /// A histogram or a density: its range, and its heights over that.
    pub curve: Option<((f64, f64), Vec<f64>)>,
    /// The first two coordinates of the first few centroids.
    pub centroids: Vec<Vec<f64>>,
}

fn list(value: &Value) -> Vec<f64> {
    value
        .as_array()
        .into_iter()
        .flatten()
        .map(|item| item.as_f64().unwrap_or(f64::NAN))
        .collect()
}

impl Sample {
    fn new(line: &Line) -> Self {
        let result = &line.result;
        let members = result
            .as_object()
            .into_iter()
            .flatten()
            .map(|(key, value)| (key.as_str(), value))
            .chain([("value", result)]);
        let numbers = members
            .filter_map(|(key, value)| Some((key.into(), (value.as_f64()?, value.as_f64()?))))
            .take(16)
            .collect();
        let curve = [("edges", "counts"), ("x", "density")]
            .into_iter()
            .find_map(|(places, heights)| {
                let (places, heights) = (list(&result[places]), list(&result[heights]));
                let means = heights
                    .chunks(heights.len().div_ceil(MOST_BINS).max(1))
                    .map(|run| run.iter().sum::<f64>() / run.len() as f64);
                Some(((*places.first()?, *places.last()?), means.collect()))
                    .filter(|_| !heights.is_empty())
            });
        let centroids = result["centroids"]
            .as_array()
            .into_iter()
            .flatten()
            .take(16)
            .map(|centroid| list(centroid).into_iter().take(2).collect());
        Self {
            step: line.step,
            time: line.time.unwrap_or(f64::NAN),
            numbers,
            curve,
            centroids: centroids.collect(),
        }
    }

    fn absorb(&mut self, later: &Self) {
        for (key, &(low, high)) in &later.numbers {
            self.numbers
                .entry(key.clone())
                .and_modify(|range| *range = (range.0.min(low), range.1.max(high)));
        }
    }
}

pub struct JobLog {
    pub name: String,
    pub runs: usize,
    pub samples: Vec<Sample>,
    pub last: Sample,
    /// How many runs each sample stands for.
    pub stride: usize,
}

impl JobLog {
    fn add(&mut self, line: &Line) {
        self.last = Sample::new(line);
        if self.samples.len() == MOST_SAMPLES && self.runs.is_multiple_of(self.stride) {
            let mut all = std::mem::take(&mut self.samples).into_iter();
            while let (Some(mut kept), Some(dropped)) = (all.next(), all.next()) {
                kept.absorb(&dropped);
                self.samples.push(kept);
            }
            self.stride *= 2;
        }
        match self.samples.last_mut() {
            Some(sample) if !self.runs.is_multiple_of(self.stride) => sample.absorb(&self.last),
            _ => self.samples.push(Sample::new(line)),
        }
        self.runs += 1;
    }
}

#[derive(Default)]
pub struct Log {
    pub jobs: Vec<JobLog>,
    pub steps: Option<(u64, u64)>,
    pub dropped: usize,
    /// Whether time increases from step to step, and so can be an axis.
    pub has_times: bool,
}

impl Log {
    pub fn read(path: &Path) -> Result<Self> {
        let failure = |cause| Error::io("read", path, cause);
        let (mut file, mut log, mut text) = (
            BufReader::new(std::fs::File::open(path).map_err(failure)?),
            Self::default(),
            Vec::new(),
        );
        for number in 1.. {
            text.clear();
            file.read_until(b'\n', &mut text).map_err(failure)?;
            // A running pipeline may be writing the last line.
            if !text.ends_with(b"\n") {
                break;
            }
            let line: Line = serde_json::from_slice(&text).map_err(|cause| {
                Error::data(format!(
                    "{}, line {number}, is no result: {cause}",
                    path.display()
                ))
            })?;
            log.steps = Some((log.steps.map_or(line.step, |steps| steps.0), line.step));
            let Some(name) = &line.job else {
                log.dropped += 1;
                continue;
            };
            if log.jobs.iter().all(|job| job.name != *name) {
                log.jobs.push(JobLog {
                    name: name.clone(),
                    runs: 0,
                    samples: Vec::new(),
                    last: Sample::new(&line),
                    stride: 1,
                });
            }
            log.jobs
                .iter_mut()
                .filter(|job| job.name == *name)
                .for_each(|job| job.add(&line));
        }
        log.has_times = log.jobs.iter().all(|job| {
            job.samples.is_sorted_by(|a, b| a.time < b.time) && job.last.time.is_finite()
        });
        Ok(log)
    }
}
