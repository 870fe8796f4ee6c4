//! Meshes that inputs bring, or that `--mesh` names.

use std::path::Path;
use std::sync::Arc;

use canopus_store::TriangleMesh;
use smart_core::{Attributes, Error, Result, guarded, require};

use super::{Format, Hints, Input, ugrid, vtk};

/// A mesh that is read when it is needed. The fields of one file share one.
pub struct MeshSource(Box<dyn Fn() -> Result<Option<TriangleMesh>> + Send + Sync>);

impl MeshSource {
    pub(super) fn new(
        load: impl Fn() -> Result<Option<TriangleMesh>> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self(Box::new(load)))
    }

    /// `None` if its cells are not triangles or quadrilaterals in a plane.
    pub fn load(&self) -> Result<Option<TriangleMesh>> {
        guarded(&self.0)
    }
}

/// The mesh of a VTK or UGRID file, or of a folder with `points.npy` and `triangles.npy`.
pub fn open_mesh(path: &Path) -> Result<TriangleMesh> {
    let mesh = guarded(|| match path.is_dir() {
        true => from_folder(path),
        false if Format::of(path)? == Format::Vtk => vtk::mesh(path),
        false => ugrid::first_mesh(path),
    });
    let mesh = mesh.and_then(|mesh| {
        mesh.ok_or_else(|| {
            Error::usage("it has no triangles or quadrilaterals that lie in a plane")
        })
    });
    mesh.map_err(|error| error.within(format_args!("the mesh {}", path.display())))
}

fn from_folder(folder: &Path) -> Result<Option<TriangleMesh>> {
    let table = |name: &str, widths: [usize; 2]| {
        let frames = Input {
            name: None,
            path: folder.join(name),
        }
        .frames(&Hints::default())?;
        let frame = frames
            .first()
            .ok_or_else(|| Error::data(format!("{name} holds no array")))?;
        let shape = frame.variable.whole.shape();
        require!(
            shape.len() == 2 && widths.contains(&shape[1]),
            "{name} has the shape {shape:?}, and should have {widths:?} columns"
        );
        Ok((
            frame
                .load(frame.variable.whole)?
                .into_array()?
                .to_f64(&Attributes::default()),
            shape[1],
        ))
    };
    let ((points, dimensions), (corners, width)) = (
        table("points.npy", [2, 3])?,
        table("triangles.npy", [3, 4])?,
    );
    require!(
        corners.iter().all(|corner| corner.fract() == 0.0),
        "triangles.npy holds numbers that are not whole"
    );
    let corners: Vec<i64> = corners.into_iter().map(|corner| corner as i64).collect();
    planar(&points, dimensions, corners.chunks(width), 0)
}

/// The mesh of `cells` of three or four corners, counted from `base`, over points of `dimensions` values.
/// A surface in space is taken as it is seen along an axis, if none of it is hidden then.
pub(super) fn planar<'c>(
    points: &[f64],
    dimensions: usize,
    cells: impl Iterator<Item = &'c [i64]> + Clone,
    base: i64,
) -> Result<Option<TriangleMesh>> {
    if cells.clone().next().is_none() || cells.clone().any(|cell| !(3..=4).contains(&cell.len())) {
        return Ok(None);
    }
    let is_flat = |axis: usize| {
        axis >= dimensions
            || points
                .iter()
                .skip(axis)
                .step_by(dimensions)
                .all(|&value| value == points[axis])
    };
    let along = [2, 1, 0].into_iter().find(|&axis| is_flat(axis));
    let (x, y) = [(1, 2), (0, 2), (0, 1)][along.unwrap_or(2)];
    let points: Vec<[f64; 2]> = points
        .chunks_exact(dimensions)
        .map(|point| [point[x], point[y]])
        .collect();
    let area = |corners: [i64; 3]| {
        let [a, b, c] = corners.map(|corner| {
            points
                .get(corner.wrapping_sub(base) as usize)
                .copied()
                .unwrap_or_default()
        });
        canopus_levels::twice_area(a, b, c)
    };
    let split = |cell: &[i64]| match *cell {
        // The diagonal must lie inside a quadrilateral that is not convex.
        [a, b, c, d] if c != d && area([a, b, c]) * area([a, c, d]) <= 0.0 => {
            vec![[a, b, d], [b, c, d]]
        }
        [a, b, c, d] if c != d => vec![[a, b, c], [a, c, d]],
        _ => vec![[cell[0], cell[1], cell[2]]],
    };
    let triangles: Vec<[i64; 3]> = cells.flat_map(split).collect();
    let is_hidden = along.is_none()
        && ![1.0, -1.0].iter().any(|sign| {
            triangles
                .iter()
                .all(|&triangle| sign * area(triangle) > 0.0)
        });
    Ok(Some(TriangleMesh::from_indices(
        points,
        triangles.into_iter().flatten(),
        base,
    )?)
    .filter(|_| !is_hidden))
}
