//! `canopus restore`.

use std::ops::Range;
use std::path::{Path, PathBuf};

use canopus_formats::write::{Exported, Format, export};
use canopus_store::Extent;
use clap::Args;
use serde_json::json;
use smart_core::{Error, Result, require};

use crate::arguments::Choice;
use crate::context::{Context, Said, size};

/// Write a field of a store to a file, at any level, tolerance and region
#[derive(Args)]
pub struct Restore {
    /// The store's folder
    store: PathBuf,
    /// The file to write: .npy, .nc, .vti or .vtu
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    choice: Choice,
    /// Full-resolution indices such as 10:40,:,5:9, or x0:x1,y0:y1 on a mesh
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    region: Option<String>,
}

/// Reads `10:40,:,5`. As in NumPy, a negative index counts from the end, and a range stops there.
fn index_ranges(text: &str, shape: &[usize]) -> Result<Vec<Range<usize>>> {
    let parts: Vec<&str> = text.split(',').collect();
    require!(
        parts.len() == shape.len(),
        "the region \"{text}\" has {} axes, and the field's shape is {shape:?}",
        parts.len()
    );
    let range = |(part, &length): (&&str, &usize)| {
        let index = |text: &str, default: usize| match text.trim() {
            "" => Some(default),
            text => text.strip_prefix('-').map_or(text.parse().ok(), |back| {
                length.checked_sub(back.parse().ok()?)
            }),
        };
        let range = match part.split_once(':') {
            Some((start, end)) => index(start, 0)
                .zip(index(end, length))
                .map(|(start, end)| start..end.min(length)),
            None => index(part, length)
                .filter(|&at| at < length)
                .map(|at| at..at + 1),
        };
        range.filter(|range| range.start < range.end || length == 0).ok_or_else(|| {
            Error::usage(format!(
                "the region's \"{part}\" is no range within an axis of {length} values: write START:END"
            ))
        })
    };
    parts.iter().zip(shape).map(range).collect()
}

/// Lets `write` make a file beside `path`, which takes its place only when it is whole.
fn write_whole<T>(path: &Path, write: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(format!(".{}.partial", std::process::id()));
    let written = write(Path::new(&partial)).and_then(|value| {
        std::fs::rename(&partial, path)
            .map(|()| value)
            .map_err(|cause| Error::io("write", path, cause))
    });
    written.inspect_err(|_| _ = std::fs::remove_file(&partial))
}

/// Reads `x0:x1,y0:y1`. An end that is left out is no limit.
fn area(text: &str) -> Result<Extent> {
    let end = |text: &str, none: f64| {
        if text.trim().is_empty() {
            Some(none)
        } else {
            text.trim().parse().ok()
        }
    };
    let range = |text: &str| {
        text.split_once(':')
            .and_then(|(low, high)| end(low, f64::NEG_INFINITY).zip(end(high, f64::INFINITY)))
    };
    let (x, y) = text
        .split_once(',')
        .and_then(|(x, y)| range(x).zip(range(y)))
        .ok_or_else(|| {
            Error::usage(format!(
                "the field is on a mesh, so its region is x0:x1,y0:y1, not \"{text}\""
            ))
        })?;
    Ok(Extent {
        low: [x.0, y.0],
        high: [x.1, y.1],
    })
}

impl Restore {
    pub fn run(&self, context: &Context) -> Result<Said> {
        let (format, field) = (
            Format::of(&self.out)?,
            self.choice.in_store(&context.open_store(&self.store)?)?,
        );
        let selection = match &self.region {
            Some(region) if field.mesh().is_some() => self.choice.selection().area(area(region)?),
            Some(region) => self
                .choice
                .selection()
                .region(&index_ranges(region, field.info().whole.shape())?),
            None => self.choice.selection(),
        };
        let progress = context.progress("restore", field.selected(&selection)?.len());
        let Exported {
            shape,
            bytes_read,
            error_bound,
            warning,
        } = write_whole(&self.out, |path| {
            export(
                &field,
                (&selection, self.choice.level),
                format,
                path,
                |values| progress.inc(values as u64),
            )
        })?;
        drop(progress);
        warning.iter().for_each(|warning| context.warn(warning));
        let (name, step) = (&field.info().name, field.step());
        let text = format!(
            "{name} at step {step}: {shape:?} within {error_bound:.3e}, from {}",
            size(bytes_read)
        );
        Ok(Said::new(
            text,
            json!({ "field": name, "step": step, "shape": shape, "bytes_read": bytes_read, "error_bound": error_bound }),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_read_as_in_numpy() {
        assert_eq!(
            index_ranges("10:40, :,-3:99,7", &[50, 6, 9, 8]),
            Ok(vec![10..40, 0..6, 6..9, 7..8])
        );
        assert!(
            ["1:2,3:4", "5:2", "9:", "a:b", "1:2:3", "-10:", "9", ""]
                .iter()
                .all(|text| index_ranges(text, &[9]).is_err())
        );
    }
}
