//! Triangle meshes: their levels by edge collapse, and the tiles in which they and their fields are stored.

mod chain;
mod collapse;
mod partition;
mod rings;
mod tiles;

use smart_core::{Result, require};

pub use self::chain::MeshChain;
pub use self::collapse::{Collapse, Simplified};
pub use self::tiles::{MeshTile, MeshTiles, read_points, read_triangles};

/// The most vertices, and the most triangles, in one rank's piece.
const MAX_IN_PIECE: usize = 1 << 30;
/// Squares of differences of coordinates must not overflow.
const MAX_COORDINATE: f64 = 1e100;

/// A position in the plane.
pub type Point = [f64; 2];

/// Triangles in the plane.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TriangleMesh {
    /// The position of each vertex.
    pub points: Vec<Point>,
    /// The three vertices of each triangle, counted from 0, in either winding.
    pub triangles: Vec<[u32; 3]>,
}

impl TriangleMesh {
    /// A mesh of `points` and `triangles`. It is checked when it is used.
    pub fn new(points: Vec<Point>, triangles: Vec<[u32; 3]>) -> Self {
        Self { points, triangles }
    }

    /// A mesh from three `indices` for each triangle, which count from `base`, usually 0 or 1.
    pub fn from_indices(
        points: Vec<Point>,
        indices: impl IntoIterator<Item = i64>,
        base: i64,
    ) -> Result<Self> {
        let vertex = |(at, index): (usize, i64)| {
            let vertex = index
                .checked_sub(base)
                .and_then(|vertex| u32::try_from(vertex).ok());
            vertex
                .filter(|&vertex| (vertex as usize) < points.len())
                .ok_or_else(|| out_of_range(at / 3, index, points.len()))
        };
        let corners = indices
            .into_iter()
            .enumerate()
            .map(vertex)
            .collect::<Result<Vec<u32>>>()?;
        require!(
            corners.len().is_multiple_of(3),
            "{} indices do not make triangles",
            corners.len()
        );
        let mesh = Self {
            triangles: corners.as_chunks().0.to_vec(),
            points,
        };
        mesh.check().map(|()| mesh)
    }

    /// Fails at the first index that is out of range, or coordinate that is not finite.
    pub fn check(&self) -> Result<()> {
        let count = self.points.len();
        require!(
            count.max(self.triangles.len()) <= MAX_IN_PIECE,
            "a rank may hold 2^30 vertices and as many triangles"
        );
        for (vertex, point) in self.points.iter().enumerate() {
            let is_sound = point
                .iter()
                .all(|coordinate| coordinate.abs() <= MAX_COORDINATE);
            require!(
                is_sound,
                "vertex {vertex} is at {point:?}, and coordinates must be finite and within 1e100"
            );
        }
        let corners = self.triangles.as_flattened();
        corners
            .iter()
            .position(|&vertex| vertex as usize >= count)
            .map_or(Ok(()), |at| {
                Err(out_of_range(at / 3, corners[at].into(), count))
            })
    }

    /// The least and the greatest corner of a box around the vertices.
    pub fn extent(&self) -> Extent {
        Extent::around(self.points.iter().copied())
    }
}

fn out_of_range(triangle: usize, index: i64, count: usize) -> smart_core::Error {
    smart_core::Error::usage(format!(
        "triangle {triangle} names vertex {index}, and there are {count} vertices"
    ))
}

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
        let empty = Self {
            low: [f64::INFINITY; 2],
            high: [f64::NEG_INFINITY; 2],
        };
        points.into_iter().fold(empty, |extent, point| {
            extent.joined(Self {
                low: point,
                high: point,
            })
        })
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
            self.low[axis].max(other.low[axis]) <= self.high[axis].min(other.high[axis])
        })
    }

    /// Whether `point` is in the box.
    pub fn holds(&self, point: Point) -> bool {
        self.meets(&Self {
            low: point,
            high: point,
        })
    }
}

/// One rank's part of a mesh.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MeshPiece {
    /// The triangles that this rank owns, each of which no other rank has, and their vertices.
    pub mesh: TriangleMesh,
    /// The global number of each vertex, from 0.
    pub numbers: Vec<u64>,
    /// Whether this rank owns each vertex. Exactly one rank does.
    pub owned: Vec<bool>,
}

impl MeshPiece {
    /// A piece whose vertices have global `numbers`, and are `owned` or ghosts.
    pub fn new(mesh: TriangleMesh, numbers: Vec<u64>, owned: Vec<bool>) -> Self {
        Self {
            mesh,
            numbers,
            owned,
        }
    }

    /// All of a mesh, on one rank.
    pub fn whole(mesh: TriangleMesh) -> Self {
        Self {
            numbers: (0..mesh.points.len() as u64).collect(),
            owned: vec![true; mesh.points.len()],
            mesh,
        }
    }
}

/// Twice the area of a triangle, which is positive if its corners go anticlockwise.
#[inline]
pub fn twice_area(a: Point, b: Point, c: Point) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

fn squared_distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)
}
