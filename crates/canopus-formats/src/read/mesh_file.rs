//! The mesh that `--mesh` names.

use std::path::Path;

use canopus_store::TriangleMesh;
use smart_core::{Attributes, Error, Result, guarded, require};

use super::format::Format;
use super::hints::Hints;
use super::input::Input;
use super::mesh::planar_mesh;
use super::{netcdf, vtk};

/// The mesh of a VTK or UGRID file, or of a folder with `points.npy` and `triangles.npy`.
pub fn open_mesh(path: &Path) -> Result<TriangleMesh> {
    let error = match guarded(|| read_mesh(path)) {
        Ok(Some(mesh)) => return Ok(mesh),
        Ok(None) => Error::usage("it has no triangles or quadrilaterals that lie in a plane"),
        Err(error) => error,
    };
    Err(error.within(format_args!("the mesh {}", path.display())))
}

fn read_mesh(path: &Path) -> Result<Option<TriangleMesh>> {
    if path.is_dir() {
        return read_folder(path);
    }
    match Format::of(path)? {
        Format::Vtk => vtk::read_mesh(path),
        Format::NetCdf3 => {
            netcdf::check_classic_length(path)?;
            netcdf::read_first_mesh(path)
        }
        _ => netcdf::read_first_mesh(path),
    }
}

fn read_folder(folder: &Path) -> Result<Option<TriangleMesh>> {
    let points = Table::read(folder, "points.npy", [2, 3])?;
    let cells = Table::read(folder, "triangles.npy", [3, 4])?;
    require!(
        cells.values.iter().all(|corner| corner.fract() == 0.0),
        "triangles.npy holds numbers that are not whole"
    );
    let corners: Vec<i64> = cells.values.into_iter().map(|value| value as i64).collect();
    let cells = corners.chunks(cells.columns);
    planar_mesh(&points.values, points.columns, cells, 0)
}

/// An array of two axes, row by row.
struct Table {
    values: Vec<f64>,
    columns: usize,
}

impl Table {
    /// Reads the file `name`, whose number of columns must be one of `widths`.
    fn read(folder: &Path, name: &str, widths: [usize; 2]) -> Result<Self> {
        let input = Input {
            name: None,
            path: folder.join(name),
        };
        let frames = input.frames(&Hints::default())?;
        let Some(frame) = frames.first() else {
            return Err(Error::data(format!("{name} holds no array")));
        };
        let shape = frame.variable.whole.shape();
        require!(
            shape.len() == 2 && widths.contains(&shape[1]),
            "{name} has the shape {shape:?}, and should have {widths:?} columns"
        );
        let array = frame.load(frame.variable.whole)?.into_array()?;
        Ok(Self {
            values: array.to_f64(&Attributes::default()),
            columns: shape[1],
        })
    }
}
