//! How much faster two threads, or two ranks, are than one thread on the same values.

use canopus_jobs::{KMeans, MovingMedian};
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Field, Piece, Records, Result, Scheduler, Settings, Task};

use crate::baselines::Baselines;
use crate::timing::Bench;

enum Workload {
    KMeans { init: Vec<Vec<f64>> },
    MovingMedian,
}

impl Workload {
    fn name(&self) -> &'static str {
        match self {
            Self::KMeans { .. } => "kmeans",
            Self::MovingMedian => "median",
        }
    }

    fn baseline(&self) -> &'static str {
        match self {
            Self::KMeans { .. } => "kmeans_4",
            Self::MovingMedian => "moving_median",
        }
    }

    /// Runs the job once, on as many values as `values` has, shared among the ranks of `comm`.
    fn run(
        &self,
        values: &[f64],
        comm: &dyn Communicator,
        scheduler: &mut Scheduler,
    ) -> Result<()> {
        let share = values.len() / comm.size();
        let piece = Piece::new(values, &[share]).at(&[share * comm.rank()]);
        let field = scheduler.share(Field::new("a", &[values.len()]).piece(piece))?;
        match self {
            Self::KMeans { init } => {
                let mut task = Task::new(KMeans::new(init, 10)?);
                scheduler.run(&mut task, &Records::consecutive(&field, 4)?)
            }
            Self::MovingMedian => {
                let mut task = Task::new(MovingMedian::new(25, 0)?).emit_to(|_| Ok(()));
                scheduler.run(&mut task, &field.records())
            }
        }
    }
}

/// Times one thread of rank 0 against two threads, or under a launcher against both ranks.
pub fn run(bench: &Bench) -> Result<()> {
    let values = bench.noise();
    let init = bench.first_centroids(&values, 4)?;
    let has_ranks = bench.comm.size() > 1;
    let workers = if has_ranks { "ranks" } else { "threads" };
    let mut settings = Settings::with_threads(1);
    if !has_ranks {
        settings.threads = Some(2);
        settings.cores = vec![0, 1];
    }
    let mut alone = Scheduler::new(&OneProcess, &Settings::with_threads(1))?;
    let mut together = Scheduler::new(bench.comm, &settings)?;
    // Only now: with OMP_PROC_BIND, loading pins this thread, and hides the other core from it.
    let baselines = Baselines::load(&bench.arguments.baselines)?;

    for workload in [Workload::KMeans { init }, Workload::MovingMedian] {
        let mut on_two = || workload.run(&values, bench.comm, &mut together);
        let mut on_one = || {
            if bench.comm.rank() == 0 {
                workload.run(&values, &OneProcess, &mut alone)?;
            }
            Ok(())
        };
        let name = format!("{}_on_two_{workers}", workload.name());
        bench.compare(&name, values.len(), &mut on_two, &mut on_one)?;
        if !has_ranks {
            compare_c(bench, &baselines, &workload, &values)?;
        }
    }
    Ok(())
}

/// Times C on two threads against C on one, which shows what the machine allows just now.
fn compare_c(
    bench: &Bench,
    baselines: &Baselines,
    workload: &Workload,
    values: &[f64],
) -> Result<()> {
    let on_threads = |threads: i32| {
        let mut out = vec![0.0; values.len()];
        move || {
            baselines.use_threads(threads)?;
            baselines.run(workload.baseline(), values, &mut out)
        }
    };
    let name = format!("{}_in_c", workload.name());
    bench.compare(&name, values.len(), &mut on_threads(2), &mut on_threads(1))
}
