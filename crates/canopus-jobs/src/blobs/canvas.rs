//! Draws a field as an image of its values. x runs to the right and y upwards.

use std::ops::Range;

use canopus_levels::{Extent, Point, TriangleMesh, twice_area};
use smart_core::{Attributes, Region, Result, require};

const MAX_SIZE: usize = 8192;

/// A plane of a grid.
#[derive(Clone, Debug)]
pub struct Plane {
    /// The plane, in full-resolution indices.
    pub region: Region,
    /// The axes that are x and y. A field of one axis has no y.
    pub(super) axes: (usize, Option<usize>),
    attributes: Attributes,
}

impl Plane {
    /// The last two axes of `whole`, or those that are left by `slice`: an axis, and an index on it. Axes
    /// of length 1 do not count. By default each further axis is cut in its middle. The plane holds
    /// samples of `level`, so an index goes down to the nearest that does.
    pub fn new(
        whole: &Region,
        attributes: &Attributes,
        slice: Option<(usize, usize)>,
        level: usize,
    ) -> Result<Self> {
        let shape = whole.shape();
        require!(
            !whole.is_empty(),
            "a field of shape {shape:?} has nothing to draw"
        );
        require!(
            level <= canopus_levels::MAX_LEVELS,
            "level must be at most {}, not {level}",
            canopus_levels::MAX_LEVELS
        );
        if let Some((axis, index)) = slice {
            require!(
                shape.len() > 2 && shape.get(axis).is_some_and(|&length| index < length),
                "slice {axis}:{index} does not fit the shape {shape:?}"
            );
        }
        let mut free: Vec<usize> = (0..shape.len())
            .filter(|&axis| slice.is_none_or(|cut| cut.0 != axis))
            .collect();
        free.sort_by_key(|&axis| shape[axis] > 1);
        let mut kept = free.split_off(free.len().saturating_sub(2));
        kept.sort_unstable();
        let region = whole.map(|axis, range| {
            let index = slice
                .filter(|cut| cut.0 == axis)
                .map_or(range.end / 2, |cut| cut.1)
                >> level
                << level;
            if kept.contains(&axis) {
                range
            } else {
                index..index + 1
            }
        });
        Ok(Self {
            region,
            axes: (kept[kept.len() - 1], (kept.len() > 1).then(|| kept[0])),
            attributes: attributes.clone(),
        })
    }

    /// The number of samples along x and y.
    pub(super) fn lengths(&self) -> [usize; 2] {
        [Some(self.axes.0), self.axes.1]
            .map(|axis| axis.map_or(1, |axis| self.region.shape()[axis]))
    }

    /// The coordinate at a fractional index along x or y.
    fn position(&self, side: usize, index: f64) -> f64 {
        let Some(axis) = [Some(self.axes.0), self.axes.1][side] else {
            return 0.0;
        };
        let below = (index.max(0.0) as usize).min(self.lengths()[side].saturating_sub(2));
        let [a, b] = [below, (below + 1).min(self.lengths()[side] - 1)]
            .map(|index| self.attributes.position(axis, index));
        a + (b - a) * (index - below as f64)
    }
}

/// An image of values, with NaN where nothing is drawn.
#[derive(Clone, Debug)]
pub struct Canvas {
    /// The pixels in a row.
    pub width: usize,
    /// The rows.
    pub height: usize,
    /// Row by row from the top.
    pub values: Vec<f64>,
    /// The top left and the bottom right corner: a mesh's coordinates, or a grid's fractional indices.
    corners: [Point; 2],
    plane: Option<Plane>,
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

    fn new(
        size: usize,
        sides: [f64; 2],
        corners: [Point; 2],
        plane: Option<Plane>,
    ) -> Result<Self> {
        Self::check_size(size)?;
        let [width, height] = sides.map(|side| {
            ((side / sides[0].max(sides[1]) * size as f64).round() as usize).clamp(1, size)
        });
        Ok(Self {
            width,
            height,
            values: vec![f64::NAN; width * height],
            corners,
            plane,
        })
    }

    /// An empty canvas over `extent`, with `size` pixels on its longer side.
    pub fn for_mesh(Extent { low, high }: Extent, size: usize) -> Result<Self> {
        require!(
            low[0] < high[0] && low[1] < high[1],
            "the mesh has no area to draw"
        );
        Self::new(
            size,
            [high[0] - low[0], high[1] - low[1]],
            [[low[0], high[1]], [high[0], low[1]]],
            None,
        )
    }

    /// An empty canvas over `plane`, with `size` pixels on its longer side.
    pub fn for_grid(plane: &Plane, size: usize) -> Result<Self> {
        let lengths = plane.lengths().map(|length| length as f64);
        let steps = [0, 1].map(|side| {
            (plane.position(side, lengths[side] - 1.0) - plane.position(side, 0.0))
                / (lengths[side] - 1.0)
        });
        // Listed coordinates may be in different units, and then say nothing of the picture's shape.
        let is_to_scale = steps.iter().all(|step| step.is_normal())
            && plane.attributes.coordinates.iter().all(Vec::is_empty);
        let mut sides =
            [0, 1].map(|side| lengths[side] * if is_to_scale { steps[side].abs() } else { 1.0 });
        if plane.axes.1.is_none() {
            sides[1] = sides[0] / 8.0;
        }
        let [left, bottom] = [0, 1].map(|side| {
            if steps[side] < 0.0 {
                lengths[side] - 0.5
            } else {
                -0.5
            }
        });
        let corners = [
            [left, lengths[1] - 1.0 - bottom],
            [lengths[0] - 1.0 - left, bottom],
        ];
        Self::new(size, sides, corners, Some(plane.clone()))
    }

