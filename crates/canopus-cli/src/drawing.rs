//! Puts one field of a store or a file on a canvas, for `render` and `blobs`.

use std::path::PathBuf;

use canopus_formats::read::Frame;
use canopus_jobs::{Canvas, Plane, StoredImage, TriangleMesh};
use canopus_store::{Store, StoredField};
use clap::Args;
use smart_core::{Attributes, Error, Region, Result, require};

use crate::arguments::{FieldChoice, ReadOptions};
use crate::context::Context;
use crate::inputs::open_series;
use crate::interval::Interval;

/// About how many values of a file are loaded at a time to find their range.
const SLAB_VALUES: usize = 1 << 22;

/// What to draw.
#[derive(Args)]
pub struct DrawOptions {
    /// A file or a store
    pub input: PathBuf,
    #[command(flatten)]
    pub choice: FieldChoice,
    /// The pixels on the image's longer side
    #[arg(long, value_name = "PIXELS", default_value_t = 1000)]
    pub size: usize,
    /// The values at the two ends of the scale [default: those of the full step]
    #[arg(long, value_name = "LO,HI", value_parser = parse_range, allow_hyphen_values = true)]
    pub range: Option<Interval>,
    /// Where to cut a grid of more than two axes [default: the middle of z]
    #[arg(long, value_name = "AXIS:INDEX", value_parser = parse_slice)]
    pub slice: Option<(usize, usize)>,
    #[command(flatten)]
    reading: ReadOptions,
}

/// Reads `LO,HI`.
fn parse_range(text: &str) -> std::result::Result<Interval, &'static str> {
    const EXPECTED: &str = "a range is two numbers, the lower first, as in 0,73";
    let (low, high) = text.split_once(',').ok_or(EXPECTED)?;
    let range = Interval {
        low: low.trim().parse().map_err(|_| EXPECTED)?,
        high: high.trim().parse().map_err(|_| EXPECTED)?,
    };
    if range.low < range.high && range.length().is_finite() {
        Ok(range)
    } else {
        Err(EXPECTED)
    }
}

/// Reads `AXIS:INDEX`, as the pair that [`Plane::new`] takes.
fn parse_slice(text: &str) -> std::result::Result<(usize, usize), &'static str> {
    const EXPECTED: &str = "a slice is an axis and an index, as in 0:12";
    let (axis, index) = text.split_once(':').ok_or(EXPECTED)?;
    let axis = axis.parse().map_err(|_| EXPECTED)?;
    let index = index.parse().map_err(|_| EXPECTED)?;
    Ok((axis, index))
}

/// A field on a canvas, with what a picture of it needs.
pub struct Drawing {
    pub canvas: Canvas,
    /// The mesh that was drawn, if the field is on one.
    pub mesh: Option<TriangleMesh>,
    pub title: String,
    /// The values at the two ends of the scale.
    pub range: Interval,
    /// How much was read, if the field came from a store.
    pub bytes_read: Option<u64>,
}

impl DrawOptions {
    /// The chosen field if the input is a store, and `None` if it is a file.
    pub fn stored_field(&self, context: &Context) -> Result<Option<StoredField>> {
        if !Store::exists(&self.input) {
            return Ok(None);
        }
        self.reading.refuse_axes_for_store()?;
        let store = context.open_store(&self.input)?;
        Ok(Some(self.choice.in_store(&store)?))
    }

    /// Draws all of the chosen field.
    pub fn draw(&self, context: &Context) -> Result<Drawing> {
        let Some(field) = self.stored_field(context)? else {
            return self.draw_file(context);
        };
        let mut image = self.blank_image(&field, self.choice.level)?;
        let mesh = image.draw(self.choice.level, None)?;
        let mut drawing = self.finish_image(&field, image);
        drawing.mesh = mesh;
        Ok(drawing)
    }

    /// An image on which `field` can be drawn at `coarsest_level` and at finer ones.
    pub fn blank_image(&self, field: &StoredField, coarsest_level: usize) -> Result<StoredImage> {
        let tolerance = self.choice.tolerance;
        StoredImage::new(field, self.size, self.slice, coarsest_level, tolerance)
    }

