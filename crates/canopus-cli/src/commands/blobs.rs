//! `canopus blobs`: finds the blobs in one step of a field, and can save pictures of them.

use std::fmt::Write;
use std::path::PathBuf;

use canopus_jobs::{Blob, Detector};
use clap::Args;
use serde_json::json;
use smart_core::{Error, Result, require};

use crate::answer::Answer;
use crate::context::Context;
use crate::drawing::{DrawOptions, Drawing};
use crate::interval::Interval;
use crate::outputs::save;
use crate::picture::{Picture, encode_png};
use crate::text::{byte_size, counted};

/// Find bright blobs in a field on a mesh, a 2-D grid or a slice
#[derive(Args)]
pub struct Blobs {
    /// The first grey value at which the image is cut
    #[arg(long, value_name = "T", default_value_t = Detector::default().min_threshold)]
    min_threshold: f64,
    /// Cuts come every 10 grey values, and stop below this
    #[arg(long, value_name = "T", default_value_t = Detector::default().max_threshold)]
    max_threshold: f64,
    /// The least area of a blob, in pixels
    #[arg(long, value_name = "A", default_value_t = Detector::default().min_area)]
    min_area: f64,
    /// A blob's area is below this
    #[arg(long, value_name = "A", default_value_t = Detector::default().max_area)]
    max_area: f64,
    /// Search this coarser level of a store first, and fetch --level only around its blobs
    #[arg(long, value_name = "L")]
    from_level: Option<usize>,
    /// Save the 8-bit image that was searched
    #[arg(long, value_name = "PNG")]
    raster: Option<PathBuf>,
    /// Save a picture with the blobs circled
    #[arg(long, value_name = "PNG")]
    out: Option<PathBuf>,
    #[command(flatten)]
    draw_options: DrawOptions,
}

/// The image that was searched, and its blobs.
struct Found {
    drawing: Drawing,
    blobs: Vec<Blob>,
    /// With `--from-level`: how many bytes fewer were read than the whole level has.
    bytes_saved: Option<i64>,
}

impl Blobs {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        let search = self.search()?;
        let found = match self.from_level {
            Some(coarse_level) => self.find_from_level(&search, coarse_level, context)?,
            None => self.find_everywhere(&search, context)?,
        };
        let drawing = &found.drawing;
        let canvas = &drawing.canvas;
        require!(
            !canvas.is_line(),
            "the field has one axis and no mesh, so it has no blobs: is --mesh missing?"
        );

        let heading = format!("{}: {}", drawing.title, counted(found.blobs.len(), "blob"));
        if let Some(path) = &self.raster {
            let grey = canvas.grey(drawing.range.ends());
            let file = encode_png(canvas.width, png::ColorType::Grayscale, &grey)?;
            save(path, &file)?;
        }
        if let Some(path) = &self.out {
            let mut picture = Picture::of_values(canvas.width, &canvas.values, drawing.range);
            for blob in &found.blobs {
                picture.circle(blob);
            }
            save(path, &picture.framed(&heading, drawing.range).png()?)?;
        }
        Ok(describe(heading, &found))
    }

    /// The search that the options ask for.
    fn search(&self) -> Result<canopus_jobs::Blobs> {
        let mut search = canopus_jobs::Blobs::default();
        search.size = self.draw_options.size;
        search.range = self.draw_options.range.map(Interval::ends);
        search.level = self.draw_options.choice.level;
        search.detector.min_threshold = self.min_threshold;
        search.detector.max_threshold = self.max_threshold;
        search.detector.min_area = self.min_area;
        search.detector.max_area = self.max_area;
        search.check()?;
        Ok(search)
    }

    /// Draws all of the field, and searches that image.
    fn find_everywhere(&self, search: &canopus_jobs::Blobs, context: &Context) -> Result<Found> {
        let drawing = self.draw_options.draw(context)?;
        let blobs = search.find(&drawing.canvas, Some(drawing.range.ends()));
        Ok(Found {
            drawing,
            blobs,
            bytes_saved: None,
        })
    }

    /// Searches a store's `coarse_level` first, and reads the finer level only around its blobs.
    fn find_from_level(
        &self,
        search: &canopus_jobs::Blobs,
        coarse_level: usize,
        context: &Context,
    ) -> Result<Found> {
        require!(
            coarse_level > search.level,
            "--from-level must be coarser than --level, which is {}",
            search.level
        );
        let Some(field) = self.draw_options.stored_field(context)? else {
            return Err(Error::usage("--from-level is for stores"));
        };
        let mut image = self.draw_options.blank_image(&field, coarse_level)?;
        let blobs = search.search(&mut image, coarse_level)?;
        let bytes_saved = image.bytes_saved(search.level)?;
        Ok(Found {
            drawing: self.draw_options.finish_image(&field, image),
            blobs,
            bytes_saved: Some(bytes_saved),
        })
    }
}

/// The answer: `heading`, what was read, and a line for each blob.
fn describe(heading: String, found: &Found) -> Answer {
    let mut text = heading;
    if let Some(bytes) = found.drawing.bytes_read {
        _ = write!(text, ", from {}", byte_size(bytes));
    }
    if let Some(bytes) = found.bytes_saved {
        let saved = byte_size(bytes.max(0) as u64);
        _ = write!(text, ", which is {saved} less than the whole level");
    }
    for Blob { x, y, radius, .. } in &found.blobs {
        _ = write!(text, "\n  x {x:.6}  y {y:.6}  radius {radius:.6}");
    }
    let json = json!({
        "blobs": found.blobs,
        "range": found.drawing.range.ends(),
        "bytes_read": found.drawing.bytes_read,
        "bytes_saved": found.bytes_saved,
    });
    Answer::new(text, json)
}
