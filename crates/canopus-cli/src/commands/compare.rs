//! `canopus compare`.

use std::path::PathBuf;

use canopus_formats::read::Frame;
use clap::Args;
use serde_json::json;
use smart_core::{Array, Error, Piece, Region, Result, require};

use crate::arguments::{Choice, Reading, open_series};
use crate::context::{Context, Said};

/// Measure the error of a stored field against its original
#[derive(Args)]
pub struct Compare {
    /// The store's folder
    store: PathBuf,
    /// The file with the original. If it has several steps, they are numbered from 0
    original: PathBuf,
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    reading: Reading,
}

/// Every `stride`-th value of the original, of which those of `part`.
fn samples(frame: &Frame, part: Region, stride: usize) -> Result<Array> {
    let fine =
        part.map(|_, range| range.start * stride..(range.end * stride).saturating_sub(stride - 1));
    let original = frame.load(fine)?.into_array()?;
    let strides: Vec<usize> = (0..part.axes())
        .map(|axis| stride * fine.shape()[axis + 1..].iter().product::<usize>())
        .collect();
    Piece::from_bytes(original.bytes(), original.dtype(), part.shape())
        .strides(&strides)
        .to_array()
}

impl Compare {
    pub fn run(&self, context: &Context) -> Result<Said> {
        let field = self.choice.in_store(&context.open_store(&self.store)?)?;
        let (info, step) = (field.info(), field.step());
        let mut series = open_series(
            std::slice::from_ref(&self.original),
            &self.reading.hints(context),
            context,
        )?;
        if series.fields.len() != 1 {
            series.keep(&[&info.name])?;
        }
        let frames = series.fields.into_values().next().unwrap_or_default();
        let frame = frames
            .iter()
            .find(|frame| frames.len() == 1 || frame.position as u64 == step);
        let frame = frame.ok_or_else(|| {
            Error::usage(format!("{} has no step {step}", self.original.display()))
        })?;
        let (ours, theirs) = (info.whole.shape(), frame.variable.whole.shape());
        require!(
            ours == theirs,
            "the stored field has the shape {ours:?}, and the original {theirs:?}"
        );

        let (mut largest, mut bound, stride) = (0f64, 0.0, 1 << self.choice.level);
        field.read_blocks(&self.choice.selection(), |block| {
            let sampled = match &block.vertices {
                Some(vertices) => {
                    let all = frame
                        .load(info.whole)?
                        .into_array()?
                        .to_f64(&info.attributes);
                    vertices
                        .iter()
                        .map(|&vertex| all.get(vertex as usize).copied().unwrap_or(f64::NAN))
                        .collect()
                }
                None => samples(frame, block.values.region(), stride)?.to_f64(&info.attributes),
            };
            for (a, b) in block
                .values
                .to_f64(&info.attributes)
                .into_iter()
                .zip(sampled)
            {
                largest = largest.max(if a.is_finite() == b.is_finite() {
                    (a - b).abs()
                } else {
                    f64::INFINITY
                });
            }
            bound = block.error_bound;
            Ok(())
        })?;
        let text = format!(
            "{} at step {step}, level {}: the largest error is {largest:.3e}, and the bound {bound:.3e}",
            info.name, self.choice.level
        );
        let mut said = Said::new(
            text,
            json!({ "field": info.name, "step": step, "error": largest, "error_bound": bound }),
        );
        said.failure = (largest > bound).then(|| {
            Error::data("the error exceeds the bound: is this the original of that field and step?")
        });
        Ok(said)
    }
}
