//! What only MPI ranks can show: limits on one process, split communicators, and thread levels.

use canopus_pipeline::Pipeline;
use canopus_pipeline::comm::Mpi;
use canopus_store::Store;
use canopus_testing::on_mpi_ranks;
use mpi::collective::{CommunicatorCollectives, SystemOperation};
use mpi::raw::AsRaw;
use mpi::topology::{Color, Communicator as _, SimpleCommunicator};

use crate::support::*;

/// Makes this process's writes to files fail, or work again.
///
/// It limits the size of files, because permissions would not hold root back.
fn let_this_process_write(may_write: bool) {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the pointers are to a local. With the signal ignored, a write past the limit
    // returns an error and does not end the process.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit);
        limit.rlim_cur = if may_write { limit.rlim_max } else { 0 };
        assert_eq!(libc::setrlimit(libc::RLIMIT_FSIZE, &limit), 0);
    }
}

#[test]
fn one_rank_cannot_write() {
    in_both_modes_on_mpi(3, |comm, output, mode| {
        // The field's value chooses what is written besides the log: an array for 1, a store for 2.
        let jobs = [
            "kind = 'stats', field = 'a'",
            "kind = 'moving-average', field = 'a', window = 3, when = 'stats.max == 1'",
            "kind = 'refactor', field = 'a', store = 'OUTPUT/s', lossless = true, \
             when = 'stats.max == 2'",
        ];
        let mut pipeline = open(comm, output, mode, &jobs);
        finish_step(&mut pipeline, 0, &one_each(comm, &[0.0])).unwrap();
        for (step, value, failing_rank, blamed_rank) in [
            (1, 1.0, 1, Some(1)),
            (3, 2.0, 1, Some(1)),
            (5, 0.0, 0, None),
        ] {
            let_this_process_write(comm.rank() != failing_rank);
            let outcome = finish_step(&mut pipeline, step, &one_each(comm, &[value]));
            let_this_process_write(true);
            assert_same_error(comm, outcome, blamed_rank, "cannot write");
            finish_step(&mut pipeline, step + 1, &one_each(comm, &[value])).unwrap();
        }
        pipeline.finish().unwrap();

        let store = Store::open(output.join("s")).unwrap();
        assert_eq!(store.fields(), [("a", vec![4])]);
        assert!(!output.join("moving-average/000001.npy").exists());
        assert!(output.join("moving-average/000002.npy").exists());
    });
}

#[test]
fn two_pipelines_run_on_split_communicators_while_the_host_uses_the_world() {
    in_both_modes_on_mpi(4, |_, output, mode| {
        let world = SimpleCommunicator::world();
        let parity = world.rank() % 2;
        let half = world.split_by_color(Color::with_value(parity)).unwrap();
        // SAFETY: the handle is that of `half`, which is live.
        let comm = unsafe { Mpi::from_handle(mpi::ffi::RSMPI_Comm_c2f(half.as_raw())) }.unwrap();
        let output = output.join(parity.to_string());
        let mut pipeline = open(&comm, &output, mode, &["kind = 'stats', field = 'a'"]);
        let value = [f64::from(world.rank())];
        for step in 0..20 {
            pipeline.step(step, 0.0, &one_each(&comm, &value)).unwrap();
            let mut sum = 0;
            world.all_reduce_into(&world.rank(), &mut sum, SystemOperation::sum());
            assert_eq!(sum, 6);
        }
        // Ranks 0 and 2 have the mean 1, and ranks 1 and 3 have the mean 2.
        let stats = pipeline.result("stats", 19).unwrap().unwrap();
        assert_eq!(stats.number("mean"), Some(f64::from(parity + 1)));
        pipeline.finish().unwrap();
    });
}

#[test]
fn a_combination_of_a_mebibyte_passes_in_kibibytes() {
    in_both_modes_on_mpi(3, |comm, output, mode| {
        let jobs = ["kind = 'histogram', field = 'a', bins = 131072"];
        let mut pipeline = open(comm, output, mode, &jobs);
        let value = [comm.rank() as f64];
        pipeline.step(0, 0.0, &one_each(comm, &value)).unwrap();

        let histogram = pipeline.result("histogram", 0).unwrap().unwrap();
        let counts = histogram.numbers("counts").unwrap();
        for bin in [0, 65_536, 131_071] {
            assert_eq!(counts[bin], 1.0, "bin {bin}");
        }
        assert_eq!(counts.iter().sum::<f64>(), 3.0);
        pipeline.finish().unwrap();
    });
}

#[test]
fn only_space_sharing_needs_thread_multiple() {
    on_mpi_ranks(&[2], |folder| {
        let error = Mpi::world().err().unwrap();
        assert!(error.to_string().contains("MPI is not running"), "{error}");

        let (_universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
        let comm = Mpi::world().unwrap();
        let jobs = ["kind = 'stats', field = 'a'"];
        let outcome = open_with(Pipeline::builder(), &comm, folder, SPACE_SHARING, &jobs);
        assert_same_error(&comm, outcome, None, "MPI_THREAD_MULTIPLE");

        let mut pipeline = open(&comm, folder, TIME_SHARING, &jobs);
        finish_step(&mut pipeline, 0, &one_each(&comm, &[1.0])).unwrap();
    });
}
