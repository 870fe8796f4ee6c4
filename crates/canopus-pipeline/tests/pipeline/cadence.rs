//! When jobs run, and what the simulation must lend for that.

use std::path::Path;

use canopus_pipeline::comm::{Communicator, OneProcess};
use canopus_pipeline::{Field, Job, Key, Piece, Pipeline, Record};
use canopus_testing::{Counting, on_thread_ranks};
use serde_json::json;

use crate::support::*;

/// A field of one value on each rank.
fn named<'a>(comm: &dyn Communicator, name: &str, value: &'a [f64; 1]) -> Field<'a> {
    Field::new(name, &[comm.size()]).piece(Piece::new(value, &[1]).at(&[comm.rank()]))
}

fn a_host_lends_only_what_is_due(comm: &dyn Communicator, output: &Path, mode: &str) {
    let jobs = [
        "kind = 'stats', field = 'a', weight = 'dt * volume', interval = 1.0",
        "name = 'rare', kind = 'stats', field = 'b', where = 'c > x - 9', every = 4",
    ];
    let mut pipeline = open(comm, output, mode, &jobs);
    let mut asked = Vec::new();
    // Ten steps of 0.1 come to the third time.
    for (step, time) in (0..).zip([0.25, 0.7, 1.0 - 1e-16, 1.9, 3.5]) {
        let wanted = pipeline.wanted(step, time);
        let fields: Vec<Field> = wanted
            .iter()
            .map(|name| named(comm, name, &[1.0]))
            .collect();
        pipeline.step(step, time, &fields).unwrap();
        asked.push(wanted.concat());
    }
    assert_eq!(asked, ["abc", "", "a", "", "abc"]);
    assert_eq!(pipeline.result("stats", 3).unwrap(), None);
    let weight = pipeline
        .result("stats", 4)
        .unwrap()
        .unwrap()
        .number("weight");
    assert_eq!(weight, Some(2.5 * comm.size() as f64));

    let fields = ["a", "volume"].map(|name| named(comm, name, &[3.0]));
    finish_step(&mut pipeline, 5, &fields).unwrap();
    assert_eq!(pipeline.wanted(6, 9.0), ["a", "volume"]);
    let times_differ = pipeline.step(6, 4.0 * comm.rank() as f64, &fields);
    assert_same_error(comm, times_differ, Some(0), "which jobs are due");
    pipeline.finish().unwrap();
}

#[test]
fn a_host_lends_only_what_is_due_in_both_modes() {
    on_thread_ranks(2, |comm, folder| {
        in_both_modes(comm, folder, a_host_lends_only_what_is_due)
    });
}

#[test]
fn a_step_with_nothing_due_makes_one_collective() {
    fn scenario(comm: &dyn Communicator, output: &Path, mode: &str) {
        let counting = Counting::new(comm);
        let jobs = [
            "kind = 'stats', field = 'a', every = 10",
            "kind = 'refactor', field = 'a', store = 'OUTPUT/s', lossless = true, interval = 5",
        ];
        let mut pipeline = open(&counting, output, mode, &jobs);
        finish_step(&mut pipeline, 0, &one_each(comm, &[1.0])).unwrap();
        counting.take_traffic();
        finish_step(&mut pipeline, 1, &one_each(comm, &[1.0])).unwrap();
        // Of two ranks, each sends one message in a collective, and receives one.
        assert_eq!(counting.take_traffic().messages, 2);
        pipeline.finish().unwrap();
    }
    on_thread_ranks(2, |comm, folder| in_both_modes(comm, folder, scenario));
}

/// A user's job that does nothing, with options that are called like the pipeline's own.
struct Echo([f64; 4]);

impl Job for Echo {
    type Object = ();
    type Output = ();

    fn new_object(&self) {}
    fn accumulate(&self, _: Key, _: Record, (): &mut ()) {}
    fn merge(&self, (): &mut (), (): ()) {}
}

#[test]
fn conditions_and_a_programs_own_keys_keep_their_meaning() {
    let output = tempfile::tempdir().unwrap();
    let builder = Pipeline::builder().register(
        "echo",
        |options| {
            let [a, b, c, d] =
                ["each", "interval", "weight", "where"].map(|it| options.require(it));
            Ok(Echo([a?, b?, c?, d?]))
        },
        |job, _| json!({ "hot-cells": job.0[0], "hot": 9, "sum": job.0.iter().sum::<f64>() }),
    );
    let conditions = [
        ("my-echo.hot-cells == 1", true),
        ("my-echo.hot-8 == 1", true),
        (
            "my-echo.sum == 10 and not s_a.max > s_b.max + step - 7",
            true,
        ),
        ("my-echo.sum < inf", true),
        ("my-echo.absent != 1", false),
        ("time < 1 or my-echo.absent", false),
    ];
    let mut jobs = vec![
        "name = 'my-echo', kind = 'echo', field = 'a', each = 1, \
         interval = 2, weight = 3, where = 4"
            .into(),
        "name = 's', kind = 'stats', each = ['a', 'b']".to_owned(),
    ];
    for (number, (condition, _)) in conditions.iter().enumerate() {
        jobs.push(format!(
            "name = 'c{number}', kind = 'stats', field = 'a', when = '{condition}'"
        ));
    }
    let jobs: Vec<&str> = jobs.iter().map(String::as_str).collect();
    let mut pipeline = open_with(builder, &OneProcess, output.path(), "", &jobs).unwrap();
    let fields = ["a", "b"].map(|name| named(&OneProcess, name, &[1.0]));
    for step in [7, 8] {
        pipeline.step(step, 0.0, &fields).unwrap();
        for (number, (condition, holds)) in conditions.iter().enumerate() {
            let result = pipeline.result(&format!("c{number}"), step).unwrap();
            assert_eq!(result.is_some(), *holds, "{condition}");
        }
    }
}

#[test]
fn a_report_that_differs_between_ranks_leaves_none_waiting() {
    on_thread_ranks(3, |comm, output| {
        let rank = comm.rank();
        let builder =
            Pipeline::builder().register("rank", |_| Ok(Echo([0.0; 4])), move |_, _| rank);
        let jobs = [
            "kind = 'rank', field = 'a'",
            "kind = 'stats', field = 'a', when = 'rank < 1'",
        ];
        let mut pipeline = open_with(builder, comm, output, "", &jobs).unwrap();
        pipeline.step(0, 0.0, &one_each(comm, &[1.0])).unwrap();
        assert!(pipeline.latest("stats").unwrap().is_some());
        pipeline.finish().unwrap();
    });
}
