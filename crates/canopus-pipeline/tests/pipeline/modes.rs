//! Space sharing: the results of time sharing, a buffer that blocks or skips, and pinned threads.

use std::path::Path;
use std::sync::{Arc, Mutex};

use canopus_pipeline::Pipeline;
use canopus_pipeline::comm::{Communicator, OneProcess};
use canopus_testing::{Cut, on_thread_ranks};
use serde_json::{Value, json};

use crate::support::*;

/// The log that a pipeline wrote, and the arrays that its lines point to.
#[derive(PartialEq)]
struct Written {
    lines: Vec<Value>,
    arrays: Vec<Vec<f64>>,
}

/// Runs every kind of job for four steps, with `run` as the keys of the `[run]` table.
fn run_every_job(comm: &dyn Communicator, output: &Path, run: &str) -> Written {
    let mut pipeline = open(comm, output, run, EVERY_JOB);
    // Column-major memory with ghosts, which space sharing packs in another order.
    let cut = Cut::random(&[300, 310], 2, 7);
    for step in 0..4 {
        let a = cut.lend(&values(93_000, step), 1e9, comm.rank());
        let b = cut.lend(&values(93_000, 9), 1e9, comm.rank());
        let fields = [a.field("a"), b.field("b")];
        pipeline.step(step, 0.0, &fields).unwrap();
    }
    for job in pipeline.finish().unwrap().jobs {
        assert_eq!(job.runs, 4);
        assert!(job.seconds > 0.0);
    }

    let lines = lines(output);
    let mut arrays = Vec::new();
    for line in &lines {
        if line["result"]["file"].is_string() {
            arrays.push(array(output, &line["result"]));
        }
    }
    Written { lines, arrays }
}

#[test]
fn the_mode_and_the_threads_change_no_bit() {
    on_thread_ranks(2, |comm, folder| {
        let one_thread = run_every_job(comm, &folder.join("one"), "threads = 1");
        let three_threads = run_every_job(comm, &folder.join("three"), "threads = 3");
        let run = "mode = 'space-sharing', buffer = 2, threads = 2";
        let space_sharing = run_every_job(comm, &folder.join("space"), run);
        assert!(one_thread == three_threads);
        assert!(one_thread == space_sharing);
    });
}

#[test]
fn a_buffer_that_is_full_on_one_rank_skips_on_all() {
    fn ran(step: u64) -> Value {
        let sum = 3.0 * step as f64;
        json!({ "step": step, "time": step as f64, "job": "fragile", "result": sum })
    }
    fn dropped(step: u64) -> Value {
        json!({ "step": step, "time": step as f64, "dropped": true })
    }

    on_thread_ranks(3, |comm, output| {
        let gate = Arc::new(Mutex::new(()));
        let run = "mode = 'space-sharing', buffer = 2, when_full = 'skip'";
        let jobs = ["kind = 'fragile', field = 'a'"];
        let mut pipeline = open_with(with_fragile(gate.clone()), comm, output, run, &jobs).unwrap();

        // Rank 1 stalls its analytics, so steps 0 and 1 fill the buffer and 2 and 3 find no room.
        let closed_gate = (comm.rank() == 1).then(|| gate.lock().unwrap());
        for step in 0..4 {
            let time = step as f64;
            pipeline.step(step, time, &one_each(comm, &[time])).unwrap();
        }
        assert_eq!(
            pipeline.latest("fragile"),
            Ok(None),
            "the simulation went on without the analytics"
        );
        drop(closed_gate);

        assert_eq!(pipeline.result("fragile", 3), Ok(None));
        pipeline.step(4, 4.0, &one_each(comm, &[4.0])).unwrap();
        assert_eq!(pipeline.finish().unwrap().dropped, 2);
        let expected = [ran(0), ran(1), dropped(2), dropped(3), ran(4)];
        assert_eq!(lines(output), expected);
    });
}

#[test]
fn old_results_are_forgotten_and_future_ones_refused() {
    for mode in MODES {
        let output = tempfile::tempdir().unwrap();
        let jobs = ["kind = 'stats', field = 'a', every = 2"];
        let mut pipeline = open(&OneProcess, output.path(), mode, &jobs);
        for step in 0..60 {
            let value = [step as f64];
            let fields = one_each(&OneProcess, &value);
            pipeline.step(step, 0.0, &fields).unwrap();
        }
        assert_eq!(pipeline.result("stats", 59), Ok(None));
        let recent = pipeline.result("stats", 44).unwrap().unwrap();
        assert_eq!(recent.number("max"), Some(44.0));
        assert_eq!(pipeline.latest("stats").unwrap().unwrap().step(), 58);

        assert!(pipeline.result("stats", 2).is_err(), "a forgotten step");
        assert!(pipeline.result("stats", 60).is_err(), "a future step");
        assert!(pipeline.result("stat", 58).is_err(), "an unknown job");
        let error = pipeline.step(59, 0.0, &[]).unwrap_err();
        assert!(error.to_string().contains("59 cannot follow 59"), "{error}");
    }
}

/// The CPUs on which the calling thread may run, as a list such as "0-3,8".
#[cfg(target_os = "linux")]
fn allowed_cpus() -> String {
    let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
    let list = status
        .lines()
        .find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
    list.unwrap().trim().into()
}

#[cfg(target_os = "linux")]
#[test]
fn analytics_are_pinned_and_the_host_is_not() {
    let output = tempfile::tempdir().unwrap();
    let host_cpus = allowed_cpus();
    let first_cpu = host_cpus.split([',', '-']).next().unwrap();

    // This job's result is the list of CPUs of the thread that runs it.
    let builder =
        Pipeline::builder().register("where", |_| Ok(canopus_jobs::Stats), |_, _| allowed_cpus());
    let run = "mode = 'space-sharing', cores = [0]";
    let jobs = ["kind = 'where', field = 'a'"];
    let mut pipeline = open_with(builder, &OneProcess, output.path(), run, &jobs).unwrap();
    let fields = one_each(&OneProcess, &[0.0]);
    pipeline.step(0, 0.0, &fields).unwrap();

    let result = pipeline.result("where", 0).unwrap().unwrap();
    let analytics_cpus: String = result.parse().unwrap();
    assert_eq!(analytics_cpus, first_cpu);
    assert_eq!(allowed_cpus(), host_cpus);

    let run = "mode = 'space-sharing', cores = [99999]";
    let jobs = ["kind = 'stats', field = 'a'"];
    let outcome = open_with(Pipeline::builder(), &OneProcess, output.path(), run, &jobs);
    let error = outcome.err().unwrap();
    assert!(error.to_string().contains("no core 99999"), "{error}");
}
