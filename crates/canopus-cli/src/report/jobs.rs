//! The report's section on one job. Its charts are chosen by what the results hold.

use std::collections::BTreeSet;
use std::path::Path;

use smart_core::Result;

use super::chart::{Chart, SHORT, TALL};
use super::html::escaped;
use super::line::{Point, push_range};
use super::log::{JobLog, TimeAxis};
use super::sample::Sample;
use super::{arrays, bin_charts};
use crate::interval::Interval;
use crate::text::{counted, plain_number};

/// These numbers share one chart, if a job has all of them.
const STATISTICS: [&str; 3] = ["max", "mean", "min"];
/// How many of a job's other numbers are shown.
const MAX_OTHER_NUMBERS: usize = 8;

/// The section on `job`, whose arrays are in the folder `output`.
pub fn section(job: &JobLog, time_axis: TimeAxis, output: &Path) -> Result<String> {
    let mut section = Section {
        job,
        time_axis,
        charts: Vec::new(),
        notes: vec![counted(job.runs, "step")],
    };
    if let Some(bins) = &job.details.bins {
        section.charts.extend(bin_charts::charts(job, bins)?);
        section.notes.extend(bin_charts::notes(bins));
    }
    if !job.last.centroids.is_empty() {
        section.charts.push(centroid_chart(job, time_axis));
    }
    section.add_array(output);
    section.add_values();
    section.add_numbers();
    section.add_last_notes();

    let charts: String = section.charts.into_iter().map(Chart::into_html).collect();
    Ok(format!(
        "<section><h2>{}</h2>{charts}<p>{}</section>",
        escaped(&job.name),
        escaped(&section.notes.join(" · "))
    ))
}

/// A section while it is put together.
struct Section<'a> {
    job: &'a JobLog,
    time_axis: TimeAxis,
    charts: Vec<Chart>,
    /// Plain text, for one paragraph under the charts.
    notes: Vec<String>,
}

impl Section<'_> {
    /// An array that cannot be read, say because it was moved away, shows as its error.
    fn add_array(&mut self, output: &Path) {
        let Some(file) = &self.job.last.array else {
            return;
        };
        match arrays::chart(self.job, file, output) {
            Ok(drawn) => {
                self.charts.push(drawn.chart);
                self.notes.extend(drawn.note);
            }
            Err(error) => self.notes.push(error.to_string()),
        }
    }

    /// The `values` of a probe or of quantiles: the first few over time, and if there are more,
    /// all at the last step.
    fn add_values(&mut self) {
        let job = self.job;
        let details = &job.details;
        let followed = job.last.values.len();
        if followed == 0 {
            return;
        }
        let mut lines = Vec::new();
        let mut names = Vec::new();
        for number in 0..followed {
            lines.push(self.time_series(|sample| sample.values.get(number)));
            names.push(match details.shares.get(number) {
                Some(share) => format!("q = {share}"),
                None => format!("values[{number}]"),
            });
        }
        let chart = Chart::of_lines(TALL, self.time_axis.label(), "", &lines);
        self.charts.push(chart.with_legend(&names));

        let count = details.value_count;
        if count > followed {
            let label = format!("all values at step {}", job.last.step);
            let line = std::slice::from_ref(&details.value_line);
            self.charts
                .push(Chart::of_lines(SHORT, "number", &label, line));
            self.notes.push(format!(
                "the first {followed} of {count} values are drawn over time"
            ));
        }
    }

    /// The single numbers of the results.
    fn add_numbers(&mut self) {
        let job = self.job;
        let mut keys = number_keys(job);
        let x_label = self.time_axis.label();
        if STATISTICS.iter().all(|key| keys.contains(key)) {
            let lines = STATISTICS.map(|key| self.time_series(|sample| sample.numbers.get(key)));
            let chart = Chart::of_lines(TALL, x_label, "", &lines);
            self.charts.push(chart.with_legend(&STATISTICS));
            keys.retain(|key| !STATISTICS.contains(key));
        }
        // Without weights, `weight` repeats the count, and the sum follows the mean.
        if is_unweighted(job) {
            keys.retain(|key| !["weight", "sum"].contains(key));
            if let Some(sum) = job.last.numbers.get("sum") {
                self.notes
                    .push(format!("last sum {}", plain_number(sum.low)));
            }
        }
        for key in keys.into_iter().take(MAX_OTHER_NUMBERS) {
            let points = self.time_series(|sample| sample.numbers.get(key));
            let mut range = Interval::EMPTY;
            range.include_finite(points.iter().map(|point| point.y));
            // A number that never changes needs no chart.
            if range.is_one_value() && points.iter().all(Point::is_finite) {
                self.notes
                    .push(format!("{key} {}", plain_number(range.low)));
            } else {
                self.charts
                    .push(Chart::of_lines(SHORT, x_label, key, &[points]));
            }
        }
    }

    fn add_last_notes(&mut self) {
        let job = self.job;
        let step = job.last.step;
        if !job.details.places.is_empty() {
            let places = job.details.places.join(" and ");
            self.notes.push(format!("at step {step}, {places}"));
        }
        if let Some(since) = job.details.since {
            self.notes
                .push(format!("the last result is over steps {since} to {step}"));
        }
        if job.stride > 1 {
            self.notes
                .push(format!("drawn from one step in {}", job.stride));
        }
    }

    /// The number that `range_in` finds in each sample, over time, with a gap where it finds none.
    fn time_series(&self, range_in: impl Fn(&Sample) -> Option<&Interval>) -> Vec<Point> {
        let mut points = Vec::new();
        for sample in &self.job.samples {
            let range = range_in(sample).copied().unwrap_or(Interval::EMPTY);
            push_range(&mut points, self.time_axis.position(sample), range);
        }
        points
    }
}

/// The names of the single numbers in any of the job's samples.
fn number_keys(job: &JobLog) -> BTreeSet<&str> {
    let mut keys = BTreeSet::new();
    for sample in &job.samples {
        keys.extend(sample.numbers.keys().map(String::as_str));
    }
    keys
}

/// Whether the job has a `weight`, which is always its `count`.
fn is_unweighted(job: &JobLog) -> bool {
    job.samples.iter().all(|sample| {
        let ends = |key: &str| sample.numbers.get(key).map(|range| range.ends());
        ends("weight").is_some() && ends("weight") == ends("count")
    })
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
