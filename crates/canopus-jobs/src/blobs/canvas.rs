//! Draws a field as an image of its values. x runs to the right and y upwards.
//!
//! There are three ways to say where a point is. A *pixel* is a column and a row from the top, with
//! centres at whole numbers. A *place* is a point of a mesh, or fractional indices of a grid.
//! *Coordinates* are the data's own: on a mesh, they are the place.

use std::ops::Range;

use canopus_levels::{Extent, Point, TriangleMesh, twice_area};
use smart_core::{Region, Result, require};

use super::plane::{Plane, X, Y};

const MAX_SIZE: usize = 8192;
/// A field of one axis is drawn as a strip that is this many times as wide as it is high.
const STRIP_ASPECT: f64 = 8.0;
/// How far below zero a barycentric weight may be rounded, so that no pixel on an edge is lost.
const EDGE_TOLERANCE: f64 = 1e-9;

/// An image of values, with NaN where nothing is drawn.
#[derive(Clone, Debug)]
pub struct Canvas {
    /// The pixels in a row.
    pub width: usize,
    /// The rows.
    pub height: usize,
    /// Row by row from the top.
    pub values: Vec<f64>,
    frame: Frame,
    /// What it shows of a grid. `None` for a mesh.
    plane: Option<Plane>,
}

/// The places of an image's outer corners.
#[derive(Clone, Copy, Debug)]
struct Frame {
    top_left: Point,
    bottom_right: Point,
}

/// The two neighbouring samples between which a column or a row of pixels is interpolated.
#[derive(Clone, Copy)]
pub(super) struct Tap {
    /// The column or the row.
    pixel: usize,
    pub(super) lower: usize,
    pub(super) upper: usize,
    upper_weight: f64,
}

impl Tap {
    fn interpolate(&self, lower_value: f64, upper_value: f64) -> f64 {
        lower_value * (1.0 - self.upper_weight) + upper_value * self.upper_weight
    }
}

/// A corner of a triangle that is being drawn.
#[derive(Clone, Copy)]
struct Corner {
    pixel: Point,
    value: f64,
}

impl Canvas {
    /// Fails unless `size` pixels are within the limits.
    pub fn check_size(size: usize) -> Result<()> {
        require!(
            (2..=MAX_SIZE).contains(&size),
            "size must be from 2 to {MAX_SIZE} pixels, not {size}"
        );
        Ok(())
    }

    /// An empty canvas with the proportions of `sides`, and `size` pixels on the longer one.
    fn new(size: usize, sides: [f64; 2], frame: Frame, plane: Option<Plane>) -> Result<Self> {
        Self::check_size(size)?;
        let longer = sides[X].max(sides[Y]);
        let pixels = |side: f64| ((side / longer * size as f64).round() as usize).clamp(1, size);
        let width = pixels(sides[X]);
        let height = pixels(sides[Y]);
        Ok(Self {
            width,
            height,
            values: vec![f64::NAN; width * height],
            frame,
            plane,
        })
    }

    /// An empty canvas over `extent`, with `size` pixels on its longer side.
    pub fn for_mesh(extent: Extent, size: usize) -> Result<Self> {
        let Extent { low, high } = extent;
        require!(
            low[X] < high[X] && low[Y] < high[Y],
            "the mesh has no area to draw"
        );
        let sides = [high[X] - low[X], high[Y] - low[Y]];
        let frame = Frame {
            top_left: [low[X], high[Y]],
            bottom_right: [high[X], low[Y]],
        };
        Self::new(size, sides, frame, None)
    }

    /// An empty canvas over `plane`, with `size` pixels on its longer side.
    pub fn for_grid(plane: &Plane, size: usize) -> Result<Self> {
        let mut sides = [plane.length(X) as f64, plane.length(Y) as f64];
        // Listed coordinates may be in different units, and then say nothing of the proportions.
        let is_to_scale = plane.spacing(X).is_normal()
            && plane.spacing(Y).is_normal()
            && !plane.has_listed_coordinates();
        if is_to_scale {
            sides[X] *= plane.spacing(X).abs();
            sides[Y] *= plane.spacing(Y).abs();
        }
        if plane.y_axis.is_none() {
            sides[Y] = sides[X] / STRIP_ASPECT;
        }
        let [left, right] = outer_edges(plane, X);
        let [bottom, top] = outer_edges(plane, Y);
        let frame = Frame {
            top_left: [left, top],
            bottom_right: [right, bottom],
        };
        Self::new(size, sides, frame, Some(plane.clone()))
    }

