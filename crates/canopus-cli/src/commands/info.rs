//! `canopus info`: describes a file or a store.

use std::fmt::Write;
use std::path::PathBuf;

use canopus_formats::read::{Frame, Series, listed_axes};
use canopus_store::{Selection, Store, StoredField};
use clap::Args;
use serde_json::{Value, json};
use smart_core::Result;

use crate::answer::Answer;
use crate::arguments::ReadOptions;
use crate::context::Context;
use crate::inputs::open_series;
use crate::text::{byte_size, counted};

/// List the fields, shapes and steps of a file or a store
#[derive(Args)]
pub struct Info {
    /// A file or a store
    input: PathBuf,
    #[command(flatten)]
    reading: ReadOptions,
}

impl Info {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        if Store::exists(&self.input) {
            self.reading.refuse_axes_for_store()?;
            return describe_store(&context.open_store(&self.input)?);
        }
        let hints = self.reading.hints(context);
        let mut series = open_series(std::slice::from_ref(&self.input), &hints, context)?;
        self.reading.name_axes(&mut series, context)?;
        Ok(self.describe_file(&series))
    }

    fn describe_file(&self, series: &Series) -> Answer {
        let text = format!(
            "{}: {}\n{}",
            self.input.display(),
            counted(series.fields.len(), "field"),
            series.listing().join("\n")
        );
        let mut fields = Vec::new();
        for (name, frames) in &series.fields {
            fields.push(describe_file_field(name, frames));
        }
        Answer::new(text, json!({ "fields": fields }))
    }
}

/// The JSON for one field of a file. Its type, shape and units are those of its last step.
fn describe_file_field(name: &str, frames: &[Frame]) -> Value {
    let last = &frames[frames.len() - 1].variable;
    let steps: Vec<_> = frames.iter().map(|frame| frame.position).collect();
    let times: Vec<_> = frames.iter().map(|frame| frame.time).collect();
    json!({
        "name": name,
        "dtype": last.dtype.name(),
        "shape": last.whole.shape(),
        "axes": last.attributes.axis_names(),
        "steps": steps,
        "times": times,
        "units": last.attributes.notes.get("units"),
    })
}

fn describe_store(store: &Store) -> Result<Answer> {
    let mut text = format!(
        "{}: a store of {}",
        store.path().display(),
        counted(store.steps().len(), "step")
    );
    let mut fields = Vec::new();
    for (name, steps) in store.fields() {
        let field = store.field(name, None)?;
        fields.push(describe_stored_field(&field, &steps, &mut text)?);
    }
    let mut tiers = Vec::new();
    for tier in store.tiers() {
        _ = write!(text, "\n  {}", byte_size(tier.bytes));
        if let Some(capacity) = tier.capacity {
            _ = write!(text, " of {}", byte_size(capacity));
        }
        _ = write!(text, " in {}", tier.path.display());
        tiers.push(json!({
            "path": tier.path.to_string_lossy(),
            "capacity": tier.capacity,
            "bytes": tier.bytes,
        }));
    }
    let json = json!({ "fields": fields, "tiers": tiers, "times": store.steps() });
    Ok(Answer::new(text, json))
}

/// Adds the lines for a field that has `steps` to `text`, and returns its JSON.
///
/// `field` is its last step, so the levels and the bounds are those of that step.
fn describe_stored_field(field: &StoredField, steps: &[u64], text: &mut String) -> Result<Value> {
    let info = field.info();
    let codec = field.codec().name();
    let bounds: Vec<_> = field.bounds().iter().copied().map(bound_text).collect();
    let axes = listed_axes(&info.attributes).map(|axes| format!(" along {axes}"));
    let axes = axes.unwrap_or_default();
    _ = write!(
        text,
        "\n  {}: {} {:?}{axes}, {} from {} to {}, {codec} codec, bounds {}",
        info.name,
        info.dtype,
        info.whole.shape(),
        counted(steps.len(), "step"),
        steps[0],
        field.step(),
        bounds.join(", ")
    );
    let levels = describe_levels(field, text)?;
    Ok(json!({
        "name": info.name,
        "dtype": info.dtype.name(),
        "shape": info.whole.shape(),
        "axes": info.attributes.axis_names(),
        "steps": steps,
        "units": info.attributes.notes.get("units"),
        "codec": codec,
        "bounds": field.bounds(),
        "range": field.range(),
        "levels": levels,
    }))
}

fn bound_text(bound: f64) -> String {
    if bound > 0.0 {
        format!("{bound:.3e}")
    } else {
        "exact".into()
    }
}

/// Adds a line for each level of `field` to `text`, and returns the JSON of each.
fn describe_levels(field: &StoredField, text: &mut String) -> Result<Vec<Value>> {
    let mut levels = Vec::new();
    for (level, bytes) in field.level_bytes().into_iter().enumerate() {
        let region = field.selected(&Selection::new().level(level))?;
        let counts = field.mesh().map(|mesh| mesh.counts[level]);
        let extent = match counts {
            Some([vertices, triangles]) => {
                format!("{vertices} vertices and {triangles} triangles,")
            }
            None => format!("{:?}", region.shape()),
        };
        _ = write!(
            text,
            "\n    level {level}: {extent} adds {}",
            byte_size(bytes)
        );
        levels.push(json!({
            "level": level,
            "shape": region.shape(),
            "vertices": counts.map(|[vertices, _]| vertices),
            "triangles": counts.map(|[_, triangles]| triangles),
            "bytes": bytes,
        }));
    }
    Ok(levels)
}
