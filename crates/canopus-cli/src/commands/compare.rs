//! `canopus compare`: reads a stored field back, and finds its largest error.

use std::path::PathBuf;

use canopus_formats::read::Frame;
use canopus_store::{Restored, StoredField};
use clap::Args;
use serde_json::json;
use smart_core::{Array, Attributes, Error, Piece, Region, Result, require};

use crate::answer::Answer;
use crate::arguments::{FieldChoice, ReadOptions};
use crate::context::Context;
use crate::inputs::open_series;

/// Measure the error of a stored field against its original
#[derive(Args)]
pub struct Compare {
    /// The store's folder
    store: PathBuf,
    /// The file with the original. If it has several steps, they are numbered from 0
    original: PathBuf,
    #[command(flatten)]
    choice: FieldChoice,
    #[command(flatten)]
    reading: ReadOptions,
}

impl Compare {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        let store = context.open_store(&self.store)?;
        let field = self.choice.in_store(&store)?;
        let original = self.open_original(&field, context)?;
        let info = field.info();
        let level = self.choice.level;

        let mut largest_error = 0f64;
        let mut bound = 0.0;
        field.read_blocks(&self.choice.selection(), |block| {
            let expected = original_values(&original, &block, level, &info.attributes)?;
            let restored = block.values.to_f64(&info.attributes);
            for (restored, expected) in restored.into_iter().zip(expected) {
                largest_error = largest_error.max(difference(restored, expected));
            }
            bound = block.error_bound;
            Ok(())
        })?;

        let step = field.step();
        let text = format!(
            "{} at step {step}, level {level}: the largest error is {largest_error:.3e}, \
             and the bound {bound:.3e}",
            info.name
        );
        let json = json!({
            "field": info.name,
            "step": step,
            "error": largest_error,
            "error_bound": bound,
        });
        let mut answer = Answer::new(text, json);
        if largest_error > bound {
            answer.failure = Some(Error::data(
                "the error exceeds the bound: is this the original of that field and step?",
            ));
        }
        Ok(answer)
    }

    /// Finds the original of `field` in the file, and checks its shape.
    ///
    /// A file's only field is taken whatever its name, and its only step whatever its number.
    fn open_original(&self, field: &StoredField, context: &Context) -> Result<Frame> {
        let hints = self.reading.hints(context);
        let mut series = open_series(std::slice::from_ref(&self.original), &hints, context)?;
        if series.fields.len() != 1 {
            series.keep(&[&field.info().name])?;
        }
        self.reading.name_axes(&mut series, context)?;
        let mut frames = series.fields.into_values().next().unwrap_or_default();

        let step = field.step();
        let frame = if frames.len() == 1 {
            frames.pop()
        } else {
            frames
                .into_iter()
                .find(|frame| frame.position as u64 == step)
        };
        let Some(frame) = frame else {
            let path = self.original.display();
            return Err(Error::usage(format!("{path} has no step {step}")));
        };

        let stored_shape = field.info().whole.shape();
        let original_shape = frame.variable.whole.shape();
        require!(
            stored_shape == original_shape,
            "the stored field has the shape {stored_shape:?}, and the original {original_shape:?}"
        );
        Ok(frame)
    }
}

/// The distance between two values, which is infinite if only one of them is finite.
///
/// Between two missing values it is NaN, which `f64::max` passes over.
fn difference(a: f64, b: f64) -> f64 {
    if a.is_finite() == b.is_finite() {
        (a - b).abs()
    } else {
        f64::INFINITY
    }
}

/// The values of `original` at the points of `block`, which was read at `level`.
fn original_values(
    original: &Frame,
    block: &Restored,
    level: usize,
    attributes: &Attributes,
) -> Result<Vec<f64>> {
    let Some(vertices) = &block.vertices else {
        let samples = subsample(original, block.values.region(), 1 << level)?;
        return Ok(samples.to_f64(attributes));
    };
    let array = original.load(original.variable.whole)?.into_array()?;
    let all = array.to_f64(attributes);
    let value_at = |&vertex| all.get(vertex as usize).copied().unwrap_or(f64::NAN);
    Ok(vertices.iter().map(value_at).collect())
}

/// The values of a grid at the points of `coarse`, a region of a level that keeps one point in
/// `stride` along each axis.
///
/// With a stride of 4, the coarse indices 1..3 are the points 4 and 8. So this loads 4..9, and
/// takes every fourth value of that.
fn subsample(frame: &Frame, coarse: Region, stride: usize) -> Result<Array> {
    let fine = coarse.map(|_, range| {
        let start = range.start * stride;
        let end = (range.end * stride).saturating_sub(stride - 1);
        start..end
    });
    let loaded = frame.load(fine)?.into_array()?;
    let mut strides = Vec::new();
    for axis in 0..coarse.axes() {
        let row_major_stride: usize = fine.shape()[axis + 1..].iter().product();
        strides.push(stride * row_major_stride);
    }
    Piece::from_bytes(loaded.bytes(), loaded.dtype(), coarse.shape())
        .strides(&strides)
        .to_array()
}
