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

/// Goes on after errors, as a careless host would. The run's `mark` is the time of its steps.
fn simulate(
    comm: &dyn Communicator,
    output: &Path,
    run: &str,
    steps: std::ops::Range<u64>,
    mark: f64,
) -> Result<()> {
    let mut pipeline = open_with(Pipeline::builder(), comm, output, run, &JOBS)?;
    let outcomes: Vec<_> = steps
        .map(|step| pipeline.step(step, mark, &one_each(comm, &[mark])))
        .collect();
    outcomes
        .into_iter()
        .collect::<Result<()>>()
        .and(pipeline.finish().map(drop))
}

#[track_caller]
fn assert_steps(output: &Path, expected: &[(u64, f64)]) {
    let logged: Vec<_> = lines(output)
        .iter()
        .step_by(2)
        .map(|line| {
            (
                line["step"].as_u64().unwrap(),
                array(output, &line["result"])[0],
            )
        })
        .collect();
    assert_eq!(
        (
            &logged[..],
            &Store::open(output.join("s")).unwrap().steps()[..]
        ),
        (expected, expected)
    );
    assert_eq!(
        std::fs::read_dir(output.join("moving-average"))
            .unwrap()
            .count(),
        expected.len()
    );
}

#[test]
fn later_steps_are_replaced_and_all_only_when_asked() {
    for mode in MODES {
        on_thread_ranks(2, |comm, output| {
            simulate(comm, output, mode, 10..15, 1.0).unwrap();
            simulate(comm, output, mode, 12..13, 2.0).unwrap();
            assert_steps(output, &[(10, 1.0), (11, 1.0), (12, 2.0)]);
            assert!(
                simulate(comm, output, mode, 10..15, 3.0)
                    .unwrap_err()
                    .to_string()
                    .contains("overwrite = true")
            );
            assert_steps(output, &[(10, 1.0), (11, 1.0), (12, 2.0)]);
            simulate(
                comm,
                output,
                &format!("{mode}, overwrite = true"),
                0..1,
                4.0,
            )
            .unwrap();
            assert_steps(output, &[(0, 4.0)]);
        });
    }
}

#[test]
fn a_line_torn_by_a_crash_is_dropped() {
    let output = tempfile::tempdir().unwrap();
    simulate(&OneProcess, output.path(), "", 0..1, 1.0).unwrap();
    std::fs::File::options()
        .append(true)
        .open(output.path().join("results.jsonl"))
        .unwrap()
        .write_all(b"{\"step\":1,\"ti")
        .unwrap();
    simulate(&OneProcess, output.path(), "", 2..3, 2.0).unwrap();
    assert_steps(output.path(), &[(0, 1.0), (2, 2.0)]);
}

#[test]
fn a_second_pipeline_on_one_output_is_refused() {
    let output = tempfile::tempdir().unwrap();
    let _first = open(&OneProcess, output.path(), "", &JOBS[..1]);
    assert!(
        simulate(&OneProcess, output.path(), "", 0..1, 1.0)
            .unwrap_err()
            .to_string()
            .contains("in use by another pipeline")
    );
}
