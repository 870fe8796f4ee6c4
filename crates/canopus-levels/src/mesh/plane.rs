//! Points, boxes and triangles in the plane.

/// A position in the plane.
pub type Point = [f64; 2];

/// Below this [`quality`] a triangle counts as flat. It is far above rounding errors, so no exact
/// arithmetic is needed.
pub(super) const FLAT: f64 = 1e-9;

/// A box in the plane, with its edges. It is empty if `low` exceeds `high`.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Extent {
    /// The least x and y.
    pub low: Point,
    /// The greatest x and y.
    pub high: Point,
}

impl Extent {
    /// The smallest box that holds `points`.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        let mut extent = Self {
            low: [f64::INFINITY; 2],
            high: [f64::NEG_INFINITY; 2],
        };
        for point in points {
            extent = extent.joined(Self::of_point(point));
        }
        extent
    }

    /// The box that holds `point` and nothing else.
    fn of_point(point: Point) -> Self {
        Self {
            low: point,
            high: point,
        }
    }

    /// The smallest box that holds both.
    #[must_use]
    pub fn joined(self, other: Self) -> Self {
        Self {
            low: [0, 1].map(|axis| self.low[axis].min(other.low[axis])),
            high: [0, 1].map(|axis| self.high[axis].max(other.high[axis])),
        }
    }

    /// Whether the boxes share a point.
    pub fn meets(&self, other: &Self) -> bool {
        (0..2).all(|axis| {
            let low = self.low[axis].max(other.low[axis]);
            let high = self.high[axis].min(other.high[axis]);
            low <= high
        })
    }

    /// Whether `point` is in the box.
    pub fn holds(&self, point: Point) -> bool {
        self.meets(&Self::of_point(point))
    }
}

/// Twice the area of a triangle, which is positive if its corners go anticlockwise.
#[inline]
pub fn twice_area(a: Point, b: Point, c: Point) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

/// A triangle's area over the sum of its sides' squares, scaled to be 1 for an equilateral one that
/// goes anticlockwise. It is 0 for a flat triangle, and negative for one that goes clockwise.
pub(super) fn quality(a: Point, b: Point, c: Point) -> f64 {
    let sides = squared_distance(a, b) + squared_distance(b, c) + squared_distance(c, a);
    if sides > 0.0 {
        12f64.sqrt() * twice_area(a, b, c) / sides
    } else {
        0.0
    }
}

pub(super) fn midpoint(a: Point, b: Point) -> Point {
    [(a[0] + b[0]) / 2.0, (a[1] + b[1]) / 2.0]
}

pub(super) fn squared_distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)
}
