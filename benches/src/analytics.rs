//! The nine analytics against their C baselines, on the same memory in the same process.

use canopus_jobs::*;
use libloading::Library;
use serde_json::json;
use smart_core::{CombinationMap, Error, Job, Key, Records, Result, Scheduler, Task};

use crate::timing::{Bench, median};

const RANGE: (f64, f64) = (-4.0, 4.0);
const WINDOW: usize = 25;

struct Contest<'a> {
    bench: &'a Bench<'a>,
    scheduler: &'a Scheduler,
    baselines: Library,
    values: &'a [f64],
}

impl Contest<'_> {
    /// `out` must have room for the baseline's answer.
    fn baseline(&self, name: &str, out: &mut [f64]) -> Result<()> {
        // SAFETY: every baseline has this signature, reads `n` values, and writes at most as many.
        unsafe {
            let function = self
                .baselines
                .get::<unsafe extern "C" fn(*const f64, isize, *mut f64)>(name.as_bytes());
            function.map_err(|cause| Error::usage(cause.to_string()))?(
                self.values.as_ptr(),
                self.values.len() as isize,
                out.as_mut_ptr(),
            );
        }
        Ok(())
    }

    fn reduction<J: Job>(
        &self,
        name: &str,
        job: J,
        records: &Records,
        tolerance: f64,
        read: fn(&J, &CombinationMap<J::Object>) -> Vec<f64>,
    ) -> Result<()> {
        if !self.bench.wants(name) {
            return Ok(());
        }
        let (mut task, mut theirs) = (Task::new(job), vec![0.0; self.values.len()]);
        self.bench.compare(
            name,
            self.values.len(),
            &mut || self.scheduler.run(&mut task, records),
            &mut || self.baseline(name, &mut theirs),
        )?;
        let ours = read(task.job(), task.map());
        self.bench
            .require_same(name, &ours, &theirs[..ours.len()], tolerance)
    }

    /// Both sides fill an array in memory, with one output for every `cell` values.
    fn array<J: Job<Output = f64> + Clone>(
        &self,
        name: &str,
        job: J,
        records: &Records,
        cell: usize,
    ) -> Result<()> {
        if !self.bench.wants(name) {
            return Ok(());
        }
        let count = self.values.len() / cell;
        let (mut ours, mut theirs) = (vec![0.0; count], vec![0.0; count]);
        let first = (self.bench.comm.rank() * count) as Key;
        self.bench.compare(
            name,
            self.values.len(),
            &mut || {
                self.scheduler.run(
                    &mut Task::new(job.clone()).emit_into(first, &mut ours),
                    records,
                )
            },
            &mut || self.baseline(name, &mut theirs),
        )?;
        self.bench.require_same(name, &ours, &theirs, 1e-11)
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    let (values, mut scheduler, path) = (
        bench.noise(),
        bench.scheduler()?,
        &bench.arguments.baselines,
    );
    let (first_half, second_half) = values.split_at(values.len() / 2);
    let fields = scheduler.share_all(&[
        bench.field("all", &values),
        bench.field("x", first_half),
        bench.field("y", second_half),
    ])?;
    // SAFETY: the library is the project's own, and loading it runs none of its code.
    let baselines =
        unsafe { Library::new(path) }.map_err(|cause| Error::io("load", path, cause))?;
    // Unloading would take OpenMP's code away from under its threads.
    let contest = std::mem::ManuallyDrop::new(Contest {
        bench,
        scheduler: &scheduler,
        baselines,
        values: &values,
    });
    let all = &fields[0].records();

    let mut out = vec![0.0; values.len()];
    for name in ["read_memory", "copy_memory"] {
        let seconds = (0..=bench.arguments.repeats)
            .map(|_| bench.seconds(&mut || contest.baseline(name, &mut out)))
            .collect::<Result<_>>()?;
        bench.report(
            name,
            json!({ "theirs_ns": median(seconds) * 1e9 / values.len() as f64 }),
        );
    }
    drop(out);
    contest.reduction(
        "histogram",
        Histogram::new(1200, RANGE)?,
        all,
        1e-4,
        |job, map| job.result(map).counts.iter().map(|&n| n as f64).collect(),
    )?;
    let pairs = Records::across(&[&fields[1], &fields[2]])?;
    contest.reduction(
        "mutual_information",
        MutualInformation::new(100, [RANGE; 2])?,
        &pairs,
        1e-4,
        |job, map| Vec::from_iter(job.result(map)),
    )?;
    contest.reduction(
        "kernel_density",
        KernelDensity::new(200, RANGE, 0.12)?,
        all,
        1e-3,
        |job, map| job.result(map).density,
    )?;
    for (name, width) in [("kmeans_4", 4), ("kmeans_64", 64)] {
        let init: Vec<Vec<f64>> = bench
            .comm
            .from_root(|| Ok(values.chunks(width).take(8).map(<[f64]>::to_vec).collect()))?;
        let records = Records::consecutive(&fields[0], width)?;
        contest.reduction(name, KMeans::new(&init, 10)?, &records, 1e-9, |job, map| {
            job.result(map).centroids.concat()
        })?;
    }
    contest.reduction(
        "logistic_regression",
        LogisticRegression::new(10, 0.5)?,
        &Records::consecutive(&fields[0], 16)?,
        1e-9,
        |job, map| {
            let model = job.result(map);
            model
                .weights
                .into_iter()
                .chain([model.intercept])
                .chain(model.loss)
                .collect()
        },
    )?;
    contest.array(
        "grid_aggregation",
        GridAggregation::new(&[1000])?,
        all,
        1000,
    )?;
    contest.array("moving_average", MovingAverage::new(WINDOW, 0)?, all, 1)?;
    contest.array("moving_median", MovingMedian::new(WINDOW, 0)?, all, 1)?;
    contest.array("savitzky_golay", SavitzkyGolay::new(WINDOW, 2, 0)?, all, 1)
}
