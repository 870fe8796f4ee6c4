//! The charts of one job, chosen by what its results hold.

use smart_core::Result;

use super::chart::{Chart, range_of};
use super::log::{JobLog, Sample};
use super::{embedded, escaped};
use crate::context::counted;
use crate::picture::Picture;

const TALL: f64 = 210.0;
const LOW: f64 = 125.0;

pub fn section(job: &JobLog, has_times: bool) -> Result<String> {
    let axis = if has_times { "time" } else { "step" };
    let when = |sample: &Sample| {
        if has_times {
            sample.time
        } else {
            sample.step as f64
        }
    };
    let over_time = |key: &str| {
        let points = |sample: &Sample| {
            let (low, high) = sample
                .numbers
                .get(key)
                .copied()
                .unwrap_or((f64::NAN, f64::NAN));
            [(when(sample), low)]
                .into_iter()
                .chain((high > low).then_some((when(sample), high)))
        };
        job.samples.iter().flat_map(points).collect::<Vec<_>>()
    };
    let (mut charts, mut keys): (Vec<Chart>, Vec<&str>) = (
        Vec::new(),
        job.samples
            .iter()
            .flat_map(|sample| sample.numbers.keys())
            .map(String::as_str)
            .collect(),
    );
    keys.sort_unstable();
    keys.dedup();
    let together = ["max", "mean", "min"];
    if together.iter().all(|key| keys.contains(key)) {
        charts.push(Chart::of_lines(TALL, axis, "", &together.map(over_time)).legend(&together));
        keys.retain(|key| !together.contains(key));
    }
    if let Some(((low, high), heights)) = &job.last.curve {
        charts.extend((job.runs > 1).then(|| by_step(job)).transpose()?);
        let place = |(at, &height): (usize, &f64)| {
            (
                low + (high - low) * (at as f64 + 0.5) / heights.len() as f64,
                height,
            )
        };
        charts.push(Chart::of_lines(
            LOW,
            "value",
            &format!("at step {}", job.last.step),
            &[heights.iter().enumerate().map(place).collect()],
        ));
    }
    if let Some(first) = job.last.centroids.first() {
        let place = |sample: &Sample, number: usize| match sample
            .centroids
            .get(number)
            .map(Vec::as_slice)
        {
            Some(&[x, y]) => (x, y),
            other => (
                when(sample),
                other.and_then(<[f64]>::first).copied().unwrap_or(f64::NAN),
            ),
        };
        let track = |number| {
            job.samples
                .iter()
                .chain([&job.last])
                .map(|sample| place(sample, number))
                .collect()
        };
        let (x_label, y_label) = if first.len() > 1 {
            ("first value", "centroid tracks: second value")
        } else {
            (axis, "centroid tracks")
        };
        charts.push(Chart::of_lines(
            TALL,
            x_label,
            y_label,
            &(0..job.last.centroids.len()).map(track).collect::<Vec<_>>(),
        ));
    }
    // A number that never changes needs no chart.
    let mut notes = vec![counted(job.runs, "step")];
    for key in keys.into_iter().take(8) {
        match over_time(key) {
            points if points.iter().all(|point| point.1 == points[0].1) => {
                notes.push(format!("{key} {}", points[0].1))
            }
            points => charts.push(Chart::of_lines(LOW, axis, key, &[points])),
        }
    }
    notes.extend((job.stride > 1).then(|| format!("drawn from one step in {}", job.stride)));
    let charts: String = charts.into_iter().map(Chart::finish).collect();
    Ok(format!(
        "<section><h2>{}</h2>{charts}<p>{}</section>",
        escaped(&job.name),
        escaped(&notes.join(" · "))
    ))
}

/// One column for each sample, on a common range of values. Colour goes as the root of the height.
fn by_step(job: &JobLog) -> Result<Chart> {
    const ROWS: usize = 100;
    let curves = || job.samples.iter().map(|sample| sample.curve.as_ref());
    let values = range_of(curves().flatten().flat_map(|&((low, high), _)| [low, high]));
    let height = |row: usize, curve: Option<&((f64, f64), Vec<f64>)>| {
        let ((low, high), heights) = curve?;
        let share = (values.1 - (values.1 - values.0) * (row as f64 + 0.5) / ROWS as f64 - low)
            / (high - low);
        let peak = heights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        (0.0..1.0).contains(&share).then(|| {
            ((heights[(share * heights.len() as f64) as usize] / peak).sqrt() * 32.0).round() / 32.0
        })
    };
    let pixels: Vec<f64> = (0..ROWS)
        .flat_map(|row| curves().map(move |curve| height(row, curve).unwrap_or(0.0)))
        .collect();
    let steps = range_of([job.samples[0].step as f64, job.last.step as f64].into_iter());
    Ok(Chart::new(
        TALL,
        ("step", steps),
        ("value; brighter is more frequent", values),
    )
    .image(&embedded(&Picture::of_values(
        job.samples.len(),
        &pixels,
        (0.0, 1.0),
    ))?))
}
