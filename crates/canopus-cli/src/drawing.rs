//! Puts one field of a store or a file on a canvas, for `render` and `blobs`.

use std::path::PathBuf;

use canopus_jobs::{Canvas, Plane, StoredImage, TriangleMesh};
use canopus_store::{Store, StoredField};
use clap::Args;
use smart_core::{Attributes, Error, Result, require};

use crate::arguments::{Choice, Reading, open_series};
use crate::context::Context;

/// What to draw.
#[derive(Args)]
pub struct Subject {
    /// A file or a store
    pub input: PathBuf,
    #[command(flatten)]
    pub choice: Choice,
    /// The pixels on the image's longer side
    #[arg(long, value_name = "PIXELS", default_value_t = 1000)]
    pub size: usize,
    /// The values at the two ends of the scale [default: those of the full step]
    #[arg(long, value_name = "LO,HI", value_parser = parse_range, allow_hyphen_values = true)]
    pub range: Option<(f64, f64)>,
    /// Where to cut a grid of more than two axes [default: the middle of the first]
    #[arg(long, value_name = "AXIS:INDEX", value_parser = parse_slice)]
    pub slice: Option<(usize, usize)>,
    #[command(flatten)]
    reading: Reading,
}

fn parse_range(text: &str) -> std::result::Result<(f64, f64), &'static str> {
    let range = text
        .split_once(',')
        .and_then(|(low, high)| low.trim().parse().ok().zip(high.trim().parse().ok()));
    range
        .filter(|&(low, high): &(f64, f64)| low < high && (high - low).is_finite())
        .ok_or("a range is two numbers, the lower first, as in 0,73")
}

fn parse_slice(text: &str) -> std::result::Result<(usize, usize), &'static str> {
    text.split_once(':')
        .and_then(|(axis, index)| axis.parse().ok().zip(index.parse().ok()))
        .ok_or("a slice is an axis and an index, as in 0:12")
}

pub struct Drawn {
    pub canvas: Canvas,
    pub mesh: Option<TriangleMesh>,
    pub title: String,
    pub range: (f64, f64),
    /// For a store.
    pub bytes_read: Option<u64>,
}

impl Subject {
    pub fn stored(&self, context: &Context) -> Result<Option<StoredField>> {
        Store::exists(&self.input)
            .then(|| self.choice.in_store(&context.open_store(&self.input)?))
            .transpose()
    }

    pub fn draw(&self, context: &Context) -> Result<Drawn> {
        let Some(field) = self.stored(context)? else {
            return self.draw_file(context);
        };
        let mut image = StoredImage::new(
            &field,
            self.size,
            self.slice,
            self.choice.level,
            self.choice.tolerance,
        )?;
        let mesh = image.draw(self.choice.level, None)?;
        Ok(Drawn {
            mesh,
            ..self.drawn_from(&field, image)
        })
    }

    pub fn drawn_from(&self, field: &StoredField, image: StoredImage) -> Drawn {
        let title = self.title(&field.info().name, &field.info().attributes, field.step());
        let range = self.range.or(field.range()).unwrap_or((0.0, 1.0));
        Drawn {
            canvas: image.canvas,
            mesh: None,
            title,
            range,
            bytes_read: Some(image.bytes_read),
        }
    }

    fn title(&self, name: &str, attributes: &Attributes, step: u64) -> String {
        let units = attributes
            .notes
            .get("units")
            .map(|units| format!(" [{units}]"))
            .unwrap_or_default();
        format!("{name}{units}, step {step}, level {}", self.choice.level)
    }

    fn draw_file(&self, context: &Context) -> Result<Drawn> {
        let mut hints = self.reading.hints(context);
        (hints.level, hints.tolerance) = (self.choice.level, self.choice.tolerance);
        let mut series = open_series(std::slice::from_ref(&self.input), &hints, context)?;
        let name = self
            .choice
            .name(&series.fields.keys().map(String::as_str).collect::<Vec<_>>())?
            .to_owned();
        series.keep(&[&name])?;
        self.reading.put_on_mesh(&mut series)?;
        let frames = &series.fields[&name];
        let frame = frames.iter().rfind(|frame| {
            self.choice
                .step
                .is_none_or(|step| step == frame.position as u64)
        });
        let frame = frame.ok_or_else(|| {
            Error::usage(format!(
                "field \"{name}\" has the steps 0 to {}",
                frames.len() - 1
            ))
        })?;
        let (whole, attributes) = (frame.variable.whole, &frame.variable.attributes);
        let load = |region| Ok::<_, Error>(frame.load(region)?.into_array()?.to_f64(attributes));

        let mesh = frame
            .mesh
            .as_ref()
            .map(|source| source.load())
            .transpose()?
            .flatten();
        let canvas = if let Some(mesh) = &mesh {
            require!(
                self.slice.is_none() && whole.shape() == [mesh.points.len()],
                "a field on a mesh has a value at each vertex, and no slices"
            );
            let mut canvas = Canvas::for_mesh(mesh.extent(), self.size)?;
            canvas.draw_mesh(mesh, &load(whole)?);
            canvas
        } else {
            let plane = Plane::new(&whole, attributes, self.slice, 0)?;
            let mut canvas = Canvas::for_grid(&plane, self.size)?;
            canvas.draw_grid(0, &plane.region, &load(plane.region)?);
            canvas
        };
        // The whole step sets the range, in slabs so that it need not fit in memory.
        let mut slab = whole.shape().to_vec();
        slab[0] = (slab[0] * (1 << 22) / whole.len()).max(1);
        let widen = |(low, high): (f64, f64), value: f64| {
            if value.is_finite() {
                (low.min(value), high.max(value))
            } else {
                (low, high)
            }
        };
        let own = || {
            whole
                .tiles(&slab)
                .try_fold((f64::INFINITY, f64::NEG_INFINITY), |range, part| {
                    Ok::<_, Error>(load(part)?.into_iter().fold(range, widen))
                })
        };
        let range = Some(self.range.map_or_else(own, Ok)?)
            .filter(|(low, high)| low <= high)
            .unwrap_or((0.0, 1.0));
        Ok(Drawn {
            canvas,
            mesh,
            title: self.title(&name, attributes, frame.position as u64),
            range,
            bytes_read: None,
        })
    }
}
