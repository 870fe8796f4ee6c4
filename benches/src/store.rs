//! How a store scales with its steps and its values.

use std::path::Path;

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Existing, Selection, Store, Tier, Writer};
use serde_json::json;
use smart_core::{Field, Piece, Result};

use crate::memory::measure;
use crate::timing::{Bench, median};

fn write(bench: &Bench, path: &Path, steps: u64, values: &[f64], shape: &[usize]) -> Result<()> {
    // The fast tier fills early, so that nearly every step displaces older data.
    let tiers = [
        Tier::new(path.join("fast"), Some(steps * 300)),
        Tier::new(path.join("slow"), None),
    ];
    let (mut scheduler, mut writer) = (
        bench.scheduler()?,
        Writer::open(bench.comm, path, Existing::Overwrite, &tiers)?,
    );
    let field = scheduler.share(Field::new("a", shape).piece(Piece::new(values, shape)))?;
    (0..steps).try_for_each(|step| {
        writer.begin_step(step, step as f64)?;
        Refactoring::new(Bounds::relative(&[1e-3])).write(&scheduler, &field, &mut writer)?;
        writer.commit()
    })
}

pub fn run(bench: &Bench) -> Result<()> {
    // A store each, or the time to remove one would count towards the next.
    let (noise, scratch) = (bench.noise(), &bench.arguments.scratch);
    for steps in [1000, 10_000] {
        let name = format!("write_{steps}_steps");
        let path = scratch.join(&name);
        measure(bench, &name, &mut || {
            write(bench, &path, steps, &noise, &[32, 32])
        })?;
        if name == bench.arguments.only {
            let mut read = || {
                Store::open(&path)?
                    .field("a", Some(steps / 2))?
                    .read(&Selection::new().level(3))
                    .map(drop)
            };
            let seconds = (0..bench.arguments.repeats)
                .map(|_| bench.seconds(&mut read))
                .collect::<Result<_>>()?;
            bench.report(
                &format!("open_{steps}_steps"),
                json!({ "seconds": median(seconds) }),
            );
        }
    }
    for (name, share) in [("write_tenth_of_values", 10), ("write_all_values", 1)] {
        let shape = [noise.len() / share / 6400, 80, 80];
        measure(bench, name, &mut || {
            write(bench, &scratch.join(name), 1, &noise, &shape)
        })?;
    }
    Ok(())
}
