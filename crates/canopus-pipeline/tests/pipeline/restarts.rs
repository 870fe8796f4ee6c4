//! A run that starts again keeps the earlier steps and replaces the later ones.

use std::io::Write;
use std::path::Path;

use canopus_pipeline::comm::{Communicator, OneProcess};
use canopus_pipeline::{Pipeline, Result};
use canopus_store::Store;
use canopus_testing::on_thread_ranks;

use crate::support::*;

const JOBS: [&str; 2] = [
    "kind = 'moving-average', field = 'a', window = 1",
    "kind = 'refactor', field = 'a', store = 'OUTPUT/s', lossless = true",
];

/// Runs a simulation over `steps`, and returns its first error.
///
/// It goes on after errors, as a careless host would. `mark` is both the time and the value of
/// every step, which shows afterwards which simulation wrote the step.
fn simulate(
    comm: &dyn Communicator,
    output: &Path,
    run: &str,
    steps: std::ops::Range<u64>,
    mark: f64,
) -> Result<()> {
    let mut pipeline = open_with(Pipeline::builder(), comm, output, run, &JOBS)?;
    let mut outcomes = Vec::new();
    for step in steps {
        outcomes.push(pipeline.step(step, mark, &one_each(comm, &[mark])));
    }
    outcomes.push(pipeline.finish().map(drop));
    outcomes.into_iter().collect()
}

/// Asserts that the log, the store and the arrays hold just the `expected` steps and their marks.
#[track_caller]
fn assert_steps(output: &Path, expected: &[(u64, f64)]) {
    let mut logged = Vec::new();
    // The first line of each step is the moving average's.
    for line in lines(output).iter().step_by(JOBS.len()) {
        let step = line["step"].as_u64().unwrap();
        let mark = array(output, &line["result"])[0];
        logged.push((step, mark));
    }
    assert_eq!(logged, expected);

    let store = Store::open(output.join("s")).unwrap();
    assert_eq!(store.steps(), expected);

    let arrays = std::fs::read_dir(output.join("moving-average")).unwrap();
    assert_eq!(arrays.count(), expected.len());
}

#[test]
fn later_steps_are_replaced_and_all_only_when_asked() {
    for mode in MODES {
        on_thread_ranks(2, |comm, output| {
            simulate(comm, output, mode, 10..15, 1.0).unwrap();
            simulate(comm, output, mode, 12..13, 2.0).unwrap();
            assert_steps(output, &[(10, 1.0), (11, 1.0), (12, 2.0)]);

            let error = simulate(comm, output, mode, 10..15, 3.0).unwrap_err();
            assert!(error.to_string().contains("overwrite = true"), "{error}");
            assert_steps(output, &[(10, 1.0), (11, 1.0), (12, 2.0)]);

            let overwriting = format!("{mode}, overwrite = true");
            simulate(comm, output, &overwriting, 0..1, 4.0).unwrap();
            assert_steps(output, &[(0, 4.0)]);
        });
    }
}

#[test]
fn a_line_torn_by_a_crash_is_dropped() {
    let output = tempfile::tempdir().unwrap();
    simulate(&OneProcess, output.path(), "", 0..1, 1.0).unwrap();

    let path = output.path().join("results.jsonl");
    let mut log = std::fs::File::options().append(true).open(path).unwrap();
    log.write_all(b"{\"step\":1,\"ti").unwrap();
    drop(log);

    simulate(&OneProcess, output.path(), "", 2..3, 2.0).unwrap();
    assert_steps(output.path(), &[(0, 1.0), (2, 2.0)]);
}

#[test]
fn a_second_pipeline_on_one_output_is_refused() {
    let output = tempfile::tempdir().unwrap();
    let _first = open(&OneProcess, output.path(), "", &JOBS[..1]);
    let error = simulate(&OneProcess, output.path(), "", 0..1, 1.0).unwrap_err();
    let message = error.to_string();
    assert!(message.contains("in use by another pipeline"), "{message}");
}
