//! The meshes that inputs bring, as triangles in a plane.

use std::sync::Arc;

use canopus_store::TriangleMesh;
use smart_core::{Result, guarded};

/// A mesh that is read when it is needed. The fields of one file share one.
pub struct MeshSource(Box<dyn Fn() -> Result<Option<TriangleMesh>> + Send + Sync>);

impl MeshSource {
    pub(super) fn new(
        load: impl Fn() -> Result<Option<TriangleMesh>> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self(Box::new(load)))
    }

    /// Reads the mesh. `None` if its cells are not triangles or quadrilaterals in a plane.
    pub fn load(&self) -> Result<Option<TriangleMesh>> {
        guarded(&self.0)
    }
}

/// Makes a triangle mesh in a plane from a file's points and cells.
///
/// `coordinates` has `dimensions` values for each point, which is 2 or 3. A cell lists its corners
/// by their points' numbers, which start at `base`.
///
/// Points in space lose the coordinate that they all share. If they share none they lose z, so that
/// terrain, say, is seen from above. The result is `None` if the surface then hides part of itself,
/// or if there are no cells, or if one is no triangle or quadrilateral.
pub(super) fn planar_mesh<'c>(
    coordinates: &[f64],
    dimensions: usize,
    cells: impl Iterator<Item = &'c [i64]> + Clone,
    base: i64,
) -> Result<Option<TriangleMesh>> {
    let has_cells = cells.clone().next().is_some();
    let has_other_cells = cells.clone().any(|cell| !matches!(cell.len(), 3 | 4));
    if !has_cells || has_other_cells {
        return Ok(None);
    }
    let constant_axis = constant_axis(coordinates, dimensions);
    let [x, y] = match constant_axis {
        Some(0) => [1, 2],
        Some(1) => [0, 2],
        _ => [0, 1],
    };
    let points = coordinates
        .chunks_exact(dimensions)
        .map(|point| [point[x], point[y]])
        .collect();
    let plane = Plane { points, base };
    let triangles = plane.triangulate(cells);
    let is_folded = constant_axis.is_none() && !plane.have_one_orientation(&triangles);
    let mesh = TriangleMesh::from_indices(plane.points, triangles.into_iter().flatten(), base)?;
    Ok(if is_folded { None } else { Some(mesh) })
}

/// The last axis on which all points have the same coordinate. For points of two dimensions it is
/// z.
fn constant_axis(coordinates: &[f64], dimensions: usize) -> Option<usize> {
    (0..3).rev().find(|&axis| {
        let mut on_axis = coordinates.iter().skip(axis).step_by(dimensions);
        axis >= dimensions || on_axis.all(|&value| value == coordinates[axis])
    })
}

/// Points in a plane, numbered from `base`.
struct Plane {
    points: Vec<[f64; 2]>,
    base: i64,
}

impl Plane {
    /// Twice the area of a triangle, with a sign that says which way its corners run.
    fn signed_area(&self, corners: [i64; 3]) -> f64 {
        let [a, b, c] = corners.map(|corner| {
            // A corner that is no point is reported when the mesh is built.
            let index = corner.wrapping_sub(self.base) as usize;
            self.points.get(index).copied().unwrap_or_default()
        });
        canopus_levels::twice_area(a, b, c)
    }

    /// Cuts each quadrilateral in two, and keeps each triangle.
    fn triangulate<'c>(&self, cells: impl Iterator<Item = &'c [i64]>) -> Vec<[i64; 3]> {
        let mut triangles = Vec::new();
        for cell in cells {
            match *cell {
                // Four corners of which the last repeats are a triangle.
                [a, b, c, d] if c != d => triangles.extend(self.halves([a, b, c, d])),
                _ => triangles.push([cell[0], cell[1], cell[2]]),
            }
        }
        triangles
    }

    /// The two triangles of a quadrilateral, on either side of a diagonal that lies inside it.
    fn halves(&self, [a, b, c, d]: [i64; 4]) -> [[i64; 3]; 2] {
        // If it is not convex, the diagonal from a to c may lie outside. The two triangles on that
        // diagonal then run in opposite directions.
        if self.signed_area([a, b, c]) * self.signed_area([a, c, d]) <= 0.0 {
            [[a, b, d], [b, c, d]]
        } else {
            [[a, b, c], [a, c, d]]
        }
    }

    /// Whether all triangles run the same way. Where a surface folds under itself, they turn over.
    fn have_one_orientation(&self, triangles: &[[i64; 3]]) -> bool {
        let areas = || triangles.iter().map(|&triangle| self.signed_area(triangle));
        areas().all(|area| area > 0.0) || areas().all(|area| area < 0.0)
    }
}
