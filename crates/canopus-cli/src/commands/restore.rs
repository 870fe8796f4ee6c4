//! `canopus restore`: exports one step of a stored field.

use std::path::PathBuf;

use canopus_formats::write::{Format, export};
use canopus_store::{Selection, StoredField};
use clap::Args;
use serde_json::json;
use smart_core::Result;

use crate::answer::Answer;
use crate::arguments::FieldChoice;
use crate::context::Context;
use crate::outputs::write_atomically;
use crate::region::{parse_area, parse_index_ranges};
use crate::text::byte_size;

/// Write a field of a store to a file, at any level, tolerance and region
#[derive(Args)]
pub struct Restore {
    /// The store's folder
    store: PathBuf,
    /// The file to write: .npy, .nc, .vti or .vtu
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    choice: FieldChoice,
    /// Full-resolution indices such as 10:40,:,5:9, or x0:x1,y0:y1 on a mesh
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    region: Option<String>,
}

impl Restore {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        let format = Format::of(&self.out)?;
        let store = context.open_store(&self.store)?;
        let field = self.choice.in_store(&store)?;
        let selection = self.selection(&field)?;
        let level = self.choice.level;

        let progress = context.progress("restore", field.selected(&selection)?.len());
        let on_block = |values: usize| progress.inc(values as u64);
        let exported = write_atomically(&self.out, |path| {
            export(&field, (&selection, level), format, path, on_block)
        })?;
        // Clear the bar before anything else is printed.
        drop(progress);
        if let Some(warning) = &exported.warning {
            context.warn(warning);
        }

        let name = &field.info().name;
        let step = field.step();
        let text = format!(
            "{name} at step {step}: {:?} within {:.3e}, from {}",
            exported.shape,
            exported.error_bound,
            byte_size(exported.bytes_read)
        );
        let json = json!({
            "field": name,
            "step": step,
            "shape": exported.shape,
            "bytes_read": exported.bytes_read,
            "error_bound": exported.error_bound,
        });
        Ok(Answer::new(text, json))
    }

    /// The level, the tolerance and the region of `field` that the options ask for.
    fn selection(&self, field: &StoredField) -> Result<Selection> {
        let selection = self.choice.selection();
        let Some(region) = &self.region else {
            return Ok(selection);
        };
        if field.mesh().is_some() {
            Ok(selection.area(parse_area(region)?))
        } else {
            let ranges = parse_index_ranges(region, field.info().whole.shape())?;
            Ok(selection.region(&ranges))
        }
    }
}
