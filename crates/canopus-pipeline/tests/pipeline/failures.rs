//! No failure leaves a rank waiting. Each scenario runs in both modes, on threads and on MPI ranks.

use std::path::Path;

use canopus_pipeline::comm::Communicator;
use canopus_pipeline::{Error, Field, Piece, Pipeline, Result};
use canopus_testing::{Cut, on_thread_ranks};

use crate::support::*;

/// Gives a step and waits for it, so that its error shows in either mode.
fn finish_step(pipeline: &mut Pipeline, step: u64, fields: &[Field]) -> Result<()> {
    pipeline
        .step(step, 0.0, fields)
        .and_then(|()| pipeline.result("stats", step))
        .map(drop)
}

#[track_caller]
fn assert_same_error(
    comm: &dyn Communicator,
    outcome: Result<()>,
    rank: Option<usize>,
    cause: &str,
) {
    let errors: Vec<Option<Error>> = comm.all_gather(Ok(outcome.err())).unwrap();
    let error = errors[0].clone().expect("the call fails");
    assert!(errors.iter().all(|other| other == &errors[0]), "{errors:?}");
    assert!(
        error.rank() == rank && error.to_string().contains(cause),
        "{error}"
    );
}

fn one_rank_has_all_data(comm: &dyn Communicator, output: &Path, mode: &str) {
    let results = [0, comm.size() - 1].map(|holder| {
        let output = output.join(holder.to_string());
        let mut pipeline = open(comm, &output, mode, EVERY_JOB);
        for step in 0..2 {
            let [a, b] = [step, 9].map(|seed| {
                Cut::all_on(&[8, 10], holder).lend(&values(80, seed), 0.0, comm.rank())
            });
            pipeline
                .step(step, 0.0, &[a.field("a"), b.field("b")])
                .unwrap();
        }
        pipeline.finish().unwrap();
        lines(&output)
    });
    assert!(results[0].len() == 2 * EVERY_JOB.len() && results[0] == results[1]);
}

fn a_job_fails_on_one_rank(comm: &dyn Communicator, output: &Path, mode: &str) {
    let jobs = [
        "kind = 'fragile', field = 'a'",
        "kind = 'stats', field = 'a'",
    ];
    let mut pipeline =
        open_with(with_fragile(Default::default()), comm, output, mode, &jobs).unwrap();
    for (step, bad) in [(0, -1.0), (2, -2.0), (4, -3.0)] {
        let value = [if comm.rank() == 2 { bad } else { 1.0 }];
        assert_same_error(
            comm,
            finish_step(&mut pipeline, step, &one_each(comm, &value)),
            Some(2),
            "a bad value",
        );
        assert_eq!(
            pipeline
                .result("stats", step)
                .unwrap()
                .unwrap()
                .number("min"),
            Some(bad),
            "the other job has its result"
        );
        finish_step(&mut pipeline, step + 1, &one_each(comm, &[1.0])).unwrap();
        assert_eq!(
            pipeline.latest("fragile").unwrap().unwrap().number(""),
            Some(comm.size() as f64)
        );
    }
    // Without a wait, the error comes out of a later call, which must be the same one on every rank.
    let failed = (6..40).filter(|&step| {
        pipeline
            .step(
                step,
                0.0,
                &one_each(
                    comm,
                    &[if (step, comm.rank()) == (6, 1) {
                        -1.0
                    } else {
                        1.0
                    }],
                ),
            )
            .is_err()
    });
    let calls: Vec<u64> = failed.collect();
    assert_eq!(
        (calls.len(), comm.all_gather(Ok(calls.clone())).unwrap()),
        (1, vec![calls; comm.size()])
    );
    pipeline.finish().unwrap();
}

fn a_rank_lends_the_wrong_fields(comm: &dyn Communicator, output: &Path, mode: &str) {
    let (mut pipeline, size) = (
        open(comm, output, mode, &["kind = 'stats', field = 'a'"]),
        comm.size(),
    );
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
    for (step, (wrong, rank, cause)) in (0..).step_by(2).zip(mistakes) {
        let fields = if comm.rank() == 1 {
            [wrong]
        } else {
            one_each(comm, &[1.0])
        };
        assert_same_error(comm, finish_step(&mut pipeline, step, &fields), rank, cause);
        finish_step(&mut pipeline, step + 1, &one_each(comm, &[1.0])).unwrap();
    }
    let outcome = pipeline.step(
        50 + u64::from(comm.rank() == 1),
        0.0,
        &one_each(comm, &[1.0]),
    );
    assert_same_error(comm, outcome, Some(0), "disagree on the step");
    assert_eq!(pipeline.finish().unwrap().jobs[0].runs, 4);

    let job = if comm.rank() == 1 {
        "kind = 'stats', field = 'b'"
    } else {
        "kind = 'stats', field = 'a'"
    };
    assert_same_error(
        comm,
        open_with(Pipeline::builder(), comm, output, mode, &[job]).map(drop),
        Some(0),
        "disagree on the pipeline",
    );
}

fn in_both_modes(
    comm: &dyn Communicator,
    folder: &Path,
    scenario: fn(&dyn Communicator, &Path, &str),
) {
    MODES
        .iter()
        .zip(["time", "space"])
        .for_each(|(mode, name)| scenario(comm, &folder.join(name), mode));
}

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
                only_on_mpi::in_both_modes_on(4, $scenario);
            }
        }
    )*};
}

