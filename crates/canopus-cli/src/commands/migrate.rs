//! `canopus migrate`: moves a store's data between tiers.

use std::path::PathBuf;

use canopus_store::Tier;
use clap::Args;
use serde_json::json;
use smart_core::Result;

use crate::answer::Answer;
use crate::context::Context;
use crate::text::byte_size;

/// Move a store's data onto a new list of tiers
#[derive(Args)]
pub struct Migrate {
    /// The store's folder
    store: PathBuf,
    /// A folder for the data, with what the store may use there; fastest first
    #[arg(long, value_name = "DIR[:SIZE]", required_unless_present = "no_tiers")]
    tier: Vec<Tier>,
    /// Move all data into the store's own folder, so that it can be copied as one
    #[arg(long, conflicts_with = "tier")]
    no_tiers: bool,
}

impl Migrate {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        // With `--no-tiers` the list is empty, which stands for the store's own folder.
        let progress = context.progress("migrate", 0);
        let moved = canopus_store::migrate(&self.store, &self.tier, |done, total| {
            progress.set_length(total);
            progress.set_position(done);
        })?;
        let text = format!("moved {}", byte_size(moved));
        Ok(Answer::new(text, json!({ "bytes_moved": moved })))
    }
}
