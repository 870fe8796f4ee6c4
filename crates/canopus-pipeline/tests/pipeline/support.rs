//! Small pipelines and fields for the tests.

use std::path::Path;
use std::sync::{Arc, Mutex};

use canopus_pipeline::comm::Communicator;
use canopus_pipeline::{
    Builder, CombinationMap, Error, Field, Flow, Job, Key, Piece, Pipeline, Record, Result,
};
use serde_json::Value;

pub const TIME_SHARING: &str = "mode = 'time-sharing'";
pub const SPACE_SHARING: &str = "mode = 'space-sharing'";
pub const MODES: [&str; 2] = [TIME_SHARING, SPACE_SHARING];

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
    "kind = 'binning', field = 'a', weight = 'b^2', by = { field = 'x + y', bins = 3 }",
    "kind = 'quantiles', field = 'a', q = [0.1, 0.5], where = 'b > 0'",
    "kind = 'projection', field = 'a', axes = [0], statistic = 'max'",
    "kind = 'slice', field = 'b', axis = 1, index = -2",
    "kind = 'probe', field = 'a', points = [[1.5, 2.25], [-1, 0]]",
    "kind = 'time-statistics', field = 'a', cumulative = true",
    "kind = 'refactor', field = 'a', store = 'OUTPUT/s', rel = 1e-3",
];

/// Opens a pipeline whose `[run]` table holds the keys in `run`, with a job for each of `jobs`.
///
/// Both are written as the insides of inline tables. In a job, `OUTPUT` stands for `output`.
pub fn open_with(
    builder: Builder,
    comm: &dyn Communicator,
    output: &Path,
    run: &str,
    jobs: &[&str],
) -> Result<Pipeline> {
    let mut tables = Vec::new();
    for job in jobs {
        let keys = job.replace("OUTPUT", output.to_str().unwrap());
        tables.push(format!("{{ {keys} }}"));
    }
    let text = format!("run = {{ {run} }}\njob = [{}]", tables.join(", "));
    builder.output(output).open_text(&text, comm)
}

/// As [`open_with`], for a valid pipeline of built-in kinds.
pub fn open(comm: &dyn Communicator, output: &Path, run: &str, jobs: &[&str]) -> Pipeline {
    open_with(Pipeline::builder(), comm, output, run, jobs).unwrap()
}

/// Field `a`, of one value on each rank.
pub fn one_each<'a>(comm: &dyn Communicator, value: &'a [f64; 1]) -> [Field<'a>; 1] {
    [Field::new("a", &[comm.size()]).piece(Piece::new(value, &[1]).at(&[comm.rank()]))]
}

/// Irregular values between -3 and 3, which differ from seed to seed.
pub fn values(count: usize, seed: u64) -> Vec<f64> {
    (0..count)
        .map(|at| ((at * at % 1013) as f64 + seed as f64).sin() * 3.0)
        .collect()
}

/// The lines of the results log in `output`.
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
    // A NumPy file starts with ten bytes, of which the last two give the length of its header.
    let header_length = usize::from(u16::from_le_bytes([bytes[8], bytes[9]]));
    bytemuck::pod_collect_to_vec(&bytes[10 + header_length..])
}

/// The value that makes [`Fragile`] panic while it accumulates.
pub const PANIC_IN_ACCUMULATE: f64 = -1.0;
/// The value that makes [`Fragile`] return an error from `post_combine`.
pub const FAIL_IN_POST_COMBINE: f64 = -2.0;
/// The value that makes [`Fragile`] panic while its result is reported.
pub const PANIC_IN_REPORT: f64 = -3.0;

/// A job that sums its field, and fails in three ways on the three values above.
pub struct Fragile {
    /// A test holds this lock to stall the job.
    gate: Arc<Mutex<()>>,
    last_value: Mutex<f64>,
}

impl Job for Fragile {
    type Object = f64;
    type Output = ();

    fn new_object(&self) -> f64 {
        0.0
    }

    fn accumulate(&self, _: Key, record: Record, sum: &mut f64) {
        drop(self.gate.lock().unwrap());
        assert!(record.value() != PANIC_IN_ACCUMULATE, "a bad value");
        *sum += record.value();
        *self.last_value.lock().unwrap() = record.value();
    }

    fn merge(&self, sum: &mut f64, other: f64) {
        *sum += other;
    }

    fn post_combine(&mut self, _: &mut CombinationMap<f64>) -> Result<Flow> {
        if *self.last_value.lock().unwrap() == FAIL_IN_POST_COMBINE {
            Err(Error::job("a bad value"))
        } else {
            Ok(Flow::Done)
        }
    }
}

/// A builder that knows [`Fragile`] as the kind "fragile".
pub fn with_fragile(gate: Arc<Mutex<()>>) -> Builder {
    Pipeline::builder().register(
        "fragile",
        move |_| {
            Ok(Fragile {
                gate: gate.clone(),
                last_value: Mutex::new(0.0),
            })
        },
        |job, map| {
            let last_value = *job.last_value.lock().unwrap();
            assert!(last_value != PANIC_IN_REPORT, "a bad value");
            map.get(0).copied()
        },
    )
}

/// Gives a step and waits for its job "stats", so that the step's error shows in either mode.
pub fn finish_step(pipeline: &mut Pipeline, step: u64, fields: &[Field]) -> Result<()> {
    pipeline.step(step, 0.0, fields)?;
    pipeline.result("stats", step)?;
    Ok(())
}

/// Asserts that every rank's `outcome` is the same error, which blames `rank` and names `cause`.
#[track_caller]
pub fn assert_same_error<T>(
    comm: &dyn Communicator,
    outcome: Result<T>,
    rank: Option<usize>,
    cause: &str,
) {
    let errors: Vec<Option<Error>> = comm.all_gather(Ok(outcome.err())).unwrap();
    let error = errors[0].clone().expect("the call fails");
    assert!(errors.iter().all(|other| other == &errors[0]), "{errors:?}");
    assert_eq!(error.rank(), rank, "{error}");
    assert!(error.to_string().contains(cause), "{error}");
}

/// A test that every rank runs, given an output folder and one of [`MODES`].
pub type Scenario = fn(&dyn Communicator, &Path, &str);

/// Runs `scenario` in time sharing and then in space sharing, each in a folder of its own.
pub fn in_both_modes(comm: &dyn Communicator, folder: &Path, scenario: Scenario) {
    scenario(comm, &folder.join("time"), TIME_SHARING);
    scenario(comm, &folder.join("space"), SPACE_SHARING);
}

/// As [`in_both_modes`], on MPI ranks whose messages are cut into parts of 1 KiB.
#[cfg(feature = "mpi")]
pub fn in_both_modes_on_mpi(ranks: usize, scenario: Scenario) {
    canopus_testing::on_mpi_ranks(&[ranks], |folder| {
        let world = canopus_pipeline::comm::MpiWorld::start().unwrap();
        let comm = world.communicator().unwrap().message_limit(1024);
        in_both_modes(&comm, folder, scenario);
    });
}