on_threads_and_mpi!(
    one_rank_has_all_data,
    a_job_fails_on_one_rank,
    a_rank_lends_the_wrong_fields
);

#[cfg(feature = "mpi")]
mod only_on_mpi {
    use canopus_pipeline::comm::{Mpi, MpiWorld};
    use canopus_testing::on_mpi_ranks;
    use mpi::collective::{CommunicatorCollectives, SystemOperation};
    use mpi::raw::AsRaw;
    use mpi::topology::{Color, Communicator as _, SimpleCommunicator};

    use super::*;

    pub fn in_both_modes_on(ranks: usize, scenario: fn(&dyn Communicator, &Path, &str)) {
        on_mpi_ranks(&[ranks], |folder| {
            let world = MpiWorld::start().unwrap();
            in_both_modes(
                &world.communicator().unwrap().message_limit(1024),
                folder,
                scenario,
            );
        });
    }

    /// Permissions do not hold root back, but a limit on the size of files does.
    fn let_this_process_write(may: bool) {
        let mut limit = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: the pointer is to a local, and ignoring the signal makes such a write return an error.
        unsafe {
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit);
            limit.rlim_cur = if may { limit.rlim_max } else { 0 };
            assert_eq!(libc::setrlimit(libc::RLIMIT_FSIZE, &limit), 0);
        }
    }

    #[test]
    fn one_rank_cannot_write() {
        in_both_modes_on(3, |comm, output, mode| {
            let jobs = [
                "kind = 'stats', field = 'a'",
                "kind = 'moving-average', field = 'a', window = 3, when = 'stats.max == 1'",
                "kind = 'refactor', field = 'a', store = 'OUTPUT/s', lossless = true, when = 'stats.max == 2'",
            ];
            let mut pipeline = open(comm, output, mode, &jobs);
            finish_step(&mut pipeline, 0, &one_each(comm, &[0.0])).unwrap();
            for (step, (rank, value)) in (1..).step_by(2).zip([(1, 1.0), (1, 2.0), (0, 0.0)]) {
                let_this_process_write(comm.rank() != rank);
                let outcome = finish_step(&mut pipeline, step, &one_each(comm, &[value]));
                let_this_process_write(true);
                assert_same_error(comm, outcome, (rank > 0).then_some(rank), "cannot write");
                finish_step(&mut pipeline, step + 1, &one_each(comm, &[value])).unwrap();
            }
            pipeline.finish().unwrap();
            assert_eq!(
                canopus_store::Store::open(output.join("s"))
                    .unwrap()
                    .fields(),
                [("a", vec![4])]
            );
            assert!(
                !output.join("moving-average/000001.npy").exists()
                    && output.join("moving-average/000002.npy").exists()
            );
        });
    }

    #[test]
    fn two_pipelines_run_on_split_communicators_while_the_host_uses_the_world() {
        in_both_modes_on(4, |_, output, mode| {
            let world = SimpleCommunicator::world();
            let half = world
                .split_by_color(Color::with_value(world.rank() % 2))
                .unwrap();
            // SAFETY: the handle is that of `half`, which is live.
            let comm =
                unsafe { Mpi::from_handle(mpi::ffi::RSMPI_Comm_c2f(half.as_raw())) }.unwrap();
            let mut pipeline = open(
                &comm,
                &output.join((world.rank() % 2).to_string()),
                mode,
                &["kind = 'stats', field = 'a'"],
            );
            for step in 0..20 {
                pipeline
                    .step(step, 0.0, &one_each(&comm, &[world.rank().into()]))
                    .unwrap();
                let mut sum = 0;
                world.all_reduce_into(&world.rank(), &mut sum, SystemOperation::sum());
                assert_eq!(sum, 6);
            }
            assert_eq!(
                pipeline
                    .result("stats", 19)
                    .unwrap()
                    .unwrap()
                    .number("mean"),
                Some((world.rank() % 2 + 1).into())
            );
            pipeline.finish().unwrap();
        });
    }

    #[test]
    fn a_combination_of_a_mebibyte_passes_in_kibibytes() {
        in_both_modes_on(3, |comm, output, mode| {
            let mut pipeline = open(
                comm,
                output,
                mode,
                &["kind = 'histogram', field = 'a', bins = 131072"],
            );
            pipeline
                .step(0, 0.0, &one_each(comm, &[comm.rank() as f64]))
                .unwrap();
            let counts = pipeline
                .result("histogram", 0)
                .unwrap()
                .unwrap()
                .numbers("counts")
                .unwrap();
            assert_eq!(
                (
                    counts[0],
                    counts[65536],
                    counts[131_071],
                    counts.iter().sum()
                ),
                (1.0, 1.0, 1.0, 3.0)
            );
            pipeline.finish().unwrap();
        });
    }

    #[test]
    fn only_space_sharing_needs_thread_multiple() {
        on_mpi_ranks(&[2], |folder| {
            assert!(
                Mpi::world()
                    .err()
                    .unwrap()
                    .to_string()
                    .contains("MPI is not running")
            );
            let (_universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
            let comm = Mpi::world().unwrap();
            let jobs = ["kind = 'stats', field = 'a'"];
            assert_same_error(
                &comm,
                open_with(Pipeline::builder(), &comm, folder, MODES[1], &jobs).map(drop),
                None,
                "MPI_THREAD_MULTIPLE",
            );
            finish_step(
                &mut open(&comm, folder, MODES[0], &jobs),
                0,
                &one_each(&comm, &[1.0]),
            )
            .unwrap();
        });
    }
}
