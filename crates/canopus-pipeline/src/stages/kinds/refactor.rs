//! `refactor`: fields as a base and deltas in a store.

use std::path::PathBuf;

use canopus_jobs::{Bounds, Codec, Refactoring};
use canopus_store::{Tier, parse_size};
use smart_core::{Error, Result};

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::stage::{Progress, Stage, Turn};
use crate::stages::store::StoreRequest;
use crate::stages::storing::{Storing, store_together};

pub(super) const KIND: Kind = Kind {
    name: "refactor",
    yields: Yield::keys(&["bytes", "ratio"]),
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_fields(options)?;
    if options
        .get::<usize>("record")?
        .is_some_and(|record| record > 1)
    {
        return Err(options.refuse("record", "refactor stores whole fields: it takes no record"));
    }
    let absolute: Vec<f64> = options.list("abs")?.unwrap_or_default();
    let relative: Vec<f64> = options.list("rel")?.unwrap_or_default();
    let lossless = options.get("lossless")?.unwrap_or(false);
    let levels = options.get("levels")?;
    let codecs = [Codec::Native, Codec::Zfp].map(|codec| (codec.name(), codec));
    let codec = options.choice("codec", &codecs)?;
    let mut tiers = Vec::new();
    for mut table in options.tables("tiers")? {
        tiers.push(read_tier(&mut table)?);
    }
    let path = options.require("store")?;
    // A misspelt bound should be reported as that, and not as a missing one.
    options.finish()?;

    let bound_key = if relative.is_empty() { "abs" } else { "rel" };
    let bounds = Bounds::from_options(&absolute, &relative, lossless);
    let mut refactoring = Refactoring::new(options.blame(bound_key, bounds)?);
    options.blame(bound_key, refactoring.check())?;
    refactoring.codec = codec.unwrap_or(refactoring.codec);
    refactoring.levels = levels.unwrap_or(refactoring.levels);
    options.blame("levels", refactoring.check())?;
    Ok(Box::new(Refactor {
        refactoring,
        store: StoreRequest { path, tiers },
    }))
}

fn read_tier(table: &mut Options) -> Result<Tier> {
    let path: PathBuf = table.require("path")?;
    let capacity = if table.is_text("capacity") {
        let size: String = table.require("capacity")?;
        Some(table.blame("capacity", parse_size(&size))?)
    } else {
        table.get("capacity")?
    };
    table.finish()?;
    Ok(Tier::new(path, capacity))
}

struct Refactor {
    refactoring: Refactoring,
    store: StoreRequest,
}

impl Stage for Refactor {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let Some(store) = turn.store.take() else {
            return Err(Error::usage("the store is not open"));
        };
        let job = Storing {
            how: &self.refactoring,
            inputs: turn.inputs,
        };
        let mut progress = store_together(turn.scheduler, turn.stamp, &[job], store)?;
        Ok(progress.remove(0))
    }

    fn store(&self) -> Option<&StoreRequest> {
        Some(&self.store)
    }

    fn refactoring(&self) -> Option<&Refactoring> {
        Some(&self.refactoring)
    }

    fn uses_meshes(&self) -> bool {
        true
    }
}
