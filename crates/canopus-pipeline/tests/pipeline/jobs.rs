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
            "kind = 'refactor', field = 'cells.2', store = 'OUTPUT/s', lossless = true, \
             every = 2, when = 'all.max>=13.5'",
            "name = 'too', kind = 'refactor', field = 'a', store = 'OUTPUT/s', abs = 0.1, \
             every = 4",
            "name = 'never', kind = 'stats', field = 'a', when = 'cells.2.shape[5] != 1'",
        ];
        let mut pipeline = open(comm, output, "", &jobs);
        for step in 0..6 {
            let values: Vec<i32> = (0..16).map(|at| at + step as i32).collect();
            let lent = Cut::random(&[4, 4], 3, 3).lend(&values, -1, comm.rank());
            let field = lent.field("a").geometry(&[0.0, 0.0], &[1.0, 3.0]);
            pipeline.step(step, 0.0, &[field]).unwrap();
        }
        let summary = pipeline.finish().unwrap();
        let runs: Vec<_> = summary.jobs.iter().map(|job| job.runs).collect();
        assert_eq!(runs, [6, 6, 2, 2, 0]);

        let store = Store::open(output.join("s")).unwrap();
        assert_eq!(store.fields(), [("a", vec![0, 4]), ("cells.2", vec![2, 4])]);
        let cells = store.field("cells.2", Some(2)).unwrap();
        let read = cells.read(&Selection::new()).unwrap();
        assert_eq!(read.values.values::<f64>().unwrap(), [4.5, 6.5, 12.5, 14.5]);
        assert_eq!(cells.info().attributes.position(1, 1), 7.5);
        assert!(!output.join("cells.2").exists());
    });
}

#[test]
fn windows_over_time_hold_the_steps_on_which_the_job_ran() {
    on_thread_ranks(2, |comm, output| {
        let jobs = [
            "kind = 'moving-average', field = 'a', window = 3, axis = 'time', every = 2",
            "kind = 'moving-median', field = 'a', window = 3, axis = 'time', every = 2",
        ];
        let mut pipeline = open(comm, output, "", &jobs);
        // The jobs skip the odd steps, so no 99 may reach a window.
        let series = [1.0, 99.0, 2.0, 99.0, 9.0, 99.0, f64::NAN, 99.0, 4.0];
        for (step, value) in (0..).zip(series) {
            let value = [value + comm.rank() as f64];
            pipeline.step(step, 0.0, &one_each(comm, &value)).unwrap();
        }
        // Look at the point of rank 1, whose values are those of the series plus one.
        let found: Vec<f64> = lines(output)
            .iter()
            .map(|line| array(output, &line["result"])[1] - 1.0)
            .collect();
        let averages_and_medians = [1.0, 1.0, 1.5, 1.5, 4.0, 2.0, 5.5, 5.5, 6.5, 6.5];
        assert_close(&found, &averages_and_medians, 1e-15);
    });
}

#[test]
fn kmeans_follows_its_clusters_unless_it_has_an_init() {
    fn give(pipeline: &mut Pipeline, step: u64, values: [f64; 2]) {
        let field = Field::new("a", &[2]).piece(Piece::new(&values, &[2]));
        pipeline.step(step, 0.0, &[field]).unwrap();
    }
    fn centroids(pipeline: &mut Pipeline, job: &str) -> Vec<f64> {
        let result = pipeline.latest(job).unwrap().unwrap();
        result.numbers("centroids").unwrap()
    }

    let output = tempfile::tempdir().unwrap();
    let jobs = [
        "kind = 'kmeans', field = 'a', k = 2, iterations = 1",
        "name = 'fixed', kind = 'kmeans', field = 'a', k = 2, iterations = 1, init = [[0], [10]]",
    ];
    let mut pipeline = open(&OneProcess, output.path(), "", &jobs);

    give(&mut pipeline, 0, [f64::NAN; 2]);
    let without_data = centroids(&mut pipeline, "kmeans");
    assert!(without_data.iter().all(|value| value.is_nan()));
    assert_eq!(centroids(&mut pipeline, "fixed").len(), 2);

    give(&mut pipeline, 1, [20.0, 30.0]);
    let first = centroids(&mut pipeline, "kmeans");
    assert_eq!(centroids(&mut pipeline, "fixed").len(), 2);

    give(&mut pipeline, 2, [21.0, 31.0]);
    let followed = centroids(&mut pipeline, "kmeans");
    assert_eq!(followed, [first[0] + 1.0, first[1] + 1.0]);
    assert_eq!(centroids(&mut pipeline, "fixed"), [0.0, 26.0]);
}

/// A job that asserts that it and one other take turns at the runs, as they do in a shared pass.
struct Turns {
    /// How many runs the two jobs have reduced between them.
    runs_so_far: Arc<AtomicUsize>,
    /// 0 for the job that goes first, and 1 for the other.
    turn: usize,
}

impl Job for Turns {
    type Object = ();
    type Output = ();

    fn new_object(&self) {}
    fn accumulate(&self, _: Key, _: Record, (): &mut ()) {}
    fn merge(&self, (): &mut (), (): ()) {}
    fn reduce_run(&self, _: &Run, _: &mut Reducer<Self>) -> Result<()> {
        let earlier_runs = self.runs_so_far.fetch_add(1, Ordering::Relaxed);
        assert_eq!(earlier_runs % 2, self.turn);
        Ok(())
    }
}

#[test]
fn jobs_on_one_field_share_a_pass() {
    let output = tempfile::tempdir().unwrap();
    let runs_so_far = Arc::new(AtomicUsize::new(0));
    let shared = runs_so_far.clone();
    let builder = Pipeline::builder().register(
        "turns",
        move |options| {
            Ok(Turns {
                runs_so_far: shared.clone(),
                turn: options.require("turn")?,
            })
        },
        |_, _| (),
    );
    // The window between the two needs a pass of its own, which must not part them.
    let jobs = [
        "name = 'x', kind = 'turns', field = 'a', turn = 0",
        "kind = 'moving-average', field = 'a', window = 5, axis = 0",
        "name = 'y', kind = 'turns', field = 'a', turn = 1",
    ];
    let mut pipeline =
        open_with(builder, &OneProcess, output.path(), "threads = 1", &jobs).unwrap();
    let values = values(100_000, 0);
    let field = Field::new("a", &[100_000]).piece(Piece::new(&values, &[100_000]));
    pipeline.step(0, 0.0, &[field]).unwrap();
    assert!(runs_so_far.load(Ordering::Relaxed) > 20);
}