    /// The number of pixels along `side`.
    fn length(&self, side: usize) -> usize {
        if side == X { self.width } else { self.height }
    }

    /// The place of column or row `pixel`, along `side`.
    fn place_along(&self, side: usize, pixel: f64) -> f64 {
        let start = self.frame.top_left[side];
        let end = self.frame.bottom_right[side];
        let fraction = (pixel + 0.5) / self.length(side) as f64;
        start + fraction * (end - start)
    }

    /// Where `pixel` lies on the mesh, or among the grid's indices.
    pub(super) fn place(&self, pixel: Point) -> Point {
        [self.place_along(X, pixel[X]), self.place_along(Y, pixel[Y])]
    }

    /// The column and the row of a point of the mesh.
    pub fn pixel(&self, point: Point) -> Point {
        [X, Y].map(|side| {
            let start = self.frame.top_left[side];
            let end = self.frame.bottom_right[side];
            let fraction = (point[side] - start) / (end - start);
            fraction * self.length(side) as f64 - 0.5
        })
    }

    /// The data's coordinates at `pixel`.
    pub fn coordinates(&self, pixel: Point) -> Point {
        let place = self.place(pixel);
        match &self.plane {
            Some(plane) => [plane.position(X, place[X]), plane.position(Y, place[Y])],
            None => place,
        }
    }

    /// Whether it shows a field of one axis.
    pub fn is_line(&self) -> bool {
        self.plane().is_some_and(|plane| plane.y_axis.is_none())
    }

    pub(super) fn plane(&self) -> Option<&Plane> {
        self.plane.as_ref()
    }

    /// Draws `triangles` over `points`, with the `values` at those interpolated linearly.
    pub fn draw_triangles(&mut self, points: &[Point], triangles: &[[u32; 3]], values: &[f64]) {
        for triangle in triangles {
            let corners = triangle.map(|vertex| Corner {
                pixel: self.pixel(points[vertex as usize]),
                value: values[vertex as usize],
            });
            self.draw_triangle(corners);
        }
    }

    /// Tries each pixel of the triangle's bounding box. A corner's weight at a pixel is the share
    /// of the area that the pixel spans with the other two corners, and is negative outside.
    fn draw_triangle(&mut self, mut corners: [Corner; 3]) {
        // Sorted corners round alike whichever way a rank or a store lists them.
        corners.sort_by(|a, b| {
            let by_column = a.pixel[X].total_cmp(&b.pixel[X]);
            by_column.then(a.pixel[Y].total_cmp(&b.pixel[Y]))
        });
        let [a, b, c] = corners;
        let area = twice_area(a.pixel, b.pixel, c.pixel);
        let bounds = Extent::around([a.pixel, b.pixel, c.pixel]);
        let columns = self.pixels_within(&bounds, X);
        for row in self.pixels_within(&bounds, Y) {
            for column in columns.clone() {
                let pixel = [column as f64, row as f64];
                let weights = [
                    twice_area(pixel, b.pixel, c.pixel) / area,
                    twice_area(a.pixel, pixel, c.pixel) / area,
                    twice_area(a.pixel, b.pixel, pixel) / area,
                ];
                if weights.iter().all(|&weight| weight >= -EDGE_TOLERANCE) {
                    self.values[row * self.width + column] =
                        weights[0] * a.value + weights[1] * b.value + weights[2] * c.value;
                }
            }
        }
    }

    /// The columns or the rows of the canvas whose centres lie in `bounds`, a box in pixels.
    fn pixels_within(&self, bounds: &Extent, side: usize) -> Range<usize> {
        let first = bounds.low[side].ceil();
        let end = (bounds.high[side].floor() + 1.0).min(self.length(side) as f64);
        first as usize..end as usize
    }

