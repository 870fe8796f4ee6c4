//! A store in the report: its tiers, and each level of its fields.

use std::path::Path;

use canopus_jobs::StoredImage;
use canopus_store::{Selection, StoredField};
use smart_core::Result;

use super::{bar_row, embedded, escaped};
use crate::context::{Context, counted, size};
use crate::picture::{Picture, short};

const MOST_FIELDS: usize = 6;
const PICTURE_SIZE: usize = 240;
/// A finer level of a mesh would have to be read whole for a small picture.
const MOST_VERTICES: usize = 1 << 22;

/// What cannot be read, such as a tier that is not mounted, is said in its place.
fn or_said(html: Result<String>) -> String {
    html.unwrap_or_else(|error| format!("<p>{}", escaped(&error.to_string())))
}

pub fn section(path: &Path, context: &Context) -> String {
    let content = context.open_store(path).map(|store| {
        let (tiers, fields) = (store.tiers(), store.fields());
        let total: u64 = tiers.iter().map(|tier| tier.bytes).sum();
        let rows = tiers.iter().map(|tier| {
            let figure = tier.capacity.map_or(size(tier.bytes), |capacity| {
                format!("{} of {}", size(tier.bytes), size(capacity))
            });
            let place = std::env::current_dir()
                .ok()
                .and_then(|here| tier.path.strip_prefix(here).ok())
                .unwrap_or(&tier.path);
            bar_row(
                &place.display().to_string(),
                tier.bytes as f64 / tier.capacity.unwrap_or(total) as f64,
                &figure,
            )
        });
        let shown: String = fields
            .iter()
            .take(MOST_FIELDS)
            .map(|(name, _)| or_said(store.field(name, None).map(|field| levels(&field))))
            .collect();
        let more = (fields.len() > MOST_FIELDS).then(|| {
            format!(
                "<p>The store has {} more.",
                counted(fields.len() - MOST_FIELDS, "field")
            )
        });
        format!(
            "{shown}{}<h3>Tiers, fastest first</h3><table>{}</table>",
            more.unwrap_or_default(),
            rows.collect::<String>()
        )
    });
    format!(
        "<section><h2>Store {}</h2>{}</section>",
        escaped(&path.display().to_string()),
        or_said(content)
    )
}

fn levels(field: &StoredField) -> String {
    let ((low, high), bytes, name) = (
        field.range().unwrap_or((0.0, 1.0)),
        field.level_bytes(),
        escaped(&field.info().name),
    );
    let figure = |level: usize| {
        let region = field.selected(&Selection::new().level(level))?;
        let shape: Vec<String> = region.shape().iter().map(usize::to_string).collect();
        let caption = format!(
            "<figcaption>level {level}: {}, {}</figcaption>",
            shape.join("×"),
            size(bytes[level..].iter().sum())
        );
        if field.mesh().is_some() && region.len() > MOST_VERTICES {
            return Ok(caption);
        }
        let mut image = StoredImage::new(field, PICTURE_SIZE, None, field.levels(), None)?;
        image.draw(level, None)?;
        let picture = Picture::of_values(image.canvas.width, &image.canvas.values, (low, high));
        Ok(format!(
            "<img alt=\"{name} at level {level}\" src=\"{}\">{caption}",
            embedded(&picture)?
        ))
    };
    let figures: String = (0..=field.levels())
        .rev()
        .map(|level| format!("<figure>{}</figure>", or_said(figure(level))))
        .collect();
    let [low, high] = [low, high].map(|end| short(end, high - low));
    format!(
        "<h3>{name} at step {}, from {low} (purple) to {high} (yellow)</h3><div class=levels>{figures}</div>",
        field.step()
    )
}
