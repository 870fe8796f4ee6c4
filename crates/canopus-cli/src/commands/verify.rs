//! `canopus verify`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use smart_core::{Error, Result};

use crate::context::{Context, Said, counted, size};

/// Check every checksum of a store, and say what is damaged
#[derive(Args)]
pub struct Verify {
    /// The store's folder
    store: PathBuf,
}

impl Verify {
    pub fn run(&self, context: &Context) -> Result<Said> {
        let store = context.open_store(&self.store)?;
        let progress = context.progress("verify", store.steps().len());
        let verified = store.verify(|| progress.inc(1))?;
        let damage = verified.damage.iter().map(|it| json!({ "field": it.field, "step": it.step, "level": it.level, "error": it.error.to_string() }));
        let json = json!({ "bytes": verified.bytes, "damage": damage.collect::<Vec<_>>() });
        let mut said = Said::new(
            format!(
                "checked {} in {}",
                size(verified.bytes),
                counted(store.steps().len(), "step")
            ),
            json,
        );
        if !verified.damage.is_empty() {
            let lines: Vec<_> = verified
                .damage
                .iter()
                .map(|damage| format!("\n  {}", damage.error))
                .collect();
            said.failure = Some(Error::data(format!(
                "{} is damaged; what is not listed still reads:{}",
                self.store.display(),
                lines.concat()
            )));
        }
        Ok(said)
    }
}
