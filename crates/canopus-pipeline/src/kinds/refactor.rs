//! The `refactor` kind.

use std::path::PathBuf;

use canopus_jobs::{Bounds, Codec, Refactoring};
use canopus_store::{Tier, parse_size};
use smart_core::Result;

use super::{Work, require_one_field};
use crate::Options;
use crate::file::Spec;

pub(crate) struct RefactorJob {
    pub(crate) how: Refactoring,
    pub(crate) store: PathBuf,
    pub(crate) tiers: Vec<Tier>,
}

pub(super) fn refactor(options: &mut Options, spec: &Spec) -> Result<Work> {
    require_one_field(spec)?;
    let (absolute, relative) = (
        options.list("abs")?.unwrap_or_default(),
        options.list("rel")?.unwrap_or_default(),
    );
    let (lossless, levels) = (
        options.get("lossless")?.unwrap_or(false),
        options.get("levels")?,
    );
    let codec = options.choice(
        "codec",
        &[Codec::Native, Codec::Zfp].map(|codec| (codec.name(), codec)),
    )?;
    let tiers = options
        .tables("tiers")?
        .iter_mut()
        .map(|table| tier(table).map_err(|error| table.locate(error)))
        .collect::<Result<_>>()?;
    let store = options.require("store")?;
    // A misspelt bound should be reported as that, and not as a missing one.
    options.finish()?;
    let mut how = Refactoring::new(Bounds::from_options(&absolute, &relative, lossless)?);
    (how.codec, how.levels) = (codec.unwrap_or(how.codec), levels.unwrap_or(how.levels));
    how.check()
        .map(|()| Work::Refactor(RefactorJob { how, store, tiers }))
}

fn tier(table: &mut Options) -> Result<Tier> {
    let path: PathBuf = table.require("path")?;
    let capacity = if table.is_text("capacity") {
        Some(parse_size(&table.require::<String>("capacity")?)?)
    } else {
        table.get("capacity")?
    };
    table.finish().map(|()| Tier::new(path, capacity))
}
