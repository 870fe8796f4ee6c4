//! Peak memory, as Linux counts it.

use std::path::Path;

use canopus_jobs::{MovingAverage, MovingMedian};
use serde_json::json;
use smart_core::{Error, Field, Job, Piece, Result, Task};

use crate::runtime::Stepper;
use crate::timing::{Bench, Side};

fn resident_megabytes(key: &str) -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")
        .map_err(|cause| Error::io("read", Path::new("/proc/self/status"), cause))?;
    let kibibytes = status.lines().find_map(|line| {
        line.strip_prefix(key)?
            .trim()
            .strip_suffix(" kB")?
            .parse::<f64>()
            .ok()
    });
    Ok(kibibytes.ok_or_else(|| Error::data(format!("the system gives no {key}")))? * 1024.0 / 1e6)
}

/// Reports the time of `work`, and how far it raised the resident memory at its peak. Freed memory may
/// stay resident and hide a later peak, so each process measures one thing.
pub fn measure(bench: &Bench, name: &str, work: Side) -> Result<()> {
    if name == bench.arguments.only {
        let reset = Path::new("/proc/self/clear_refs");
        std::fs::write(reset, "5").map_err(|cause| Error::io("write", reset, cause))?;
        let (before, seconds) = (resident_megabytes("VmRSS:")?, bench.seconds(work)?);
        bench.report(
            name,
            json!({ "extra_megabytes": resident_megabytes("VmHWM:")? - before, "seconds": seconds }),
        );
    }
    Ok(())
}

/// A cube of 512 MB, rough enough to compress poorly.
pub fn large_step(bench: &Bench) -> Result<()> {
    const SHAPE: [usize; 3] = [400; 3];
    let values: Vec<f64> = bench
        .noise()
        .into_iter()
        .cycle()
        .take(SHAPE.iter().product())
        .collect();
    let store = bench.arguments.scratch.join("large.canopus");
    let analytics =
        "job = [{ kind = 'stats', field = 'a' }, { kind = 'histogram', field = 'a', bins = 1200 },
        { kind = 'kmeans', field = 'a', record = 4, k = 8, iterations = 10 }]";
    let refactor = format!(
        "job = [{{ kind = 'refactor', field = 'a', rel = [1e-2, 1e-4], store = {store:?} }}]"
    );
    for (name, jobs) in [
        ("analytics_memory", analytics),
        ("refactor_memory", &refactor),
    ] {
        measure(bench, name, &mut || {
            Stepper::open(bench, name, jobs)?
                .step(Field::new("a", &SHAPE).piece(Piece::new(&values, &SHAPE)))
        })?;
    }
    Ok(())
}

/// Record by record, as in the paper, with its windows of 7 and 11; and then by the kernel.
pub fn emission(bench: &Bench) -> Result<()> {
    fn three_ways<J: Job + Clone>(bench: &Bench, name: &str, job: J, values: &[f64]) -> Result<()> {
        let mut scheduler = bench.scheduler()?;
        let field = scheduler.share(bench.field("a", values))?;
        for (way, kernels, early) in [
            ("off", false, false),
            ("on", false, true),
            ("kernel", true, true),
        ] {
            let mut task = Task::new(job.clone())
                .kernels(kernels)
                .early_emission(early)
                .emit_to(|_| Ok(()));
            measure(bench, &format!("{name}_{way}"), &mut || {
                scheduler.run(&mut task, &field.records())
            })?;
        }
        Ok(())
    }
    let values = bench.noise();
    three_ways(bench, "average", MovingAverage::new(7, 0)?, &values)?;
    three_ways(bench, "median", MovingMedian::new(11, 0)?, &values)
}
