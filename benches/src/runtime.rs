//! What the runtime itself costs.

use std::hint::black_box;

use canopus_jobs::{KMeans, MovingMedian};
use canopus_pipeline::Pipeline;
use serde_json::json;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Field, Job, Key, Piece, Record, Records, Result, Scheduler, Settings, Task};

use crate::timing::{Bench, median};

/// A user's job, with only the record-by-record methods: the count and the sum of each bin.
struct Profile {
    bins: usize,
    scale: f64,
}

impl Job for Profile {
    type Object = (u64, f64);
    type Output = ();

    fn new_object(&self) -> (u64, f64) {
        (0, 0.0)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.bins)
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(((record.value() + 4.0) * self.scale) as Key)
    }

    fn accumulate(&self, _: Key, record: Record, bin: &mut (u64, f64)) {
        *bin = (bin.0 + 1, bin.1 + record.value());
    }

    fn merge(&self, bin: &mut (u64, f64), other: (u64, f64)) {
        *bin = (bin.0 + other.0, bin.1 + other.1);
    }
}

#[inline(never)]
fn profile_by_hand(values: &[f64], bins: usize, scale: f64) -> Vec<(u64, f64)> {
    let mut profile = vec![(0, 0.0); bins];
    for &value in values.iter().filter(|value| value.is_finite()) {
        let bin = &mut profile[((value + 4.0) * scale) as usize];
        *bin = (bin.0 + 1, bin.1 + value);
    }
    profile
}

fn user_job(bench: &Bench, values: &[f64]) -> Result<()> {
    let (bins, scale) = black_box((100, 12.5));
    let (mut scheduler, mut task, mut by_hand) = (
        Scheduler::new(&OneProcess, &Settings::with_threads(1))?,
        Task::new(Profile { bins, scale }),
        Vec::new(),
    );
    let field = scheduler
        .share(Field::new("a", &[values.len()]).piece(Piece::new(values, &[values.len()])))?;
    bench.compare(
        "user_job",
        values.len(),
        &mut || scheduler.run(&mut task, &field.records()),
        &mut || {
            by_hand = profile_by_hand(values, bins, scale);
            Ok(())
        },
    )?;
    let flat = |bin: &(u64, f64)| [bin.0 as f64, bin.1];
    let ours: Vec<f64> = task.map().iter().flat_map(|(_, bin)| flat(bin)).collect();
    bench.require_same(
        "user_job",
        &ours,
        &by_hand.iter().flat_map(flat).collect::<Vec<_>>(),
        1e-10,
    )
}

const STATS: &str = "[[job]]\nkind = 'stats'\nfield = 'a'\n";
const HISTOGRAM: &str = "[[job]]\nkind = 'histogram'\nfield = 'a'\nbins = 1200\nrange = [-4, 4]\n";

/// A pipeline that counts its own steps.
pub struct Stepper(Pipeline, u64);

impl Stepper {
    pub fn open(bench: &Bench, name: &str, jobs: &str) -> Result<Self> {
        let builder = Pipeline::builder()
            .output(bench.arguments.scratch.join(name))
            .overwrite(true)
            .threads(bench.arguments.threads);
        Ok(Self(builder.open_text(jobs, bench.comm)?, 0))
    }

    pub fn step(&mut self, field: Field) -> Result<()> {
        self.1 += 1;
        self.0.step(self.1, 0.0, &[field])
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    let values = bench.noise();
    user_job(bench, &values)?;

    let lent = || bench.field("a", &values);
    let open = |name, jobs: &str| Stepper::open(bench, name, jobs);
    let (mut both, mut stats, mut histogram) = (
        open("both", &[STATS, HISTOGRAM].concat())?,
        open("stats", STATS)?,
        open("histogram", HISTOGRAM)?,
    );
    bench.compare(
        "shared_pass",
        values.len(),
        &mut || both.step(lent()),
        &mut || stats.step(lent()).and(histogram.step(lent())),
    )?;

    let (mut copied, mut copy) = (open("copied", HISTOGRAM)?, values.clone());
    bench.compare(
        "no_copy",
        values.len(),
        &mut || histogram.step(lent()),
        &mut || {
            copy.copy_from_slice(&values);
            copied.step(bench.field("a", &copy))
        },
    )?;

    const STEPS: usize = 1000;
    let mut small_steps =
        || (0..STEPS).try_for_each(|_| stats.step(bench.field("a", &values[..64])));
    let seconds = (0..bench.arguments.repeats)
        .map(|_| bench.seconds(&mut small_steps))
        .collect::<Result<_>>()?;
    bench.report(
        "step_cost",
        json!({ "microseconds": median(seconds) * 1e6 / STEPS as f64 }),
    );
    Ok(())
}

/// One thread of rank 0 does all the work, against two of its threads and against both ranks.
pub fn scaling(bench: &Bench) -> Result<()> {
    let values = bench.noise();
    let init: Vec<Vec<f64>> = bench
        .comm
        .from_root(|| Ok(values.chunks(4).take(8).map(<[f64]>::to_vec).collect()))?;
    let mut alone = Scheduler::new(&OneProcess, &Settings::with_threads(1))?;
    let mut together = Scheduler::new(
        bench.comm,
        &Settings::with_threads(2 / bench.comm.size().min(2)),
    )?;
    let run = |name: &str, comm: &dyn Communicator, scheduler: &mut Scheduler| {
        let share = values.len() / comm.size();
        let field = scheduler.share(
            Field::new("a", &[values.len()])
                .piece(Piece::new(&values, &[share]).at(&[share * comm.rank()])),
        )?;
        match name {
            "kmeans" => scheduler.run(
                &mut Task::new(KMeans::new(&init, 10)?),
                &Records::consecutive(&field, 4)?,
            ),
            _ => scheduler.run(
                &mut Task::new(MovingMedian::new(25, 0)?).emit_to(|_| Ok(())),
                &field.records(),
            ),
        }
    };
    for name in ["kmeans", "median"] {
        let (label, mut one) = (
            format!(
                "{name}_on_two_{}",
                if bench.comm.size() > 1 {
                    "ranks"
                } else {
                    "threads"
                }
            ),
            || match bench.comm.rank() {
                0 => run(name, &OneProcess, &mut alone),
                _ => Ok(()),
            },
        );
        bench.compare(
            &label,
            values.len(),
            &mut || run(name, bench.comm, &mut together),
            &mut one,
        )?;
    }
    Ok(())
}
