//! The report's section on one job. Its charts are chosen by what the results hold.

use std::collections::BTreeSet;

use smart_core::Result;

use super::chart::{Axis, Chart, Point};
use super::html::{data_url, escaped};
use super::log::{JobLog, TimeAxis};
use super::sample::{Distribution, Sample};
use crate::interval::Interval;
use crate::picture::Picture;
use crate::text::counted;

// The two heights of charts, in SVG units.
const TALL: f64 = 210.0;
const SHORT: f64 = 125.0;

/// These numbers share one chart, if a job has all of them.
const STATISTICS: [&str; 3] = ["max", "mean", "min"];
/// How many of a job's other numbers are shown.
const MAX_OTHER_NUMBERS: usize = 8;

const HEAT_MAP_ROWS: usize = 100;
/// A heat map has few shades, so that its PNG stays small.
const HEAT_MAP_SHADES: f64 = 32.0;

pub fn section(job: &JobLog, time_axis: TimeAxis) -> Result<String> {
    let mut charts = Vec::new();
    let mut notes = vec![counted(job.runs, "step")];
    let mut keys = number_keys(job);

    if STATISTICS.iter().all(|key| keys.contains(key)) {
        let lines = STATISTICS.map(|key| time_series(job, key, time_axis));
        let chart = Chart::of_lines(TALL, time_axis.label(), "", &lines);
        charts.push(chart.with_legend(&STATISTICS));
        keys.retain(|key| !STATISTICS.contains(key));
    }
    if let Some(distribution) = &job.last.distribution {
        if job.runs > 1 {
            charts.push(heat_map(job)?);
        }
        charts.push(distribution_chart(distribution, job.last.step));
    }
    if !job.last.centroids.is_empty() {
        charts.push(centroid_chart(job, time_axis));
    }
    for key in keys.into_iter().take(MAX_OTHER_NUMBERS) {
        let points = time_series(job, key, time_axis);
        let first_value = points[0].y;
        // A number that never changes needs no chart.
        if points.iter().all(|point| point.y == first_value) {
            notes.push(format!("{key} {first_value}"));
        } else {
            charts.push(Chart::of_lines(SHORT, time_axis.label(), key, &[points]));
        }
    }
    if job.stride > 1 {
        notes.push(format!("drawn from one step in {}", job.stride));
    }

    let charts: String = charts.into_iter().map(Chart::into_svg).collect();
    Ok(format!(
        "<section><h2>{}</h2>{charts}<p>{}</section>",
        escaped(&job.name),
        escaped(&notes.join(" · "))
    ))
}

/// The names of the single numbers in any of the job's samples.
fn number_keys(job: &JobLog) -> BTreeSet<&str> {
    let mut keys = BTreeSet::new();
    for sample in &job.samples {
        keys.extend(sample.numbers.keys().map(String::as_str));
    }
    keys
}

/// The number called `key` over time, with NaN where a sample lacks it.
///
/// A sample that stands for several steps gives two points, its least and its greatest value.
fn time_series(job: &JobLog, key: &str, time_axis: TimeAxis) -> Vec<Point> {
    let mut points = Vec::new();
    for sample in &job.samples {
        let x = time_axis.position(sample);
        let Some(range) = sample.numbers.get(key) else {
            points.push(Point { x, y: f64::NAN });
            continue;
        };
        points.push(Point { x, y: range.low });
        if range.high > range.low {
            points.push(Point { x, y: range.high });
        }
    }
    points
}

/// One step's distribution, as a line through the middles of its bins.
fn distribution_chart(distribution: &Distribution, step: u64) -> Chart {
    let range = distribution.range;
    let bins = distribution.heights.len() as f64;
    let mut points = Vec::new();
    for (bin, &height) in distribution.heights.iter().enumerate() {
        points.push(Point {
            x: range.low + range.length() * (bin as f64 + 0.5) / bins,
            y: height,
        });
    }
    Chart::of_lines(SHORT, "value", &format!("at step {step}"), &[points])
}

/// The track of each centroid: in the plane of its first two values, or over time if it has one.
fn centroid_chart(job: &JobLog, time_axis: TimeAxis) -> Chart {
    let mut tracks = Vec::new();
    for number in 0..job.last.centroids.len() {
        let mut track = Vec::new();
        for sample in job.samples.iter().chain([&job.last]) {
            track.push(centroid_point(sample, number, time_axis));
        }
        tracks.push(track);
    }
    if job.last.centroids[0].len() > 1 {
        let y_label = "centroid tracks: second value";
        Chart::of_lines(TALL, "first value", y_label, &tracks)
    } else {
        Chart::of_lines(TALL, time_axis.label(), "centroid tracks", &tracks)
    }
}

/// Where the centroid with `number` is drawn for `sample`.
fn centroid_point(sample: &Sample, number: usize, time_axis: TimeAxis) -> Point {
    let x = time_axis.position(sample);
    match sample.centroids.get(number).map(Vec::as_slice) {
        Some(&[x, y]) => Point { x, y },
        Some(&[y]) => Point { x, y },
        _ => Point { x, y: f64::NAN },
    }
}

/// How the distribution changes: a column of pixels for each sample, on one axis of values.
fn heat_map(job: &JobLog) -> Result<Chart> {
    let mut range_ends = Vec::new();
    for sample in &job.samples {
        if let Some(distribution) = &sample.distribution {
            range_ends.push(distribution.range.low);
            range_ends.push(distribution.range.high);
        }
    }
    let value_axis = Axis::spanning("value; brighter is more frequent", range_ends);
    let step_axis = Axis::spanning("step", [job.samples[0].step as f64, job.last.step as f64]);

    let values = value_axis.range;
    let mut pixels = Vec::new();
    for row in 0..HEAT_MAP_ROWS {
        // The value in the middle of the row. The top row has the highest.
        let value = values.high - values.length() * (row as f64 + 0.5) / HEAT_MAP_ROWS as f64;
        for sample in &job.samples {
            pixels.push(match &sample.distribution {
                Some(distribution) => brightness(distribution, value),
                None => 0.0,
            });
        }
    }
    let picture = Picture::of_values(job.samples.len(), &pixels, Interval::UNIT);
    let chart = Chart::new(TALL, &step_axis, &value_axis);
    Ok(chart.with_image(&data_url(&picture)?))
}

/// The brightness of `value` in a heat map, from 0 to 1.
///
/// It is the square root of its bin's height over the highest, so that rare values still show.
fn brightness(distribution: &Distribution, value: f64) -> f64 {
    let fraction = distribution.range.fraction(value);
    if !(0.0..1.0).contains(&fraction) {
        return 0.0;
    }
    let heights = &distribution.heights;
    let bin = (fraction * heights.len() as f64) as usize;
    let highest = heights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let brightness = (heights[bin] / highest).sqrt();
    (brightness * HEAT_MAP_SHADES).round() / HEAT_MAP_SHADES
}
