//! Small charts in SVG.

use std::fmt::Write;

use super::escaped;
use crate::picture::short;

const WIDTH: f64 = 400.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = 14.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = 32.0;

pub type Range = (f64, f64);

/// The range of the finite `values`, which is never empty.
pub fn range_of(values: impl Iterator<Item = f64>) -> Range {
    match values
        .filter(|value| value.is_finite())
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
            (low.min(value), high.max(value))
        }) {
        (low, high) if low < high => (low, high),
        (low, high) if low == high => (
            low - 0.5f64.max(low.abs() / 100.0),
            high + 0.5f64.max(high.abs() / 100.0),
        ),
        _ => (0.0, 1.0),
    }
}

/// A few round numbers within `range`.
fn ticks((low, high): Range) -> impl Iterator<Item = f64> {
    let power = 10f64.powf(((high - low) / 5.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * power)
        .find(|step| (high - low) / step <= 5.0)
        .unwrap_or(10.0 * power);
    (0..6)
        .map(move |tick| ((low / step).ceil() + f64::from(tick)) * step)
        .filter(move |&value| value <= high)
}

pub struct Chart {
    svg: String,
    x: Range,
    y: Range,
    height: f64,
}

impl Chart {
    pub fn new(height: f64, (x_label, x): (&str, Range), (y_label, y): (&str, Range)) -> Self {
        let mut chart = Self {
            svg: format!("<svg viewBox=\"0 0 {WIDTH} {height}\" role=img>"),
            x,
            y,
            height,
        };
        for tick in ticks(y) {
            let (row, label) = (chart.place(x.0, tick).1, short(tick, y.1 - y.0));
            _ = write!(
                chart.svg,
                "<path class=grid d=\"M{LEFT} {row:.1}H{}\"/><text x={} y={:.1} text-anchor=end>{label}</text>",
                WIDTH - RIGHT,
                LEFT - 5.0,
                row + 4.0
            );
        }
        for tick in ticks(x) {
            let (column, label) = (chart.place(tick, y.0).0, short(tick, x.1 - x.0));
            _ = write!(
                chart.svg,
                "<text x={column:.1} y={} text-anchor=middle>{label}</text>",
                height - BOTTOM + 15.0
            );
        }
        let (x_label, y_label) = (escaped(x_label), escaped(y_label));
        _ = write!(
            chart.svg,
            "<text x={LEFT} y=12>{y_label}</text><text x={} y={} text-anchor=end>{x_label}</text>",
            WIDTH - RIGHT,
            height - 3.0
        );
        chart
    }

    /// A chart with a line through each list of points.
    pub fn of_lines(height: f64, x_label: &str, y_label: &str, lines: &[Vec<(f64, f64)>]) -> Self {
        let [x, y] = [0, 1].map(|side| {
            range_of(
                lines
                    .iter()
                    .flatten()
                    .map(|point| if side == 0 { point.0 } else { point.1 }),
            )
        });
        let mut chart = Self::new(height, (x_label, x), (y_label, y));
        lines
            .iter()
            .enumerate()
            .for_each(|(number, line)| chart.line(number, line));
        chart
    }

    fn place(&self, x: f64, y: f64) -> (f64, f64) {
        let share = |value: f64, (low, high): Range| (value - low) / (high - low);
        (
            LEFT + share(x, self.x) * (WIDTH - LEFT - RIGHT),
            self.height - BOTTOM - share(y, self.y) * (self.height - TOP - BOTTOM),
        )
    }

    /// It has a dot at its end, and a gap where a value is missing.
    fn line(&mut self, number: usize, points: &[(f64, f64)]) {
        let places: Vec<_> = points.iter().map(|&(x, y)| self.place(x, y)).collect();
        let (colour, mut path) = (colorous::CATEGORY10[number % 10], String::new());
        for run in places.split(|place| !(place.0 + place.1).is_finite()) {
            run.iter().enumerate().for_each(|(at, (x, y))| {
                _ = write!(path, "{}{x:.1} {y:.1}", if at == 0 { 'M' } else { ' ' })
            });
        }
        _ = write!(
            self.svg,
            "<path fill=none stroke=#{colour:x} stroke-width=1.6 d=\"{path}\"/>"
        );
        if let Some((x, y)) = places.iter().rfind(|place| (place.0 + place.1).is_finite()) {
            _ = write!(
                self.svg,
                "<circle cx={x:.1} cy={y:.1} r=2.5 fill=#{colour:x} />"
            );
        }
    }

    pub fn legend(mut self, names: &[&str]) -> Self {
        for (number, name) in names.iter().enumerate() {
            let (left, colour) = (
                WIDTH - RIGHT - 42.0 * (names.len() - number) as f64,
                colorous::CATEGORY10[number % 10],
            );
            _ = write!(
                self.svg,
                "<text x={left} y=12 fill=#{colour:x}>{}</text>",
                escaped(name)
            );
        }
        self
    }

    /// Fills the chart with the picture at `address`.
    pub fn image(mut self, address: &str) -> Self {
        let (width, height) = (WIDTH - LEFT - RIGHT, self.height - TOP - BOTTOM);
        _ = write!(
            self.svg,
            "<image x={LEFT} y={TOP} width={width} height={height} preserveAspectRatio=none href=\"{address}\"/>"
        );
        self
    }

    pub fn finish(self) -> String {
        self.svg + "</svg>"
    }
}