    fn sizes(&self) -> [f64; 2] {
        [self.width as f64, self.height as f64]
    }

    /// Where `pixel`, whose centre is at whole numbers, lies on the mesh or among the grid's indices.
    pub(super) fn place(&self, pixel: Point) -> Point {
        let [first, last] = self.corners;
        [0, 1].map(|side| {
            first[side] + (pixel[side] + 0.5) / self.sizes()[side] * (last[side] - first[side])
        })
    }

    /// The column and the row of a point of the mesh.
    pub fn pixel(&self, point: Point) -> Point {
        let [first, last] = self.corners;
        [0, 1].map(|side| {
            (point[side] - first[side]) / (last[side] - first[side]) * self.sizes()[side] - 0.5
        })
    }

    /// The data's coordinates at `pixel`.
    pub fn coordinates(&self, pixel: Point) -> Point {
        let place = self.place(pixel);
        self.plane.as_ref().map_or(place, |plane| {
            [0, 1].map(|side| plane.position(side, place[side]))
        })
    }

    /// Whether it shows a field of one axis.
    pub fn is_line(&self) -> bool {
        self.plane
            .as_ref()
            .is_some_and(|plane| plane.axes.1.is_none())
    }

    pub(super) fn plane(&self) -> Option<&Plane> {
        self.plane.as_ref()
    }

    /// Draws `triangles` over `points`, with the `values` at those interpolated linearly.
    pub fn draw_triangles(&mut self, points: &[Point], triangles: &[[u32; 3]], values: &[f64]) {
        for triangle in triangles {
            // Sorted corners round alike whichever way a rank or a store lists them.
            let mut corners = triangle
                .map(|vertex| (self.pixel(points[vertex as usize]), values[vertex as usize]));
            corners.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]).then(a.0[1].total_cmp(&b.0[1])));
            let [a, b, c] = corners.map(|corner| corner.0);
            let (area, Extent { low, high }) = (twice_area(a, b, c), Extent::around([a, b, c]));
            let span = |side: usize| {
                low[side].ceil() as usize
                    ..(high[side].floor() + 1.0).min(self.sizes()[side]) as usize
            };
            let (columns, rows) = (span(0), span(1));
            for (column, row) in
                rows.flat_map(|row| columns.clone().map(move |column| (column, row)))
            {
                let at = [column as f64, row as f64];
                let weights = [
                    twice_area(at, b, c),
                    twice_area(a, at, c),
                    twice_area(a, b, at),
                ]
                .map(|part| part / area);
                if weights.iter().all(|&weight| weight >= -1e-9) {
                    self.values[row * self.width + column] = weights
                        .iter()
                        .zip(&corners)
                        .map(|(weight, corner)| weight * corner.1)
                        .sum();
                }
            }
        }
    }

    /// As [`Self::draw_triangles`], for a whole mesh.
    pub fn draw_mesh(&mut self, mesh: &TriangleMesh, values: &[f64]) {
        self.draw_triangles(&mesh.points, &mesh.triangles, values);
    }

    /// For each pixel along x or y: the two samples of `level` that it is drawn from, as indices of that
    /// level, and the second's weight. With more samples than pixels, it is the nearest alone.
    pub(super) fn taps(&self, side: usize, level: usize) -> Vec<(usize, usize, f64)> {
        let samples = self
            .plane
            .as_ref()
            .map_or(1, |plane| plane.lengths()[side].div_ceil(1 << level));
        let tap = |pixel: usize| {
            let index = (self.place([pixel as f64; 2])[side] / (1 << level) as f64)
                .clamp(0.0, (samples - 1) as f64);
            let index = if samples as f64 >= self.sizes()[side] {
                index.round()
            } else {
                index
            };
            (index as usize, index.ceil() as usize, index.fract())
        };
        (0..self.sizes()[side] as usize).map(tap).collect()
    }

    /// Draws the pixels whose samples of `level` lie within the ranges `held` of x and y. `value` gives
    /// a sample by those two indices.
    pub(super) fn draw_samples(
        &mut self,
        level: usize,
        held: &[Range<usize>; 2],
        value: impl Fn(usize, usize) -> f64,
    ) {
        let [columns, rows] = [0, 1].map(|side| {
            let is_held = |(_, tap): &(usize, (usize, usize, f64))| {
                held[side].contains(&tap.0) && held[side].contains(&tap.1)
            };
            self.taps(side, level)
                .into_iter()
                .enumerate()
                .filter(is_held)
                .collect::<Vec<_>>()
        });
        let between = |a: f64, b: f64, weight: f64| a * (1.0 - weight) + b * weight;
        for &(row, (below, above, up)) in &rows {
            for &(column, (left, right, across)) in &columns {
                let [lower, upper] =
                    [below, above].map(|y| between(value(left, y), value(right, y), across));
                self.values[row * self.width + column] = between(lower, upper, up);
            }
        }
    }

    /// Draws the `values` of `region`, which is part of the canvas's plane in indices of `level`.
    pub fn draw_grid(&mut self, level: usize, region: &Region, values: &[f64]) {
        let Some(Plane { axes: (x, y), .. }) = self.plane else {
            return;
        };
        let held = [region.range(x), y.map_or(0..1, |y| region.range(y))];
        self.draw_samples(level, &held, |column, row| {
            values[(row - held[1].start) * held[0].len() + column - held[0].start]
        });
    }

    /// The image in 8 bits: `range` maps to 0..255, and what is not drawn or missing is 0.
    pub fn grey(&self, (low, high): (f64, f64)) -> Vec<u8> {
        self.values
            .iter()
            .map(|&value| {
                if value.is_finite() {
                    ((value - low) / (high - low) * 255.0).round() as u8
                } else {
                    0
                }
            })
            .collect()
    }
}
