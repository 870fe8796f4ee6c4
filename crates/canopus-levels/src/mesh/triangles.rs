//! A mesh of triangles as a program gives it, and one rank's piece of such a mesh.

use smart_core::{Error, Result, require};

use super::plane::{Extent, Point};

/// The most vertices, and the most triangles, in one rank's piece.
const MAX_IN_PIECE: usize = 1 << 30;
/// Squares of differences of coordinates must not overflow.
const MAX_COORDINATE: f64 = 1e100;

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
        let mut corners = Vec::new();
        for index in indices {
            let Some(vertex) = vertex_of(index, base, points.len()) else {
                return Err(out_of_range(corners.len() / 3, index, points.len()));
            };
            corners.push(vertex);
        }
        require!(
            corners.len().is_multiple_of(3),
            "{} indices do not make triangles",
            corners.len()
        );
        let mesh = Self {
            triangles: corners.as_chunks().0.to_vec(),
            points,
        };
        mesh.check()?;
        Ok(mesh)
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
        for (triangle, corners) in self.triangles.iter().enumerate() {
            for &vertex in corners {
                if vertex as usize >= count {
                    return Err(out_of_range(triangle, vertex.into(), count));
                }
            }
        }
        Ok(())
    }

    /// The least and the greatest corner of a box around the vertices.
    pub fn extent(&self) -> Extent {
        Extent::around(self.points.iter().copied())
    }
}

/// The vertex that `index` names when counting from `base`, if it is one of `count` vertices.
fn vertex_of(index: i64, base: i64, count: usize) -> Option<u32> {
    let vertex = u32::try_from(index.checked_sub(base)?).ok()?;
    ((vertex as usize) < count).then_some(vertex)
}

fn out_of_range(triangle: usize, index: i64, count: usize) -> Error {
    Error::usage(format!(
        "triangle {triangle} names vertex {index}, and there are {count} vertices"
    ))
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
