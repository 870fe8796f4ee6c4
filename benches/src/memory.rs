//! Peak memory, as Linux counts it.

use std::path::Path;

use canopus_jobs::{MovingAverage, MovingMedian};
use serde_json::json;
use smart_core::{Error, Field, Job, Piece, Result, Task};

use crate::stepper::Stepper;
use crate::timing::{Bench, Work};

/// The megabytes on the line of this process's status that starts with `key`.
fn status_megabytes(key: &str) -> Result<f64> {
    let path = Path::new("/proc/self/status");
    let status = std::fs::read_to_string(path).map_err(|cause| Error::io("read", path, cause))?;
    for line in status.lines() {
        // For example, "VmRSS:     1824 kB".
        if let Some(amount) = line.strip_prefix(key)
            && let Some(number) = amount.trim().strip_suffix(" kB")
            && let Ok(kibibytes) = number.parse::<f64>()
        {
            return Ok(kibibytes * 1024.0 / 1e6);
        }
    }
    Err(Error::data(format!("the system gives no {key}")))
}

/// Makes Linux forget this process's peak of resident memory so far.
fn reset_peak() -> Result<()> {
    let path = Path::new("/proc/self/clear_refs");
    std::fs::write(path, "5").map_err(|cause| Error::io("write", path, cause))
}

/// Reports the time of `work`, and how far it raised the resident memory at its peak.
///
/// Freed memory may stay resident and hide a later peak, so each process measures one thing:
/// `work` runs only if `--only` is exactly `name`.
pub fn measure(bench: &Bench, name: &str, work: Work) -> Result<()> {
    if name != bench.arguments.only {
        return Ok(());
    }
    reset_peak()?;
    let before = status_megabytes("VmRSS:")?;
    let seconds = bench.seconds(work)?;
    let peak = status_megabytes("VmHWM:")?;
    let measured = json!({ "extra_megabytes": peak - before, "seconds": seconds });
    bench.report(name, measured);
    Ok(())
}

/// One step of a cube of 512 MB, rough enough to compress poorly.
pub fn large_step(bench: &Bench) -> Result<()> {
    const SHAPE: [usize; 3] = [400; 3];
    let count = SHAPE.iter().product();
    let values: Vec<f64> = bench.noise().into_iter().cycle().take(count).collect();
    let store = bench.arguments.scratch.join("large.canopus");
    let analytics = "job = [
        { kind = 'stats', field = 'a' },
        { kind = 'histogram', field = 'a', bins = 1200 },
        { kind = 'kmeans', field = 'a', record = 4, k = 8, iterations = 10 },
    ]";
    let refactor = format!(
        "job = [{{ kind = 'refactor', field = 'a', rel = [1e-2, 1e-4], store = {store:?} }}]"
    );
    for (name, jobs) in [
        ("analytics_memory", analytics),
        ("refactor_memory", &refactor),
    ] {
        measure(bench, name, &mut || {
            let mut stepper = Stepper::open(bench, name, jobs)?;
            stepper.step(Field::new("a", &SHAPE).piece(Piece::new(&values, &SHAPE)))
        })?;
    }
    Ok(())
}

/// What a pipeline holds once it remembers as many results of a large histogram as it ever will.
pub fn kept_results(bench: &Bench) -> Result<()> {
    let values = bench.noise();
    let job = "job = [{ kind = 'histogram', field = 'a', bins = 100000, range = [-4, 4] }]";
    measure(bench, "kept_results", &mut || {
        let mut stepper = Stepper::open(bench, "kept", job)?;
        // Each step has other values, so that its counts differ.
        for step_values in values.chunks_exact(values.len() / 20) {
            stepper.step(bench.field("a", step_values))?;
        }
        Ok(())
    })
}

/// What early emission saves, with the windows of 7 and 11 that the Smart paper uses.
pub fn emission(bench: &Bench) -> Result<()> {
    let values = bench.noise();
    measure_emission(bench, "average", MovingAverage::new(7, 0)?, &values)?;
    measure_emission(bench, "median", MovingMedian::new(11, 0)?, &values)
}

/// Runs `job` record by record with early emission off and on, and then by its kernel.
fn measure_emission<J: Job + Clone>(
    bench: &Bench,
    name: &str,
    job: J,
    values: &[f64],
) -> Result<()> {
    let mut scheduler = bench.scheduler()?;
    let field = scheduler.share(bench.field("a", values))?;
    let task = || Task::new(job.clone());
    for (way, task) in [
        ("off", task().kernels(false).early_emission(false)),
        ("on", task().kernels(false).early_emission(true)),
        ("kernel", task().kernels(true).early_emission(true)),
    ] {
        let mut task = task.emit_to(|_| Ok(()));
        measure(bench, &format!("{name}_{way}"), &mut || {
            scheduler.run(&mut task, &field.records())
        })?;
    }
    Ok(())
}
