//! The chart of a job whose result is an array in a file. Files are read a part at a time.

use std::path::{Component, Path};

use canopus_formats::read::{Frame, Hints, Input};
use canopus_jobs::{Canvas, Plane};
use smart_core::{Attributes, Error, Region, Result, require};

use super::axis::Axis;
use super::chart::{Chart, TALL};
use super::html::data_url;
use super::line::{Envelope, Point};
use super::log::JobLog;
use super::sample::ArrayFile;
use crate::interval::Interval;
use crate::picture::Picture;

/// The most pixels on a side of a picture.
const PICTURE_SIZE: usize = 256;
/// The length of a square part of a plane that is read at once.
const PART_LENGTH: usize = 1024;

/// The chart of an array, and which part of it that shows, if not all.
pub struct ArrayChart {
    pub chart: Chart,
    pub note: Option<String>,
}

/// A picture of the job's `last` array, or lines at a few steps if it has one axis.
pub fn chart(job: &JobLog, last: &ArrayFile, output: &Path) -> Result<ArrayChart> {
    let array = Array::open(last, output)?;
    let Some(axis) = array.only_axis() else {
        return array.picture(job.last.step);
    };
    let mut lines = Vec::new();
    let mut names = Vec::new();
    for sample in job.few_samples() {
        // The user may have removed the files of earlier steps.
        if let Some(file) = &sample.array
            && let Ok(earlier) = Array::open(file, output)
            && earlier.only_axis() == Some(axis)
        {
            lines.push(earlier.line(axis)?);
            names.push(format!("step {}", sample.step));
        }
    }
    let chart = Chart::of_lines(TALL, &array.label(axis), "", &lines).with_legend(&names);
    Ok(ArrayChart { chart, note: None })
}

/// A job's array at one step. It is not empty.
struct Array {
    frame: Frame,
    whole: Region,
    /// The file has none, so these hold only the names of the axes, if the result gave them.
    attributes: Attributes,
}

impl Array {
    fn open(file: &ArrayFile, output: &Path) -> Result<Self> {
        let name = &file.path;
        // A report gets passed on, so a result must not draw other files into it.
        let is_inside = |part| matches!(part, Component::Normal(_));
        require!(
            Path::new(name).components().all(is_inside),
            "{name} is not in the output folder"
        );
        let input = Input {
            name: None,
            path: output.join(name),
        };
        let mut frames = input.frames(&Hints::default())?;
        let Some(frame) = frames
            .pop()
            .filter(|frame| !frame.variable.whole.is_empty())
        else {
            return Err(Error::data(format!("{name} has no values")));
        };
        let whole = frame.variable.whole;
        let mut attributes = Attributes::default();
        if let Some(names) = &file.axes {
            attributes.name_axes(names);
            attributes.check(whole.shape())?;
        }
        Ok(Self {
            frame,
            whole,
            attributes,
        })
    }

    fn values(&self, region: Region) -> Result<Vec<f64>> {
        let array = self.frame.load(region)?.into_array()?;
        Ok(array.to_f64(&self.attributes))
    }

    /// The axis along which all values lie, if there is such a one.
    fn only_axis(&self) -> Option<usize> {
        let has_all = |&length: &usize| length == self.whole.len();
        self.whole.shape().iter().rposition(has_all)
    }

    /// The direction of `axis` if that is known, and otherwise its number.
    fn name(&self, axis: usize) -> String {
        let names = self.attributes.axis_names().unwrap_or_default();
        match names.chars().nth(axis) {
            Some('-') | None => format!("axis {axis}"),
            Some(letter) => letter.into(),
        }
    }

    fn label(&self, axis: usize) -> String {
        format!("index on {}", self.name(axis))
    }

    /// The values along the only `axis`.
    fn line(&self, axis: usize) -> Result<Vec<Point>> {
        let mut envelope = Envelope::new(self.whole.len());
        let part_shape = vec![PART_LENGTH * PART_LENGTH; self.whole.axes()];
        for part in self.whole.tiles(&part_shape) {
            envelope.add(part.start()[axis], &self.values(part)?);
        }
        Ok(envelope.line())
    }

    /// The plane that `render` would show.
    fn picture(&self, step: u64) -> Result<ArrayChart> {
        // A side gets a pixel for each value, up to a limit, and the browser stretches the picture.
        // So even a thin array shows all its rows, and no pixel needs values of two parts.
        let shape = self.whole.shape();
        let pixels = |axis: usize| shape[axis].min(PICTURE_SIZE);
        let pixels_per_value = |axis: usize| pixels(axis) as f64 / shape[axis] as f64;
        let mut attributes = self.attributes.clone();
        attributes.spacing = (0..shape.len()).map(pixels_per_value).collect();
        let plane = Plane::new(&self.whole, &attributes, None, 0)?;
        let (across, Some(upwards)) = plane.axes() else {
            return Err(Error::data("an array of one axis has no picture"));
        };
        let mut canvas = Canvas::for_grid(&plane, pixels(across).max(pixels(upwards)))?;
        let mut range = Interval::EMPTY;
        for part in plane.region.tiles(&vec![PART_LENGTH; shape.len()]) {
            let values = self.values(part)?;
            canvas.draw_grid(0, &part, &values);
            range.include_finite(values);
        }

        let indices = |axis: usize| [-0.5, shape[axis] as f64 - 0.5];
        let x_axis = Axis::spanning(&self.label(across), indices(across));
        let y_label = format!("{}; at step {step}", self.label(upwards));
        let y_axis = Axis::spanning(&y_label, indices(upwards));
        let ratio = shape[upwards] as f64 / shape[across] as f64;
        let url = data_url(&Picture::of_values(canvas.width, &canvas.values, range))?;
        let mut chart = Chart::of_proportions(ratio, x_axis, y_axis).with_image(&url);
        if !range.is_empty() {
            chart = chart.with_colour_bar(range);
        }
        let note = self.cut_note(&plane.region);
        Ok(ArrayChart { chart, note })
    }

    /// Where `plane` cuts the array, unless it is all of it.
    fn cut_note(&self, plane: &Region) -> Option<String> {
        let mut cuts = Vec::new();
        for axis in 0..plane.axes() {
            if plane.range(axis) != self.whole.range(axis) {
                cuts.push(format!(
                    "index {} on {}",
                    plane.start()[axis],
                    self.name(axis)
                ));
            }
        }
        (!cuts.is_empty()).then(|| format!("cut at {}", cuts.join(" and ")))
    }
}
