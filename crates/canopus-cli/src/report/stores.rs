//! The report's section on a store: each level of its fields, and its tiers.

use std::path::Path;

use canopus_jobs::StoredImage;
use canopus_store::{Selection, Store, StoredField};
use smart_core::{Error, Result};

use super::html::{bar_row, data_url, escaped};
use crate::context::Context;
use crate::interval::Interval;
use crate::picture::Picture;
use crate::text::{byte_size, counted, short_number};

/// How many of a store's fields are shown.
const MAX_FIELDS: usize = 6;
/// The pixels on a picture's longer side.
const PICTURE_SIZE: usize = 240;
/// A level of a mesh with more vertices gets no picture, since all of it would have to be read.
const MAX_VERTICES: usize = 1 << 22;

/// What cannot be read, such as a tier that is not mounted, shows as its error in its place.
pub fn section(path: &Path, context: &Context) -> String {
    let content = match context.open_store(path) {
        Ok(store) => fields(&store) + &tiers(&store),
        Err(error) => error_paragraph(&error),
    };
    let name = escaped(&path.display().to_string());
    format!("<section><h2>Store {name}</h2>{content}</section>")
}

fn error_paragraph(error: &Error) -> String {
    format!("<p>{}", escaped(&error.to_string()))
}

/// The levels of the first few fields, each at its last step.
fn fields(store: &Store) -> String {
    let fields = store.fields();
    let mut html = String::new();
    for (name, _) in fields.iter().take(MAX_FIELDS) {
        html += &match store.field(name, None) {
            Ok(field) => levels(&field),
            Err(error) => error_paragraph(&error),
        };
    }
    if fields.len() > MAX_FIELDS {
        let others = counted(fields.len() - MAX_FIELDS, "field");
        html += &format!("<p>The store has {others} more.");
    }
    html
}

/// A bar for each tier. It shows how full the tier is, or without a capacity its share of the data.
fn tiers(store: &Store) -> String {
    let tiers = store.tiers();
    let total_bytes: u64 = tiers.iter().map(|tier| tier.bytes).sum();
    let mut rows = String::new();
    for tier in &tiers {
        let mut amount = byte_size(tier.bytes);
        if let Some(capacity) = tier.capacity {
            amount += &format!(" of {}", byte_size(capacity));
        }
        let fraction = tier.bytes as f64 / tier.capacity.unwrap_or(total_bytes) as f64;
        let label = shortened(&tier.path).display().to_string();
        rows += &bar_row(&label, fraction, &amount);
    }
    format!("<h3>Tiers, fastest first</h3><table>{rows}</table>")
}

/// `path` relative to the working folder, if it lies inside that.
fn shortened(path: &Path) -> &Path {
    match std::env::current_dir() {
        Ok(working_folder) => path.strip_prefix(working_folder).unwrap_or(path),
        Err(_) => path,
    }
}

/// A heading, and a figure for each level of `field` from the coarsest to the finest.
fn levels(field: &StoredField) -> String {
    let range = field.range().map_or(Interval::UNIT, Interval::from);
    let mut figures = String::new();
    for level in (0..=field.levels()).rev() {
        let content = figure(field, level, range).unwrap_or_else(|error| error_paragraph(&error));
        figures += &format!("<figure>{content}</figure>");
    }
    let name = escaped(&field.info().name);
    let step = field.step();
    let low = short_number(range.low, range.length());
    let high = short_number(range.high, range.length());
    format!(
        "<h3>{name} at step {step}, from {low} (purple) to {high} (yellow)</h3>\
         <div class=levels>{figures}</div>"
    )
}

/// A picture of one level, over a caption with its shape and the bytes that a read of it needs.
fn figure(field: &StoredField, level: usize, range: Interval) -> Result<String> {
    let region = field.selected(&Selection::new().level(level))?;
    let lengths: Vec<String> = region.shape().iter().map(usize::to_string).collect();
    let shape = lengths.join("×");
    // A level is restored from its own bytes and those of all coarser levels.
    let bytes = byte_size(field.level_bytes()[level..].iter().sum());
    let caption = format!("<figcaption>level {level}: {shape}, {bytes}</figcaption>");
    if field.mesh().is_some() && region.len() > MAX_VERTICES {
        return Ok(caption);
    }

    let mut image = StoredImage::new(field, PICTURE_SIZE, None, field.levels(), None)?;
    image.draw(level, None)?;
    let picture = Picture::of_values(image.canvas.width, &image.canvas.values, range);
    let url = data_url(&picture)?;
    let name = escaped(&field.info().name);
    Ok(format!(
        "<img alt=\"{name} at level {level}\" src=\"{url}\">{caption}"
    ))
}
