//! `canopus info`.

use std::fmt::Write;
use std::path::PathBuf;

use canopus_store::{Selection, Store, StoredField};
use clap::Args;
use serde_json::{Value, json};
use smart_core::Result;

use crate::arguments::{Reading, open_series};
use crate::context::{Context, Said, counted, size};

/// List the fields, shapes and steps of a file or a store
#[derive(Args)]
pub struct Info {
    /// A file or a store
    input: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

impl Info {
    pub fn run(&self, context: &Context) -> Result<Said> {
        if Store::exists(&self.input) {
            return describe_store(&context.open_store(&self.input)?);
        }
        let series = open_series(
            std::slice::from_ref(&self.input),
            &self.reading.hints(context),
            context,
        )?;
        let fields = series.fields.iter().map(|(name, frames)| {
            let last = &frames[frames.len() - 1].variable;
            let (steps, times): (Vec<_>, Vec<_>) = frames.iter().map(|frame| (frame.position, frame.time)).unzip();
            let units = last.attributes.notes.get("units");
            json!({ "name": name, "dtype": last.dtype.name(), "shape": last.whole.shape(), "steps": steps, "times": times, "units": units })
        });
        let text = format!(
            "{}: {}\n{}",
            self.input.display(),
            counted(series.fields.len(), "field"),
            series.listing().join("\n")
        );
        Ok(Said::new(
            text,
            json!({ "fields": fields.collect::<Vec<_>>() }),
        ))
    }
}

fn describe_store(store: &Store) -> Result<Said> {
    let mut text = format!(
        "{}: a store of {}",
        store.path().display(),
        counted(store.steps().len(), "step")
    );
    let mut fields = Vec::new();
    for (name, steps) in store.fields() {
        fields.push(describe_field(
            &store.field(name, None)?,
            &steps,
            &mut text,
        )?);
    }
    let tiers = store.tiers().into_iter().map(|tier| {
        let limit = tier.capacity.map(|capacity| format!(" of {}", size(capacity))).unwrap_or_default();
        _ = write!(text, "\n  {}{limit} in {}", size(tier.bytes), tier.path.display());
        json!({ "path": tier.path.to_string_lossy(), "capacity": tier.capacity, "bytes": tier.bytes })
    });
    let json =
        json!({ "fields": fields, "tiers": tiers.collect::<Vec<_>>(), "times": store.steps() });
    Ok(Said::new(text, json))
}

/// The levels and bounds are those of the last step.
fn describe_field(field: &StoredField, steps: &[u64], text: &mut String) -> Result<Value> {
    let (info, codec) = (field.info(), field.codec().name());
    let bounds: Vec<_> = field
        .bounds()
        .iter()
        .map(|&bound| {
            if bound > 0.0 {
                format!("{bound:.3e}")
            } else {
                "exact".into()
            }
        })
        .collect();
    let (count, first, last) = (counted(steps.len(), "step"), steps[0], field.step());
    _ = write!(
        text,
        "\n  {}: {} {:?}, {count} from {first} to {last}, {codec} codec, bounds {}",
        info.name,
        info.dtype,
        info.whole.shape(),
        bounds.join(", ")
    );
    let mut levels = Vec::new();
    for (level, bytes) in field.level_bytes().into_iter().enumerate() {
        let region = field.selected(&Selection::new().level(level))?;
        let counts = field.mesh().map(|mesh| mesh.counts[level]);
        let extent = counts.map_or(format!("{:?}", region.shape()), |[vertices, triangles]| {
            format!("{vertices} vertices and {triangles} triangles,")
        });
        _ = write!(text, "\n    level {level}: {extent} adds {}", size(bytes));
        levels.push(json!({ "level": level, "shape": region.shape(), "vertices": counts.map(|counts| counts[0]), "triangles": counts.map(|counts| counts[1]), "bytes": bytes }));
    }
    Ok(json!({
        "name": info.name, "dtype": info.dtype.name(), "shape": info.whole.shape(), "steps": steps,
        "units": info.attributes.notes.get("units"), "codec": codec, "bounds": field.bounds(), "range": field.range(), "levels": levels,
    }))
}
