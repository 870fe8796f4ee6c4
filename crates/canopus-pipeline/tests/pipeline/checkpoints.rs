//! Statistics over time, and how a restart takes them up.

use std::ops::Range;
use std::path::Path;

use canopus_pipeline::comm::{Communicator, Threads};
use canopus_testing::{Cut, assert_close};
use serde_json::Value;

use crate::support::*;

const SHAPE: [usize; 2] = [6, 8];
const JOBS: [&str; 6] = [
    "name = 'mean', kind = 'time-statistics', field = 'a', period = 5, weight = 'dt'",
    "name = 'all', kind = 'time-statistics', field = 'a', period = 4, statistic = 'variance', \
     cumulative = true, where = 'a < 2'",
    "name = 'rare', kind = 'time-statistics', field = 'a', every = 5, period = 2, \
     statistic = 'max'",
    "name = 'window', kind = 'moving-median', field = 'a', window = 3, axis = 'time'",
    "kind = 'kmeans', field = 'a', record = 2, k = 3, iterations = 1",
    "kind = 'stats', field = 'a', interval = 30, weight = 'dt'",
];

fn time_of(step: u64) -> f64 {
    (step * step) as f64
}

/// Runs `steps` on a random cut, with a checkpoint after each of `saved`.
fn simulate(comm: &dyn Communicator, output: &Path, mode: &str, steps: Range<u64>, saved: &[u64]) {
    let mut pipeline = open(comm, output, mode, &JOBS);
    let cut = Cut::random(&SHAPE, comm.size(), steps.start);
    for step in steps {
        let memory = cut.lend(&values(48, step), 1e9, comm.rank());
        pipeline
            .step(step, time_of(step), &[memory.field("a")])
            .unwrap();
        if saved.contains(&step) {
            pipeline.checkpoint().unwrap();
        }
    }
    pipeline.finish().unwrap();
}

/// All numbers of a line, with those of its array.
fn numbers_of(output: &Path, line: &Value) -> Vec<f64> {
    fn flatten(value: &Value) -> Vec<f64> {
        match value {
            Value::Array(items) => items.iter().flat_map(flatten).collect(),
            Value::Object(members) => members.values().flat_map(flatten).collect(),
            other => Vec::from_iter(other.as_f64()),
        }
    }
    let mut numbers = flatten(line);
    if line["result"]["file"].is_string() {
        numbers.extend(array(output, &line["result"]));
    }
    numbers
}

fn result_of(output: &Path, job: &str, step: u64) -> Value {
    let is_it = |line: &Value| line["job"] == job && line["step"] == step;
    lines(output).into_iter().find(is_it).unwrap()["result"].clone()
}

#[test]
fn statistics_over_time_equal_plain_loops() {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path();
    Threads::run(3, |comm| simulate(comm, output, TIME_SHARING, 0..10, &[]));
    let series = |place: usize, steps: Range<u64>| steps.map(move |step| values(48, step)[place]);

    let mean = result_of(output, "mean", 9);
    assert_eq!(mean["since"], 5);
    let weighted_mean = |place| {
        let weights = (5..10).map(|step| time_of(step) - time_of(step - 1));
        let sum: f64 = series(place, 5..10)
            .zip(weights)
            .map(|(a, dt)| a * dt)
            .sum();
        sum / (time_of(9) - time_of(4))
    };
    assert_close(
        &array(output, &mean),
        &Vec::from_iter((0..48).map(weighted_mean)),
        1e-13,
    );

    let variance = result_of(output, "all", 7);
    assert_eq!(variance["since"], 0);
    let variance_at = |place| {
        let kept: Vec<f64> = series(place, 0..8).filter(|&a| a < 2.0).collect();
        let mean = kept.iter().sum::<f64>() / kept.len() as f64;
        kept.iter().map(|a| (a - mean).powi(2)).sum::<f64>() / kept.len() as f64
    };
    assert_close(
        &array(output, &variance),
        &Vec::from_iter((0..48).map(variance_at)),
        1e-13,
    );

    let lines_of = |job: &str| {
        lines(output)
            .iter()
            .filter(|line| line["job"] == job)
            .count()
    };
    assert_eq!(["mean", "all", "rare"].map(lines_of), [2, 2, 1]);
}

#[test]
fn a_restart_on_other_ranks_goes_on_as_if_unbroken() {
    for mode in MODES {
        let folder = tempfile::tempdir().unwrap();
        let unbroken = folder.path().join("unbroken");
        let broken = folder.path().join("broken");
        Threads::run(2, |comm| simulate(comm, &unbroken, mode, 0..12, &[]));
        Threads::run(2, |comm| simulate(comm, &broken, mode, 0..7, &[0, 1, 5]));
        // The job "rare" does not run in this part, so its state passes through unread.
        Threads::run(3, |comm| simulate(comm, &broken, mode, 2..4, &[3]));
        assert!(!broken.join("checkpoints/step-000005").exists());
        std::fs::remove_dir_all(broken.join("checkpoints/step-000001")).unwrap();
        Threads::run(1, |comm| simulate(comm, &broken, mode, 4..12, &[]));

        assert_eq!(lines(&broken).len(), lines(&unbroken).len());
        for (found, expected) in lines(&broken).iter().zip(&lines(&unbroken)) {
            assert_eq!(found["job"], expected["job"]);
            assert_close(
                &numbers_of(&broken, found),
                &numbers_of(&unbroken, expected),
                1e-12,
            );
        }
    }
}

#[test]
fn without_a_checkpoint_results_say_since_when_they_hold() {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path();
    Threads::run(1, |comm| simulate(comm, output, TIME_SHARING, 0..4, &[3]));
    Threads::run(1, |comm| simulate(comm, output, TIME_SHARING, 2..7, &[]));
    for (job, step) in [("mean", 6), ("all", 5), ("window", 3), ("kmeans", 6)] {
        assert_eq!(result_of(output, job, step)["since"], 2, "{job}");
    }
    assert_eq!(result_of(output, "window", 6)["since"], 4);
}

#[test]
fn a_damaged_checkpoint_is_named_on_all_ranks() {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path();
    Threads::run(1, |comm| simulate(comm, output, TIME_SHARING, 0..3, &[2]));
    let fails_with = |cause: &str| {
        Threads::run(2, |comm| {
            let mut pipeline = open(comm, output, TIME_SHARING, &JOBS);
            let memory = Cut::all_on(&SHAPE, 1).lend(&values(48, 3), 1e9, comm.rank());
            let error = pipeline.step(3, 9.0, &[memory.field("a")]).unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
            pipeline.finish().unwrap();
        });
    };
    let checkpoint = output.join("checkpoints/step-000002");
    std::fs::write(checkpoint.join("mean.0.f64"), [0; 100]).unwrap();
    fails_with("mean.0.f64");
    std::fs::write(checkpoint.join("state.json"), "{").unwrap();
    fails_with("step-000002 is damaged");
}
