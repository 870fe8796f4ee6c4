//! Small charts in SVG.

use std::fmt::Write;

use super::axis::{Axis, Tick};
use super::html::escaped;
use super::line::Point;
use crate::interval::Interval;
use crate::text::short_number;

// The two usual heights of charts, in SVG units.
pub const TALL: f64 = 210.0;
pub const SHORT: f64 = 125.0;

// A chart's width, and the margins around its plot.
const WIDTH: f64 = 400.0;
const LEFT: f64 = 58.0;
const RIGHT: f64 = 14.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = 32.0;
const PLOT_WIDTH: f64 = WIDTH - LEFT - RIGHT;

/// The colour of a chart's line, and of its name in the legend.
fn line_colour(number: usize) -> colorous::Color {
    colorous::CATEGORY10[number % 10]
}

pub struct Chart {
    /// What has been drawn so far, without the closing tag.
    svg: String,
    /// The HTML that goes under the chart.
    legend: String,
    x_axis: Axis,
    y_axis: Axis,
    height: f64,
}

impl Chart {
    /// A chart with its grid lines and labels, and nothing plotted.
    pub fn new(height: f64, x_axis: Axis, y_axis: Axis) -> Self {
        let mut chart = Self {
            svg: format!("<svg viewBox=\"0 0 {WIDTH} {height}\" role=img>"),
            legend: String::new(),
            x_axis,
            y_axis,
            height,
        };
        chart.draw_y_ticks();
        chart.draw_x_ticks();
        _ = write!(
            chart.svg,
            "<text x={LEFT} y=12>{}</text><text x={} y={} text-anchor=end>{}</text>",
            escaped(&chart.y_axis.label),
            WIDTH - RIGHT,
            height - 3.0,
            escaped(&chart.x_axis.label)
        );
        chart
    }

    /// A chart for a picture with this ratio of height to width. It keeps that ratio, unless the
    /// plot would become a sliver or higher than it is wide.
    pub fn of_proportions(ratio: f64, x_axis: Axis, y_axis: Axis) -> Self {
        let plot_height = (PLOT_WIDTH * ratio.clamp(0.3, 1.0)).round();
        Self::new(TOP + plot_height + BOTTOM, x_axis, y_axis)
    }

    /// A chart with a line through each list of points, on linear axes that span them all.
    pub fn of_lines(height: f64, x_label: &str, y_label: &str, lines: &[Vec<Point>]) -> Self {
        let x_axis = Axis::spanning(x_label, lines.iter().flatten().map(|point| point.x));
        let y_axis = Axis::spanning(y_label, lines.iter().flatten().map(|point| point.y));
        Self::new(height, x_axis, y_axis).with_lines(lines)
    }

    fn plot_height(&self) -> f64 {
        self.height - TOP - BOTTOM
    }

    /// The SVG coordinate of the value `x`.
    fn svg_x(&self, x: f64) -> f64 {
        LEFT + self.x_axis.fraction(x) * PLOT_WIDTH
    }

    /// The SVG coordinate of the value `y`. In SVG it grows downwards.
    fn svg_y(&self, y: f64) -> f64 {
        self.height - BOTTOM - self.y_axis.fraction(y) * self.plot_height()
    }

    /// Draws a grid line and a label at each tick of the vertical axis.
    fn draw_y_ticks(&mut self) {
        for Tick { value, label } in self.y_axis.ticks() {
            let y = self.svg_y(value);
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
        for Tick { value, label } in self.x_axis.ticks() {
            let x = self.svg_x(value);
            _ = write!(
                self.svg,
                "<text x={x:.1} y={y} text-anchor=middle>{label}</text>"
            );
        }
    }

    /// Draws a line through each list of points, each in a colour of its own.
    pub fn with_lines(mut self, lines: &[Vec<Point>]) -> Self {
        for (number, line) in lines.iter().enumerate() {
            self.draw_line(line, line_colour(number));
        }
        self
    }

    /// Draws a line with a gap wherever a value is missing. It has a dot at its end, and at each
    /// point between two gaps, which would not show otherwise.
    fn draw_line(&mut self, points: &[Point], colour: colorous::Color) {
        let mut svg_points = Vec::new();
        for point in points {
            svg_points.push(Point {
                x: self.svg_x(point.x),
                y: self.svg_y(point.y),
            });
        }
        let mut path = String::new();
        let mut dots = Vec::new();
        for stretch in svg_points.split(|point| !point.is_finite()) {
            if let [lone] = stretch {
                dots.push(*lone);
                continue;
            }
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
        dots.extend(svg_points.into_iter().rfind(Point::is_finite));
        for Point { x, y } in dots {
            _ = write!(
                self.svg,
                "<circle cx={x:.1} cy={y:.1} r=2 fill=#{colour:x} />"
            );
        }
    }

    /// Names the lines, each in its colour.
    pub fn with_legend(mut self, names: &[impl AsRef<str>]) -> Self {
        for (number, name) in names.iter().enumerate() {
            let colour = line_colour(number);
            let name = escaped(name.as_ref());
            _ = write!(self.legend, "<span style=color:#{colour:x}>{name}</span>");
        }
        self
    }

    /// Shows the colours of a picture, between the values at their two ends.
    pub fn with_colour_bar(mut self, range: Interval) -> Self {
        // Each end has its own digits, since on a logarithmic scale one is far the smaller.
        let label = |end: f64| short_number(end, range.length().min(end.abs()));
        let stop = |number: u8| colorous::VIRIDIS.eval_continuous(f64::from(number) / 8.0);
        let stops: Vec<String> = (0..=8)
            .map(|number| format!("#{:x}", stop(number)))
            .collect();
        _ = write!(
            self.legend,
            "{}<i style=\"background:linear-gradient(90deg,{})\"></i>{}",
            label(range.low),
            stops.join(","),
            label(range.high)
        );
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

    pub fn into_html(self) -> String {
        let mut html = self.svg + "</svg>";
        if !self.legend.is_empty() {
            _ = write!(html, "<p class=legend>{}</p>", self.legend);
        }
        html
    }
}
