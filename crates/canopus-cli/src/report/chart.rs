//! Small charts in SVG.

use std::fmt::Write;

use super::html::escaped;
use crate::interval::Interval;
use crate::text::short_number;

// A chart's width, and the margins around its plot, in SVG units.
const WIDTH: f64 = 400.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = 14.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = 32.0;
const PLOT_WIDTH: f64 = WIDTH - LEFT - RIGHT;
const LEGEND_ENTRY_WIDTH: f64 = 42.0;

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    fn is_finite(&self) -> bool {
        (self.x + self.y).is_finite()
    }
}

pub struct Axis<'a> {
    pub label: &'a str,
    pub range: Interval,
}

impl<'a> Axis<'a> {
    /// An axis that spans the finite `values`.
    ///
    /// An axis needs a length, so a single value gets some room on both sides, and with no values
    /// it goes from 0 to 1.
    pub fn spanning(label: &'a str, values: impl IntoIterator<Item = f64>) -> Self {
        let mut range = Interval::EMPTY;
        range.include_finite(values);
        if range.is_empty() {
            range = Interval::UNIT;
        } else if range.low == range.high {
            let room = 0.5f64.max(range.low.abs() / 100.0);
            range.low -= room;
            range.high += room;
        }
        Self { label, range }
    }
}

/// Up to six round numbers within `range`: for 3 to 47, they are 10, 20, 30 and 40.
fn ticks(range: Interval) -> Vec<f64> {
    let spacing = tick_spacing(range.length());
    let first_multiple = (range.low / spacing).ceil();
    let mut ticks = Vec::new();
    for tick in 0..6 {
        let value = (first_multiple + f64::from(tick)) * spacing;
        if value <= range.high {
            ticks.push(value);
        }
    }
    ticks
}

/// The least of 1, 2 or 5 times a power of ten that cuts `length` into at most five parts.
fn tick_spacing(length: f64) -> f64 {
    let power_of_ten = 10f64.powf((length / 5.0).log10().floor());
    for digit in [1.0, 2.0, 5.0] {
        let spacing = digit * power_of_ten;
        if length / spacing <= 5.0 {
            return spacing;
        }
    }
    10.0 * power_of_ten
}

/// The colour of a chart's line, and of its name in the legend.
fn line_colour(number: usize) -> colorous::Color {
    colorous::CATEGORY10[number % 10]
}

pub struct Chart {
    /// What has been drawn so far, without the closing tag.
    svg: String,
    x_range: Interval,
    y_range: Interval,
    height: f64,
}

impl Chart {
    /// A chart with its grid lines and labels, and nothing plotted.
    pub fn new(height: f64, x_axis: &Axis, y_axis: &Axis) -> Self {
        let mut chart = Self {
            svg: format!("<svg viewBox=\"0 0 {WIDTH} {height}\" role=img>"),
            x_range: x_axis.range,
            y_range: y_axis.range,
            height,
        };
        chart.draw_y_ticks();
        chart.draw_x_ticks();
        _ = write!(
            chart.svg,
            "<text x={LEFT} y=12>{}</text><text x={} y={} text-anchor=end>{}</text>",
            escaped(y_axis.label),
            WIDTH - RIGHT,
            height - 3.0,
            escaped(x_axis.label)
        );
        chart
    }

    /// A chart with a line through each list of points, on axes that span them all.
    pub fn of_lines(height: f64, x_label: &str, y_label: &str, lines: &[Vec<Point>]) -> Self {
        let x_axis = Axis::spanning(x_label, lines.iter().flatten().map(|point| point.x));
        let y_axis = Axis::spanning(y_label, lines.iter().flatten().map(|point| point.y));
        let mut chart = Self::new(height, &x_axis, &y_axis);
        for (number, line) in lines.iter().enumerate() {
            chart.draw_line(line, line_colour(number));
        }
        chart
    }

    fn plot_height(&self) -> f64 {
        self.height - TOP - BOTTOM
    }

    /// The SVG coordinate of the value `x`.
    fn svg_x(&self, x: f64) -> f64 {
        LEFT + self.x_range.fraction(x) * PLOT_WIDTH
    }

    /// The SVG coordinate of the value `y`. In SVG it grows downwards.
    fn svg_y(&self, y: f64) -> f64 {
        self.height - BOTTOM - self.y_range.fraction(y) * self.plot_height()
    }

    /// Draws a grid line and a label at each tick of the vertical axis.
    fn draw_y_ticks(&mut self) {
        for tick in ticks(self.y_range) {
            let y = self.svg_y(tick);
            let label = short_number(tick, self.y_range.length());
            _ = write!(
                self.svg,
                "<path class=grid d=\"M{LEFT} {y:.1}H{}\"/>\
                 <text x={} y={:.1} text-anchor=end>{label}</text>",
                WIDTH - RIGHT,
                LEFT - 5.0,
                y + 4.0
            );
        }
    }

    /// Draws a label at each tick of the horizontal axis.
    fn draw_x_ticks(&mut self) {
        let y = self.height - BOTTOM + 15.0;
        for tick in ticks(self.x_range) {
            let x = self.svg_x(tick);
            let label = short_number(tick, self.x_range.length());
            _ = write!(
                self.svg,
                "<text x={x:.1} y={y} text-anchor=middle>{label}</text>"
            );
        }
    }

    /// Draws a line with a dot at its end, and a gap wherever a value is missing.
    fn draw_line(&mut self, points: &[Point], colour: colorous::Color) {
        let mut svg_points = Vec::new();
        for point in points {
            svg_points.push(Point {
                x: self.svg_x(point.x),
                y: self.svg_y(point.y),
            });
        }
        let mut path = String::new();
        for stretch in svg_points.split(|point| !point.is_finite()) {
            // "M" moves to the first point, and each further point draws a line to itself.
            for (index, Point { x, y }) in stretch.iter().enumerate() {
                let prefix = if index == 0 { 'M' } else { ' ' };
                _ = write!(path, "{prefix}{x:.1} {y:.1}");
            }
        }
        _ = write!(
            self.svg,
            "<path fill=none stroke=#{colour:x} stroke-width=1.6 d=\"{path}\"/>"
        );
        if let Some(Point { x, y }) = svg_points.into_iter().rfind(Point::is_finite) {
            _ = write!(
                self.svg,
                "<circle cx={x:.1} cy={y:.1} r=2.5 fill=#{colour:x} />"
            );
        }
    }

    /// Names the lines at the top right, each in its colour.
    pub fn with_legend(mut self, names: &[&str]) -> Self {
        for (number, name) in names.iter().enumerate() {
            let x = WIDTH - RIGHT - LEGEND_ENTRY_WIDTH * (names.len() - number) as f64;
            let colour = line_colour(number);
            let name = escaped(name);
            _ = write!(self.svg, "<text x={x} y=12 fill=#{colour:x}>{name}</text>");
        }
        self
    }

    /// Fills the plot with the picture at `url`.
    pub fn with_image(mut self, url: &str) -> Self {
        let height = self.plot_height();
        _ = write!(
            self.svg,
            "<image x={LEFT} y={TOP} width={PLOT_WIDTH} height={height} \
             preserveAspectRatio=none href=\"{url}\"/>"
        );
        self
    }

    pub fn into_svg(self) -> String {
        self.svg + "</svg>"
    }
}