    /// Gives an image of `field` its title and its scale.
    pub fn finish_image(&self, field: &StoredField, image: StoredImage) -> Drawing {
        let info = field.info();
        let stored_range = field.range().map_or(Interval::UNIT, Interval::from);
        Drawing {
            canvas: image.canvas,
            mesh: None,
            title: self.title(&info.name, &info.attributes, field.step()),
            range: self.range.unwrap_or(stored_range),
            bytes_read: Some(image.bytes_read),
        }
    }

    /// A title such as "temperature \[K\], step 3, level 0".
    fn title(&self, name: &str, attributes: &Attributes, step: u64) -> String {
        let units = match attributes.notes.get("units") {
            Some(units) => format!(" [{units}]"),
            None => String::new(),
        };
        format!("{name}{units}, step {step}, level {}", self.choice.level)
    }

    fn draw_file(&self, context: &Context) -> Result<Drawing> {
        let mut hints = self.reading.hints(context);
        hints.level = self.choice.level;
        hints.tolerance = self.choice.tolerance;
        let mut series = open_series(std::slice::from_ref(&self.input), &hints, context)?;
        let names: Vec<&str> = series.fields.keys().map(String::as_str).collect();
        let name = self.choice.name(&names)?.to_owned();
        series.keep(&[&name])?;
        self.reading.put_on_mesh(&mut series)?;
        self.reading.name_axes(&mut series, context)?;

        let frame = self.chosen_frame(&name, &series.fields[&name])?;
        let mesh = match &frame.mesh {
            Some(source) => source.load()?,
            None => None,
        };
        let canvas = match &mesh {
            Some(mesh) => self.draw_on_mesh(frame, mesh)?,
            None => self.draw_on_grid(frame)?,
        };
        let range = match self.range {
            Some(range) => range,
            None => range_of_step(frame)?,
        };
        Ok(Drawing {
            canvas,
            mesh,
            title: self.title(&name, &frame.variable.attributes, frame.position as u64),
            range,
            bytes_read: None,
        })
    }

    /// The one of a field's `frames` that `--step` names, or else the last.
    fn chosen_frame<'a>(&self, name: &str, frames: &'a [Frame]) -> Result<&'a Frame> {
        let frame = match self.choice.step {
            Some(step) => frames.iter().rfind(|frame| frame.position as u64 == step),
            None => frames.last(),
        };
        frame.ok_or_else(|| {
            let last = frames.len() - 1;
            Error::usage(format!("field \"{name}\" has the steps 0 to {last}"))
        })
    }

    fn draw_on_mesh(&self, frame: &Frame, mesh: &TriangleMesh) -> Result<Canvas> {
        let whole = frame.variable.whole;
        require!(
            self.slice.is_none() && whole.shape() == [mesh.points.len()],
            "a field on a mesh has a value at each vertex, and no slices"
        );
        let mut canvas = Canvas::for_mesh(mesh.extent(), self.size)?;
        canvas.draw_mesh(mesh, &load_values(frame, whole)?);
        Ok(canvas)
    }

    fn draw_on_grid(&self, frame: &Frame) -> Result<Canvas> {
        let variable = &frame.variable;
        let plane = Plane::new(&variable.whole, &variable.attributes, self.slice, 0)?;
        let mut canvas = Canvas::for_grid(&plane, self.size)?;
        canvas.draw_grid(0, &plane.region, &load_values(frame, plane.region)?);
        Ok(canvas)
    }
}

/// The values of `frame` in `region`, with NaN for those that are missing.
fn load_values(frame: &Frame, region: Region) -> Result<Vec<f64>> {
    let array = frame.load(region)?.into_array()?;
    Ok(array.to_f64(&frame.variable.attributes))
}

/// The range of all the finite values of `frame`, or 0 to 1 if it has none.
fn range_of_step(frame: &Frame) -> Result<Interval> {
    // Go through it in slabs of the first axis, so that it need not fit in memory.
    let whole = frame.variable.whole;
    let mut slab_shape = whole.shape().to_vec();
    slab_shape[0] = (slab_shape[0] * SLAB_VALUES / whole.len()).max(1);
    let mut range = Interval::EMPTY;
    for slab in whole.tiles(&slab_shape) {
        range.include_finite(load_values(frame, slab)?);
    }
    if range.is_empty() {
        Ok(Interval::UNIT)
    } else {
        Ok(range)
    }
}