    /// As [`Self::draw_triangles`], for a whole mesh.
    pub fn draw_mesh(&mut self, mesh: &TriangleMesh, values: &[f64]) {
        self.draw_triangles(&mesh.points, &mesh.triangles, values);
    }

    /// The tap of each pixel along `side`, in indices of `level`.
    ///
    /// A pixel at index 2.25 takes three quarters of sample 2 and a quarter of sample 3. With at
    /// least as many samples as pixels, it takes the nearest sample alone.
    pub(super) fn taps(&self, side: usize, level: usize) -> Vec<Tap> {
        let stride: usize = 1 << level;
        let samples = match &self.plane {
            Some(plane) => plane.length(side).div_ceil(stride),
            None => 1,
        };
        let pixels = self.length(side);
        let mut taps = Vec::with_capacity(pixels);
        for pixel in 0..pixels {
            let place = self.place_along(side, pixel as f64);
            let mut index = (place / stride as f64).clamp(0.0, (samples - 1) as f64);
            if samples >= pixels {
                index = index.round();
            }
            taps.push(Tap {
                pixel,
                lower: index as usize,
                upper: index.ceil() as usize,
                upper_weight: index.fract(),
            });
        }
        taps
    }

    /// Draws the pixels whose samples of `level` lie within the ranges `held` of x and y, by
    /// bilinear interpolation. `sample` gives a value by those two indices.
    pub(super) fn draw_samples(
        &mut self,
        level: usize,
        held: &[Range<usize>; 2],
        sample: impl Fn(usize, usize) -> f64,
    ) {
        let held_taps = |side: usize| {
            let mut taps = self.taps(side, level);
            taps.retain(|tap| held[side].contains(&tap.lower) && held[side].contains(&tap.upper));
            taps
        };
        let columns = held_taps(X);
        let rows = held_taps(Y);
        for row in &rows {
            for column in &columns {
                let along_x =
                    |y| column.interpolate(sample(column.lower, y), sample(column.upper, y));
                self.values[row.pixel * self.width + column.pixel] =
                    row.interpolate(along_x(row.lower), along_x(row.upper));
            }
        }
    }

    /// Draws the `values` of `region`, which is part of the canvas's plane in indices of `level`.
    pub fn draw_grid(&mut self, level: usize, region: &Region, values: &[f64]) {
        let Some(plane) = &self.plane else {
            return;
        };
        let x_range = region.range(plane.x_axis);
        let y_range = plane.y_axis.map_or(0..1, |axis| region.range(axis));
        let held = [x_range.clone(), y_range.clone()];
        // The values are in the order of the field's axes, in which x may come before y.
        let stride = |axis: usize| region.shape()[axis + 1..].iter().product::<usize>();
        let x_stride = stride(plane.x_axis);
        let y_stride = plane.y_axis.map_or(0, stride);
        self.draw_samples(level, &held, |x, y| {
            values[(x - x_range.start) * x_stride + (y - y_range.start) * y_stride]
        });
    }

    /// The image in 8 bits: `range` maps to 0..255, and what is not drawn or missing is 0.
    pub fn grey(&self, range: (f64, f64)) -> Vec<u8> {
        let (low, high) = range;
        let to_grey = |&value: &f64| {
            if value.is_finite() {
                ((value - low) / (high - low) * 255.0).round() as u8
            } else {
                0
            }
        };
        self.values.iter().map(to_grey).collect()
    }
}

/// The fractional indices at which the image of `plane` ends along `side`, the end with the lower
/// coordinate first. Four samples span -0.5 to 3.5, or 3.5 to -0.5 if their coordinates fall.
fn outer_edges(plane: &Plane, side: usize) -> [f64; 2] {
    let before_first = -0.5;
    let after_last = plane.length(side) as f64 - 0.5;
    if plane.spacing(side) < 0.0 {
        [after_last, before_first]
    } else {
        [before_first, after_last]
    }
}
