//! Chains, conditions, windows over time, and what carries from step to step.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use canopus_pipeline::comm::OneProcess;
use canopus_pipeline::{Field, Job, Key, Piece, Pipeline, Record, Reducer, Result, Run};
use canopus_store::{Selection, Store};
use canopus_testing::{Cut, assert_close, on_thread_ranks};

use crate::support::*;

#[test]
fn a_job_reads_an_earlier_array_and_conditions_choose_steps() {
    on_thread_ranks(3, |comm, output| {
        let jobs = [
            "name = 'cells.2', kind = 'grid-aggregation', field = 'a', cell = 2, save = false",
            "name = 'all', kind = 'stats', field = 'cells.2'",
            "kind = 'refactor', field = 'cells.2', store = 'OUTPUT/s', lossless = true, every = 2, when = 'all.max>=13.5'",
            "name = 'too', kind = 'refactor', field = 'a', store = 'OUTPUT/s', abs = 0.1, every = 4",
            "name = 'never', kind = 'stats', field = 'a', when = 'cells.2.shape[5] != 1'",
        ];
        let mut pipeline = open(comm, output, "", &jobs);
        for step in 0..6 {
            let lent = Cut::random(&[4, 4], 3, 3).lend(
                &(0..16).map(|at| at + step as i32).collect::<Vec<_>>(),
                -1,
                comm.rank(),
            );
            pipeline
                .step(
                    step,
                    0.0,
                    &[lent.field("a").geometry(&[0.0, 0.0], &[1.0, 3.0])],
                )
                .unwrap();
        }
        assert_eq!(
            pipeline
                .finish()
                .unwrap()
                .jobs
                .iter()
                .map(|job| job.runs)
                .collect::<Vec<_>>(),
            [6, 6, 2, 2, 0]
        );
        let store = Store::open(output.join("s")).unwrap();
        assert_eq!(store.fields(), [("a", vec![0, 4]), ("cells.2", vec![2, 4])]);
        let cells = store.field("cells.2", Some(2)).unwrap();
        assert_eq!(
            cells
                .read(&Selection::new())
                .unwrap()
                .values
                .values::<f64>()
                .unwrap(),
            [4.5, 6.5, 12.5, 14.5]
        );
        assert_eq!(cells.info().attributes.position(1, 1), 7.5);
        assert!(!output.join("cells.2").exists());
    });
}

#[test]
fn windows_over_time_hold_the_steps_on_which_the_job_ran() {
    on_thread_ranks(2, |comm, output| {
        let jobs = ["moving-average", "moving-median"].map(|kind| {
            format!("kind = '{kind}', field = 'a', window = 3, axis = 'time', every = 2")
        });
        let mut pipeline = open(comm, output, "", &[&jobs[0], &jobs[1]]);
        for (step, value) in [1.0, 99.0, 2.0, 99.0, 9.0, 99.0, f64::NAN, 99.0, 4.0]
            .into_iter()
            .enumerate()
        {
            pipeline
                .step(
                    step as u64,
                    0.0,
                    &one_each(comm, &[value + comm.rank() as f64]),
                )
                .unwrap();
        }
        let found: Vec<f64> = lines(output)
            .iter()
            .map(|line| array(output, &line["result"])[1] - 1.0)
            .collect();
        assert_close(
            &found,
            &[1.0, 1.0, 1.5, 1.5, 4.0, 2.0, 5.5, 5.5, 6.5, 6.5],
            1e-15,
        );
    });
}

#[test]
fn kmeans_follows_its_clusters_unless_it_has_an_init() {
    let output = tempfile::tempdir().unwrap();
    let jobs = [
        "kind = 'kmeans', field = 'a', k = 2, iterations = 1",
        "name = 'fixed', kind = 'kmeans', field = 'a', k = 2, iterations = 1, init = [[0], [10]]",
    ];
    let mut pipeline = open(&OneProcess, output.path(), "", &jobs);
    let mut centroids = |step, values: [f64; 2]| {
        pipeline
            .step(
                step,
                0.0,
                &[Field::new("a", &[2]).piece(Piece::new(&values, &[2]))],
            )
            .unwrap();
        ["kmeans", "fixed"].map(|job| {
            pipeline
                .latest(job)
                .unwrap()
                .unwrap()
                .numbers("centroids")
                .unwrap()
        })
    };
    assert!(
        centroids(0, [f64::NAN; 2])[0]
            .iter()
            .all(|value| value.is_nan())
    );
    let [first, _] = centroids(1, [20.0, 30.0]);
    let [followed, fixed] = centroids(2, [21.0, 31.0]);
    assert_eq!(
        (followed, fixed),
        (vec![first[0] + 1.0, first[1] + 1.0], vec![0.0, 26.0])
    );
}

/// Checks that two of its kind take turns at the runs, as only a shared pass lets them.
struct Turns(Arc<AtomicUsize>, usize);

impl Job for Turns {
    type Object = ();
    type Output = ();

    fn new_object(&self) {}
    fn accumulate(&self, _: Key, _: Record, (): &mut ()) {}
    fn merge(&self, (): &mut (), (): ()) {}
    fn reduce_run(&self, _: &Run, _: &mut Reducer<Self>) -> Result<()> {
        assert_eq!(self.0.fetch_add(1, Ordering::Relaxed) % 2, self.1);
        Ok(())
    }
}

#[test]
fn jobs_on_one_field_share_a_pass() {
    let (output, turns, values) = (
        tempfile::tempdir().unwrap(),
        Arc::new(AtomicUsize::new(0)),
        values(100_000, 0),
    );
    let shared = turns.clone();
    let builder = Pipeline::builder().register(
        "turns",
        move |options| Ok(Turns(shared.clone(), options.require("turn")?)),
        |_, _| (),
    );
    let jobs = [
        "name = 'x', kind = 'turns', field = 'a', turn = 0",
        EVERY_JOB[7],
        "name = 'y', kind = 'turns', field = 'a', turn = 1",
    ];
    let mut pipeline =
        open_with(builder, &OneProcess, output.path(), "threads = 1", &jobs).unwrap();
    pipeline
        .step(
            0,
            0.0,
            &[Field::new("a", &[100_000]).piece(Piece::new(&values, &[100_000]))],
        )
        .unwrap();
    assert!(turns.load(Ordering::Relaxed) > 20);
}
