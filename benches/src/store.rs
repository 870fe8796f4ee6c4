//! How a store scales with its steps and its values.

use std::path::Path;

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Existing, Selection, Store, Tier, Writer};
use serde_json::json;
use smart_core::{Field, Piece, Result};

use crate::memory::measure;
use crate::timing::Bench;

/// Writes a store of two tiers at `path`, with the same field at each of its `steps`.
fn write(bench: &Bench, path: &Path, steps: u64, values: &[f64], shape: &[usize]) -> Result<()> {
    // The fast tier fills early, so that nearly every step displaces older data.
    let tiers = [
        Tier::new(path.join("fast"), Some(steps * 300)),
        Tier::new(path.join("slow"), None),
    ];
    let mut scheduler = bench.scheduler()?;
    let mut writer = Writer::open(bench.comm, path, Existing::Overwrite, &tiers)?;
    let field = scheduler.share(Field::new("a", shape).piece(Piece::new(values, shape)))?;
    for step in 0..steps {
        writer.begin_step(step, step as f64)?;
        Refactoring::new(Bounds::relative(&[1e-3])).write(&scheduler, &field, &mut writer)?;
        writer.commit()?;
    }
    Ok(())
}

/// Opens the store at `path`, and reads the coarsest level of `step`.
fn open_and_read(path: &Path, step: u64) -> Result<()> {
    let field = Store::open(path)?.field("a", Some(step))?;
    field.read(&Selection::new().level(3))?;
    Ok(())
}

/// Each measurement has a store of its own, or the time to remove one would count towards the next.
pub fn run(bench: &Bench) -> Result<()> {
    let noise = bench.noise();
    let scratch = &bench.arguments.scratch;
    for steps in [1000, 10_000] {
        let name = format!("write_{steps}_steps");
        let path = scratch.join(&name);
        measure(bench, &name, &mut || {
            write(bench, &path, steps, &noise, &[32, 32])
        })?;
        let was_written = name == bench.arguments.only;
        if was_written {
            let mut read = || open_and_read(&path, steps / 2);
            let seconds = bench.median_seconds(bench.arguments.repeats, &mut read)?;
            let name = format!("open_{steps}_steps");
            bench.report(&name, json!({ "seconds": seconds }));
        }
    }
    for (name, values) in [
        ("write_tenth_of_values", noise.len() / 10),
        ("write_all_values", noise.len()),
    ] {
        let shape = [values / (80 * 80), 80, 80];
        measure(bench, name, &mut || {
            write(bench, &scratch.join(name), 1, &noise, &shape)
        })?;
    }
    Ok(())
}
