//! Space sharing: the same results as time sharing, a buffer that blocks or skips, and pinned threads.

use std::sync::{Arc, Mutex};

use canopus_pipeline::Pipeline;
use canopus_pipeline::comm::OneProcess;
use canopus_testing::{Cut, on_thread_ranks};
use serde_json::json;

use crate::support::*;

#[test]
fn the_mode_and_the_threads_change_no_bit() {
    on_thread_ranks(2, |comm, folder| {
        let runs = [
            "threads = 1",
            "threads = 3",
            "mode = 'space-sharing', buffer = 2, threads = 2",
        ];
        let outputs = [0, 1, 2].map(|run| {
            let output = folder.join(run.to_string());
            let mut pipeline = open(comm, &output, runs[run], EVERY_JOB);
            for step in 0..4 {
                // Column-major memory with ghosts, which space sharing packs in another order.
                let [a, b] = [step, 9].map(|seed| {
                    Cut::random(&[300, 310], 2, 7).lend(&values(93_000, seed), 1e9, comm.rank())
                });
                pipeline
                    .step(step, 0.0, &[a.field("a"), b.field("b")])
                    .unwrap();
            }
            assert!(
                pipeline
                    .finish()
                    .unwrap()
                    .jobs
                    .iter()
                    .all(|job| job.runs == 4 && job.seconds > 0.0)
            );
            let lines = lines(&output);
            let arrays = lines
                .iter()
                .filter(|line| line["result"]["file"].is_string())
                .map(|line| array(&output, &line["result"]));
            (arrays.collect::<Vec<_>>(), lines)
        });
        assert!(outputs[0] == outputs[1] && outputs[0] == outputs[2]);
    });
}

#[test]
fn a_buffer_that_is_full_on_one_rank_skips_on_all() {
    on_thread_ranks(3, |comm, output| {
        let gate = Arc::new(Mutex::new(()));
        let run = "mode = 'space-sharing', buffer = 2, when_full = 'skip'";
        let mut pipeline = open_with(
            with_fragile(gate.clone()),
            comm,
            output,
            run,
            &["kind = 'fragile', field = 'a'"],
        )
        .unwrap();
        let closed = (comm.rank() == 1).then(|| gate.lock().unwrap());
        (0..4).for_each(|step| {
            pipeline
                .step(step, step as f64, &one_each(comm, &[step as f64]))
                .unwrap()
        });
        assert_eq!(
            pipeline.latest("fragile"),
            Ok(None),
            "the simulation went on without the analytics"
        );
        drop(closed);
        assert_eq!(pipeline.result("fragile", 3), Ok(None));
        pipeline.step(4, 4.0, &one_each(comm, &[4.0])).unwrap();
        assert_eq!(pipeline.finish().unwrap().dropped, 2);
        let ran = |step: u64| json!({ "step": step, "time": step as f64, "job": "fragile", "result": 3.0 * step as f64 });
        let dropped = |step: u64| json!({ "step": step, "time": step as f64, "dropped": true });
        assert_eq!(
            lines(output),
            [ran(0), ran(1), dropped(2), dropped(3), ran(4)]
        );
    });
}

#[test]
fn old_results_are_forgotten_and_future_ones_refused() {
    for mode in MODES {
        let output = tempfile::tempdir().unwrap();
        let mut pipeline = open(
            &OneProcess,
            output.path(),
            mode,
            &["kind = 'stats', field = 'a', every = 2"],
        );
        (0..60).for_each(|step| {
            pipeline
                .step(step, 0.0, &one_each(&OneProcess, &[step as f64]))
                .unwrap()
        });
        assert_eq!(pipeline.result("stats", 59), Ok(None));
        assert_eq!(
            pipeline.result("stats", 44).unwrap().unwrap().number("max"),
            Some(44.0)
        );
        assert_eq!(pipeline.latest("stats").unwrap().unwrap().step(), 58);
        assert!(
            [("stats", 2), ("stats", 60), ("stat", 58)]
                .iter()
                .all(|&(job, step)| pipeline.result(job, step).is_err())
        );
        assert!(
            pipeline
                .step(59, 0.0, &[])
                .unwrap_err()
                .to_string()
                .contains("59 cannot follow 59")
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn analytics_are_pinned_and_the_host_is_not() {
    fn allowed() -> String {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        status
            .lines()
            .find_map(|line| line.strip_prefix("Cpus_allowed_list:"))
            .unwrap()
            .trim()
            .into()
    }
    let (output, before) = (tempfile::tempdir().unwrap(), allowed());
    let builder =
        Pipeline::builder().register("where", |_| Ok(canopus_jobs::Stats), |_, _| allowed());
    let mut pipeline = open_with(
        builder,
        &OneProcess,
        output.path(),
        "mode = 'space-sharing', cores = [0]",
        &["kind = 'where', field = 'a'"],
    )
    .unwrap();
    pipeline
        .step(0, 0.0, &one_each(&OneProcess, &[0.0]))
        .unwrap();
    let pinned: String = pipeline
        .result("where", 0)
        .unwrap()
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(
        (Some(&*pinned), allowed()),
        (before.split([',', '-']).next(), before.clone())
    );

    let outside = open_with(
        Pipeline::builder(),
        &OneProcess,
        output.path(),
        "mode = 'space-sharing', cores = [99999]",
        &EVERY_JOB[..1],
    );
    assert!(outside.err().unwrap().to_string().contains("no core 99999"));
}
