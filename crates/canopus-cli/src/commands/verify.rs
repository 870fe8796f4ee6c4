//! `canopus verify`: checks a store, and fails if any of it is damaged.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use smart_core::{Error, Result};

use crate::answer::Answer;
use crate::context::Context;
use crate::text::{byte_size, counted};

/// Check every checksum of a store, and say what is damaged
#[derive(Args)]
pub struct Verify {
    /// The store's folder
    store: PathBuf,
}

impl Verify {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        let store = context.open_store(&self.store)?;
        let steps = store.steps().len();
        let progress = context.progress("verify", steps);
        let verified = store.verify(|| progress.inc(1))?;

        let mut damage_lines = String::new();
        let mut damage_json = Vec::new();
        for damage in &verified.damage {
            damage_lines += &format!("\n  {}", damage.error);
            damage_json.push(json!({
                "field": damage.field,
                "step": damage.step,
                "level": damage.level,
                "error": damage.error.to_string(),
            }));
        }

        let checked = byte_size(verified.bytes);
        let text = format!("checked {checked} in {}", counted(steps, "step"));
        let json = json!({ "bytes": verified.bytes, "damage": damage_json });
        let mut answer = Answer::new(text, json);
        if !verified.damage.is_empty() {
            answer.failure = Some(Error::data(format!(
                "{} is damaged; what is not listed still reads:{damage_lines}",
                self.store.display()
            )));
        }
        Ok(answer)
    }
}
