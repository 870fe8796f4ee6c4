//! `canopus blobs`.

use std::fmt::Write;
use std::path::PathBuf;

use canopus_jobs::{Detector, StoredImage};
use clap::Args;
use serde_json::json;
use smart_core::{Error, Result, require};

use crate::context::{Context, Said, counted, size};
use crate::drawing::Subject;
use crate::picture::{Picture, png, save};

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
    subject: Subject,
}

impl Blobs {
    pub fn run(&self, context: &Context) -> Result<Said> {
        let (subject, mut search) = (&self.subject, canopus_jobs::Blobs::default());
        (search.size, search.range, search.level) =
            (subject.size, subject.range, subject.choice.level);
        let detector = &mut search.detector;
        (
            detector.min_threshold,
            detector.max_threshold,
            detector.min_area,
            detector.max_area,
        ) = (
            self.min_threshold,
            self.max_threshold,
            self.min_area,
            self.max_area,
        );
        search.check()?;

        let (drawn, blobs, bytes_saved) = if let Some(coarse) = self.from_level {
            require!(
                coarse > search.level,
                "--from-level must be coarser than --level, which is {}",
                search.level
            );
            let field = subject
                .stored(context)?
                .ok_or_else(|| Error::usage("--from-level is for stores"))?;
            let mut image = StoredImage::new(
                &field,
                subject.size,
                subject.slice,
                coarse,
                subject.choice.tolerance,
            )?;
            let blobs = search.search(&mut image, coarse)?;
            let saved = image.bytes_saved(search.level)?;
            (subject.drawn_from(&field, image), blobs, Some(saved))
        } else {
            let drawn = subject.draw(context)?;
            let blobs = search.find(&drawn.canvas, Some(drawn.range));
            (drawn, blobs, None)
        };
        require!(
            !drawn.canvas.is_line(),
            "the field has one axis and no mesh, so it has no blobs: is --mesh missing?"
        );
        if let Some(path) = &self.raster {
            save(
                path,
                &png(
                    drawn.canvas.width,
                    png::ColorType::Grayscale,
                    &drawn.canvas.grey(drawn.range),
                )?,
            )?;
        }
        let mut text = format!("{}: {}", drawn.title, counted(blobs.len(), "blob"));
        if let Some(path) = &self.out {
            let mut picture =
                Picture::of_values(drawn.canvas.width, &drawn.canvas.values, drawn.range);
            blobs.iter().for_each(|blob| picture.circle(blob));
            save(path, &picture.framed(&text, drawn.range).png()?)?;
        }
        drawn
            .bytes_read
            .iter()
            .for_each(|&bytes| _ = write!(text, ", from {}", size(bytes)));
        bytes_saved.iter().for_each(|&bytes| {
            _ = write!(
                text,
                ", which is {} less than the whole level",
                size(bytes.max(0) as u64)
            )
        });
        blobs.iter().for_each(|blob| {
            _ = write!(
                text,
                "\n  x {:.6}  y {:.6}  radius {:.6}",
                blob.x, blob.y, blob.radius
            )
        });
        Ok(Said::new(
            text,
            json!({ "blobs": blobs, "range": drawn.range, "bytes_read": drawn.bytes_read, "bytes_saved": bytes_saved }),
        ))
    }
}
