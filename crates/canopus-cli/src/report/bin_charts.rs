//! The charts of histograms, densities and binnings.

use smart_core::Result;

use super::axis::{Axis, Scale};
use super::bins::{Bins, Edges, Origin, Quantity, WIDE_RATIO};
use super::chart::{Chart, SHORT, TALL};
use super::html::data_url;
use super::line::Point;
use super::log::JobLog;
use crate::interval::Interval;
use crate::picture::Picture;

/// The rows of pixels in a heat map over time.
const ROWS_OVER_TIME: usize = 100;
/// The pixels on each side of a heat map of two axes, at least.
const MAP_PIXELS: usize = 200;

/// The charts of a job whose last result has `bins`.
pub fn charts(job: &JobLog, bins: &Bins) -> Result<Vec<Chart>> {
    if let [across, upwards] = bins.axes.as_slice() {
        return Ok(vec![map(bins, across, upwards, job.last.step)?]);
    }
    if bins.origin == Origin::Binning {
        return Ok(vec![profiles(job, bins)]);
    }
    let mut charts = Vec::new();
    if job.runs > 1 {
        charts.push(map_over_time(job, bins.axes[0].scale)?);
    }
    charts.push(distribution(bins, job.last.step));
    Ok(charts)
}

/// What a reader must know of how `bins` are drawn.
pub fn notes(bins: &Bins) -> Vec<String> {
    let mut notes = Vec::new();
    if bins.merged_depth > 1 {
        let depth = bins.merged_depth;
        notes.push(format!(
            "the {depth} bins of the third axis are taken together"
        ));
    }
    if bins.is_coarsened() {
        notes.push("neighbouring bins are averaged".into());
    }
    notes
}

/// A line through the middles of the bins of one axis.
fn through_centres(bins: &Bins) -> Vec<Point> {
    let point = |(bin, &y)| Point {
        x: bins.axes[0].centre(bin),
        y,
    };
    bins.heights.iter().enumerate().map(point).collect()
}

/// A line that is level across each bin of one axis, and so shows its width.
fn staircase(bins: &Bins) -> Vec<Point> {
    let mut line = Vec::new();
    for (ends, &y) in bins.axes[0].values.windows(2).zip(&bins.heights) {
        line.extend(ends.iter().map(|&x| Point { x, y }));
    }
    line
}

/// An axis for the heights of `lines`. Unless those are means, it takes in zero.
fn height_axis(label: &str, quantity: Quantity, lines: &[Vec<Point>]) -> Axis {
    let zero = (quantity != Quantity::Mean).then_some(0.0);
    Axis::spanning(
        label,
        lines.iter().flatten().map(|point| point.y).chain(zero),
    )
}

fn axis_over(label: &str, edges: &Edges) -> Axis {
    Axis::new(label, edges.scale, edges.values.iter().copied())
}

/// One step's histogram or density.
fn distribution(bins: &Bins, step: u64) -> Chart {
    let lines = [match bins.origin {
        Origin::Histogram => staircase(bins),
        Origin::Density | Origin::Binning => through_centres(bins),
    }];
    let label = format!("{} at step {step}", bins.label());
    let y_axis = height_axis(&label, bins.quantity, &lines);
    Chart::new(SHORT, axis_over("value", &bins.axes[0]), y_axis).with_lines(&lines)
}

/// A binning along one axis, at a few steps.
fn profiles(job: &JobLog, last: &Bins) -> Chart {
    let mut lines = Vec::new();
    let mut names = Vec::new();
    let mut edges = Vec::new();
    for sample in job.few_samples() {
        // Each step may have edges of its own, and so heights in another unit.
        if let Some(bins) = &sample.curve
            && bins.label() == last.label()
        {
            lines.push(through_centres(bins));
            names.push(format!("step {}", sample.step));
            edges.extend(&bins.axes[0].values);
        }
    }
    let x_axis = Axis::new("by", last.axes[0].scale, edges);
    let y_axis = height_axis(&last.label(), last.quantity, &lines);
    let chart = Chart::new(TALL, x_axis, y_axis);
    chart.with_lines(&lines).with_legend(&names)
}

