//! The nine analytics against their C baselines, on the same memory in the same process.

use canopus_jobs::*;
use serde_json::json;
use smart_core::{CombinationMap, Job, Key, Records, Result, Scheduler, Task};

use crate::baselines::Baselines;
use crate::timing::Bench;

const RANGE: (f64, f64) = (-4.0, 4.0);
const WINDOW: usize = 25;

/// Times jobs against the baselines of the same names, and checks that both find the same.
struct Comparison<'a> {
    bench: &'a Bench<'a>,
    scheduler: &'a Scheduler,
    baselines: Baselines,
    values: &'a [f64],
}

impl Comparison<'_> {
    /// Runs the baseline called `name`. `out` must have room for its answer.
    fn baseline(&self, name: &str, out: &mut [f64]) -> Result<()> {
        self.baselines.run(name, self.values, out)
    }

    /// Times a plain read and a plain copy of the values, which no job can beat.
    fn memory_speed(&self) -> Result<()> {
        let mut out = vec![0.0; self.values.len()];
        let runs = self.bench.arguments.repeats + 1;
        for name in ["read_memory", "copy_memory"] {
            let mut work = || self.baseline(name, &mut out);
            let seconds = self.bench.median_seconds(runs, &mut work)?;
            let nanoseconds = seconds * 1e9 / self.values.len() as f64;
            self.bench.report(name, json!({ "theirs_ns": nanoseconds }));
        }
        Ok(())
    }

    /// Times the moving average against a copy, which reads and writes as much.
    fn average_against_copy(&self, records: &Records) -> Result<()> {
        let name = "average_against_copy";
        if !self.bench.wants(name) {
            return Ok(());
        }
        let job = MovingAverage::new(WINDOW, 0)?;
        let mut averages = vec![0.0; self.values.len()];
        let mut copy = vec![0.0; self.values.len()];
        let first = (self.bench.comm.rank() * self.values.len()) as Key;
        self.bench.compare(
            name,
            self.values.len(),
            &mut || {
                let mut task = Task::new(job.clone()).emit_into(first, &mut averages);
                self.scheduler.run(&mut task, records)
            },
            &mut || self.baseline("copy_memory", &mut copy),
        )
    }

    /// Compares a job with a small result, which `read` lays out as the baseline does.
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
        let mut task = Task::new(job);
        let mut theirs = vec![0.0; self.values.len()];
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

    /// Compares a job that fills an array in memory, with one output for every `cell` values.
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
        let mut ours = vec![0.0; count];
        let mut theirs = vec![0.0; count];
        let first = (self.bench.comm.rank() * count) as Key;
        self.bench.compare(
            name,
            self.values.len(),
            &mut || {
                let mut task = Task::new(job.clone()).emit_into(first, &mut ours);
                self.scheduler.run(&mut task, records)
            },
            &mut || self.baseline(name, &mut theirs),
        )?;
        self.bench.require_same(name, &ours, &theirs, 1e-11)
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    let values = bench.noise();
    let mut scheduler = bench.scheduler()?;
    let (first_half, second_half) = values.split_at(values.len() / 2);
    let fields = scheduler.share_all(&[
        bench.field("all", &values),
        bench.field("x", first_half),
        bench.field("y", second_half),
    ])?;
    let compare = Comparison {
        bench,
        scheduler: &scheduler,
        baselines: Baselines::load(&bench.arguments.baselines)?,
        values: &values,
    };
    let all = &fields[0].records();

    compare.memory_speed()?;
    compare.average_against_copy(all)?;

    for bins in [100, 1200] {
        for name in [
            format!("histogram_{bins}"),
            format!("histogram_{bins}_in_lanes"),
        ] {
            let job = Histogram::new(bins, RANGE)?;
            compare.reduction(&name, job, all, 1e-4, |job, map| {
                let counts = job.result(map).counts;
                counts.iter().map(|&count| count as f64).collect()
            })?;
        }
    }

    let job = MutualInformation::new(100, [RANGE; 2])?;
    let pairs = Records::across(&[&fields[1], &fields[2]])?;
    compare.reduction("mutual_information", job, &pairs, 1e-4, |job, map| {
        Vec::from_iter(job.result(map))
    })?;

    let job = KernelDensity::new(200, RANGE, 0.12)?;
    compare.reduction("kernel_density", job, all, 1e-3, |job, map| {
        job.result(map).density
    })?;

    for (name, width) in [("kmeans_4", 4), ("kmeans_64", 64)] {
        let job = KMeans::new(&bench.first_centroids(&values, width)?, 10)?;
        let records = Records::consecutive(&fields[0], width)?;
        compare.reduction(name, job, &records, 1e-9, |job, map| {
            job.result(map).centroids.concat()
        })?;
    }

    let job = LogisticRegression::new(10, 0.5)?;
    let records = Records::consecutive(&fields[0], 16)?;
    compare.reduction("logistic_regression", job, &records, 1e-9, |job, map| {
        let model = job.result(map);
        let mut numbers = model.weights;
        numbers.push(model.intercept);
        numbers.extend(model.loss);
        numbers
    })?;

    let job = GridAggregation::new(&[1000])?;
    compare.array("grid_aggregation", job, all, 1000)?;
    compare.array("moving_average", MovingAverage::new(WINDOW, 0)?, all, 1)?;
    compare.array("moving_median", MovingMedian::new(WINDOW, 0)?, all, 1)?;
    compare.array("savitzky_golay", SavitzkyGolay::new(WINDOW, 2, 0)?, all, 1)
}
