//! No failure leaves a rank waiting. Each scenario runs in both modes, on threads and on MPI ranks.

use std::path::Path;

use canopus_pipeline::comm::Communicator;
use canopus_pipeline::{Field, Piece, Pipeline};
use canopus_testing::{Cut, on_thread_ranks};
use serde_json::Value;

use crate::support::*;

/// The results of every kind of job over two steps, when rank `holder` has all the data.
fn results_with_all_data_on(
    holder: usize,
    comm: &dyn Communicator,
    folder: &Path,
    mode: &str,
) -> Vec<Value> {
    let output = folder.join(holder.to_string());
    let mut pipeline = open(comm, &output, mode, EVERY_JOB);
    let cut = Cut::all_on(&[8, 10], holder);
    for step in 0..2 {
        let a = cut.lend(&values(80, step), 0.0, comm.rank());
        let b = cut.lend(&values(80, 9), 0.0, comm.rank());
        let fields = [a.field("a"), b.field("b")];
        pipeline.step(step, 0.0, &fields).unwrap();
    }
    pipeline.finish().unwrap();
    lines(&output)
}

fn one_rank_has_all_data(comm: &dyn Communicator, output: &Path, mode: &str) {
    let on_first = results_with_all_data_on(0, comm, output, mode);
    let on_last = results_with_all_data_on(comm.size() - 1, comm, output, mode);
    assert_eq!(on_first.len(), 2 * EVERY_JOB.len());
    assert_eq!(on_first, on_last);
}

fn a_job_fails_on_one_rank(comm: &dyn Communicator, output: &Path, mode: &str) {
    let jobs = [
        "kind = 'fragile', field = 'a'",
        "kind = 'stats', field = 'a'",
    ];
    let builder = with_fragile(Default::default());
    let mut pipeline = open_with(builder, comm, output, mode, &jobs).unwrap();
    for (step, bad) in [
        (0, PANIC_IN_ACCUMULATE),
        (2, FAIL_IN_POST_COMBINE),
        (4, PANIC_IN_REPORT),
    ] {
        let value = if comm.rank() == 2 { bad } else { 1.0 };
        let outcome = finish_step(&mut pipeline, step, &one_each(comm, &[value]));
        assert_same_error(comm, outcome, Some(2), "a bad value");

        let stats = pipeline.result("stats", step).unwrap().unwrap();
        assert_eq!(
            stats.number("min"),
            Some(bad),
            "the other job has its result"
        );

        // The job that failed works again at the next step.
        finish_step(&mut pipeline, step + 1, &one_each(comm, &[1.0])).unwrap();
        let sum = pipeline.latest("fragile").unwrap().unwrap();
        assert_eq!(sum.number(""), Some(comm.size() as f64));
    }

    // If the host does not wait, the error of step 6 may come out of a later call. It must come
    // out once, and from the same call on every rank.
    let mut failed_calls: Vec<u64> = Vec::new();
    for step in 6..40 {
        let is_bad = step == 6 && comm.rank() == 1;
        let value = if is_bad { PANIC_IN_ACCUMULATE } else { 1.0 };
        if pipeline.step(step, 0.0, &one_each(comm, &[value])).is_err() {
            failed_calls.push(step);
        }
    }
    let of_every_rank = comm.all_gather(Ok(failed_calls.clone())).unwrap();
    assert_eq!(failed_calls.len(), 1);
    assert_eq!(of_every_rank, vec![failed_calls; comm.size()]);
    pipeline.finish().unwrap();
}

fn a_rank_lends_the_wrong_fields(comm: &dyn Communicator, output: &Path, mode: &str) {
    let stats_of_a = "kind = 'stats', field = 'a'";
    let stats_of_b = "kind = 'stats', field = 'b'";
    let mut pipeline = open(comm, output, mode, &[stats_of_a]);
    let size = comm.size();

    // What rank 1 lends, the rank that the error blames, and the cause that it names.
    let mistakes = [
        (Field::new("A", &[size]), Some(1), "did you mean \"A\""),
        (
            Field::new("a", &[size]).piece(Piece::new(&[0f64; 0], &[1])),
            Some(1),
            "does not fit its memory",
        ),
        (
            Field::new("a", &[size]).piece(Piece::new(&[0f32], &[1]).at(&[1])),
            Some(1),
            "disagree on its type",
        ),
        (Field::new("a", &[size]), None, "leave a gap"),
    ];
    let mut step = 0;
    for (wrong, rank, cause) in mistakes {
        let fields = if comm.rank() == 1 {
            [wrong]
        } else {
            one_each(comm, &[1.0])
        };
        assert_same_error(comm, finish_step(&mut pipeline, step, &fields), rank, cause);
        finish_step(&mut pipeline, step + 1, &one_each(comm, &[1.0])).unwrap();
        step += 2;
    }

    let step = if comm.rank() == 1 { 51 } else { 50 };
    let outcome = pipeline.step(step, 0.0, &one_each(comm, &[1.0]));
    assert_same_error(comm, outcome, Some(0), "disagree on the step");
    assert_eq!(pipeline.finish().unwrap().jobs[0].runs, 4);

    let job = if comm.rank() == 1 {
        stats_of_b
    } else {
        stats_of_a
    };
    let outcome = open_with(Pipeline::builder(), comm, output, mode, &[job]);
    assert_same_error(comm, outcome, Some(0), "disagree on the pipeline");
}

/// Makes two tests of each scenario: one on four threads, and one on four MPI ranks.
macro_rules! on_threads_and_mpi {
    ($($scenario:ident),*) => {$(
        mod $scenario {
            use super::*;

            #[test]
            fn on_threads() {
                on_thread_ranks(4, |comm, folder| in_both_modes(comm, folder, $scenario));
            }

            #[cfg(feature = "mpi")]
            #[test]
            fn on_mpi() {
                in_both_modes_on_mpi(4, $scenario);
            }
        }
    )*};
}

on_threads_and_mpi!(
    one_rank_has_all_data,
    a_job_fails_on_one_rank,
    a_rank_lends_the_wrong_fields
);