/// A picture of `fractions` of the colour scale. It has few shades, so that its PNG stays small.
fn shaded(width: usize, mut fractions: Vec<f64>) -> Result<String> {
    const SHADES: f64 = 32.0;
    for fraction in &mut fractions {
        *fraction = (*fraction * SHADES).round() / SHADES;
    }
    data_url(&Picture::of_values(width, &fractions, Interval::UNIT))
}

/// How a distribution changes: a column of pixels for each sample, on one axis of values.
fn map_over_time(job: &JobLog, scale: Scale) -> Result<Chart> {
    let curves = job
        .samples
        .iter()
        .filter_map(|sample| sample.curve.as_ref());
    let edges = curves.flat_map(|bins| bins.axes[0].values.iter().copied());
    let value_axis = Axis::new("value; brighter is more frequent", scale, edges);
    let step_axis = Axis::spanning("step", [job.samples[0].step as f64, job.last.step as f64]);

    let mut pixels = Vec::new();
    for row in (0..ROWS_OVER_TIME).rev() {
        let value = value_axis.value_in(row, ROWS_OVER_TIME);
        for sample in &job.samples {
            let curve = sample.curve.as_ref();
            pixels.push(curve.map_or(0.0, |bins| brightness(bins, value)));
        }
    }
    let url = shaded(job.samples.len(), pixels)?;
    Ok(Chart::new(TALL, step_axis, value_axis).with_image(&url))
}

/// The brightness of `value` in a distribution, from 0 to 1.
///
/// It is the square root of its bin's height over the highest, so that rare values still show.
fn brightness(bins: &Bins, value: f64) -> f64 {
    let Some(bin) = bins.axes[0].bin_of(value) else {
        return 0.0;
    };
    let highest = bins
        .heights
        .iter()
        .copied()
        .fold(f64::MIN_POSITIVE, f64::max);
    (bins.heights[bin].max(0.0) / highest).sqrt()
}

/// A binning along two axes at one step. Empty bins are white.
fn map(bins: &Bins, across: &Edges, upwards: &Edges, step: u64) -> Result<Chart> {
    let is_total = bins.quantity != Quantity::Mean;
    let unless_empty = |&height: &f64| {
        if is_total && height == 0.0 {
            f64::NAN
        } else {
            height
        }
    };
    let heights: Vec<f64> = bins.heights.iter().map(unless_empty).collect();
    let mut range = Interval::EMPTY;
    range.include_finite(heights.iter().copied());

    let mut label = format!("second axis; {} at step {step}", bins.label());
    let mut scale = Scale::Linear;
    if is_total && range.low > 0.0 && range.high / range.low >= WIDE_RATIO {
        scale = Scale::Logarithmic;
        label += ", log colours";
    }
    let colour_axis = Axis::new("", scale, [range.low, range.high]);
    let x_axis = axis_over("first axis", across);
    let y_axis = axis_over(&label, upwards);

    // Equal bins get equally many pixels.
    let width = MAP_PIXELS.next_multiple_of(across.bins());
    let height = MAP_PIXELS.next_multiple_of(upwards.bins());
    let mut pixels = Vec::new();
    for row in (0..height).rev() {
        let second = upwards.bin_of(y_axis.value_in(row, height));
        for column in 0..width {
            let first = across.bin_of(x_axis.value_in(column, width));
            pixels.push(match first.zip(second) {
                Some((first, second)) => {
                    colour_axis.fraction(heights[first * upwards.bins() + second])
                }
                None => f64::NAN,
            });
        }
    }
    let chart = Chart::of_proportions(0.7, x_axis, y_axis).with_image(&shaded(width, pixels)?);
    if range.is_empty() {
        return Ok(chart);
    }
    Ok(chart.with_colour_bar(range))
}
