//! Small pipelines and fields for the tests.

use std::path::Path;
use std::sync::{Arc, Mutex};

use canopus_pipeline::comm::Communicator;
use canopus_pipeline::{Builder, Field, Job, Key, Piece, Pipeline, Record, Result};
use serde_json::Value;

pub const MODES: [&str; 2] = ["mode = 'time-sharing'", "mode = 'space-sharing'"];

/// One job of each built-in kind, on fields `a` and `b` of two axes.
pub const EVERY_JOB: &[&str] = &[
    "kind = 'stats', field = 'a'",
    "kind = 'histogram', field = 'a', bins = 7",
    "kind = 'mutual-information', fields = ['a', 'b'], bins = 5",
    "kind = 'kernel-density', field = 'a', points = 9, bandwidth = 0.5",
    "kind = 'kmeans', field = 'a', record = 2, k = 3, iterations = 2",
    "kind = 'logistic-regression', fields = ['a', 'b'], iterations = 2, rate = 0.1",
    "kind = 'grid-aggregation', field = 'a', cell = [3, 4]",
    "kind = 'moving-average', field = 'a', window = 5, axis = 0",
    "kind = 'moving-median', field = 'moving-average', window = 2, axis = 'time'",
    "kind = 'savitzky-golay', field = 'b', window = 5, order = 2",
    "kind = 'refactor', field = 'a', store = 'OUTPUT/s', rel = 1e-3",
];

/// `jobs` are the insides of inline tables. `OUTPUT` in them stands for the output folder.
pub fn open_with(
    builder: Builder,
    comm: &dyn Communicator,
    output: &Path,
    run: &str,
    jobs: &[&str],
) -> Result<Pipeline> {
    let jobs: Vec<_> = jobs
        .iter()
        .map(|job| format!("{{ {} }}", job.replace("OUTPUT", output.to_str().unwrap())))
        .collect();
    builder.output(output).open_text(
        &format!("run = {{ {run} }}\njob = [{}]", jobs.join(", ")),
        comm,
    )
}

pub fn open(comm: &dyn Communicator, output: &Path, run: &str, jobs: &[&str]) -> Pipeline {
    open_with(Pipeline::builder(), comm, output, run, jobs).unwrap()
}

/// Field `a`, of one value on each rank.
pub fn one_each<'a>(comm: &dyn Communicator, value: &'a [f64; 1]) -> [Field<'a>; 1] {
    [Field::new("a", &[comm.size()]).piece(Piece::new(value, &[1]).at(&[comm.rank()]))]
}

pub fn values(count: usize, seed: u64) -> Vec<f64> {
    (0..count)
        .map(|at| ((at * at % 1013) as f64 + seed as f64).sin() * 3.0)
        .collect()
}

pub fn lines(output: &Path) -> Vec<Value> {
    std::fs::read_to_string(output.join("results.jsonl"))
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// The values of an array result of type f64.
pub fn array(output: &Path, result: &Value) -> Vec<f64> {
    let bytes = std::fs::read(output.join(result["file"].as_str().unwrap())).unwrap();
    bytemuck::pod_collect_to_vec(
        &bytes[10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]))..],
    )
}

/// Sums its field. It panics on a value of -1, fails after one of -2, panics in its report on -3, and
/// waits at `gate`.
pub struct Fragile {
    gate: Arc<Mutex<()>>,
    seen: Mutex<f64>,
}

impl Job for Fragile {
    type Object = f64;
    type Output = ();

    fn new_object(&self) -> f64 {
        0.0
    }
    fn accumulate(&self, _: Key, record: Record, sum: &mut f64) {
        drop(self.gate.lock().unwrap());
        assert!(record.value() != -1.0, "a bad value");
        (*sum, *self.seen.lock().unwrap()) = (*sum + record.value(), record.value());
    }
    fn merge(&self, sum: &mut f64, other: f64) {
        *sum += other;
    }
    fn post_combine(
        &mut self,
        _: &mut canopus_pipeline::CombinationMap<f64>,
    ) -> Result<canopus_pipeline::Flow> {
        if *self.seen.lock().unwrap() == -2.0 {
            Err(canopus_pipeline::Error::job("a bad value"))
        } else {
            Ok(canopus_pipeline::Flow::Done)
        }
    }
}

pub fn with_fragile(gate: Arc<Mutex<()>>) -> Builder {
    Pipeline::builder().register(
        "fragile",
        move |_| {
            Ok(Fragile {
                gate: gate.clone(),
                seen: Mutex::new(0.0),
            })
        },
        |job, map| {
            let seen = *job.seen.lock().unwrap();
            assert!(seen != -3.0, "a bad value");
            map.get(0).copied()
        },
    )
}
