//! The cells of an unstructured VTK data set, as a triangle mesh.

use std::ops::Range;

use canopus_store::TriangleMesh;
use smart_core::Result;

use super::arrays::DataArray;
use super::error::damaged;
use crate::read::mesh::planar_mesh;
use crate::vtk_types::{PIXEL, POLY_LINE, POLYGON, QUAD, TRIANGLE};

/// The arrays that describe cells.
///
/// A triangle and a quadrilateral have the corners `0 1 2 1 3 4 2` and the ends `3 7`. Older legacy
/// files have no ends, and put a count before each cell's corners: `3 0 1 2 4 1 3 4 2`.
pub(super) struct CellList {
    pub(super) corners: DataArray,
    pub(super) ends: Option<DataArray>,
    /// The type of each cell. Without these, all are polygons.
    pub(super) types: Option<DataArray>,
}

/// The mesh of all cells that have an area. `None` unless those are triangles or quadrilaterals in
/// a plane.
pub(super) fn to_mesh(
    file: &[u8],
    points: &DataArray,
    lists: &[CellList],
) -> Result<Option<TriangleMesh>> {
    let mut faces: Vec<Vec<i64>> = Vec::new();
    for list in lists {
        let cells = DecodedCells::new(file, list)?;
        let mut number = 0;
        let mut start = 0;
        while let Some(range) = cells.corner_range(number, start) {
            start = range.end;
            let Some(corners) = cells.corners.get(range) else {
                return Err(damaged(format!(
                    "cell {number} reaches past the list of corners"
                )));
            };
            match (cells.cell_type(number), corners) {
                (Some(0..=POLY_LINE), _) => {}
                (Some(PIXEL), &[a, b, c, d]) => faces.push(vec![a, b, d, c]),
                (Some(TRIANGLE | POLYGON | QUAD), _) => faces.push(corners.to_vec()),
                _ => return Ok(None),
            }
            number += 1;
        }
    }
    let dimensions = points.components;
    if !matches!(dimensions, 2 | 3) {
        return Err(damaged(format!("its points have {dimensions} coordinates")));
    }
    let faces = faces.iter().map(Vec::as_slice);
    planar_mesh(&points.to_f64(file)?, dimensions, faces, 0)
}

/// The numbers in the arrays of a [`CellList`].
struct DecodedCells {
    corners: Vec<i64>,
    ends: Option<Vec<i64>>,
    types: Option<Vec<i64>>,
}

impl DecodedCells {
    fn new(file: &[u8], list: &CellList) -> Result<Self> {
        let mut cells = Self {
            corners: integers(file, &list.corners)?,
            ends: None,
            types: None,
        };
        if let Some(types) = &list.types {
            cells.types = Some(integers(file, types)?);
        }
        if let Some(ends) = &list.ends {
            // A legacy file's list of ends starts with a 0, which ends no cell.
            let ends = integers(file, ends)?.into_iter();
            cells.ends = Some(ends.skip_while(|&end| end == 0).collect());
        }
        Ok(cells)
    }

    /// Where the corners of cell `number` are, if the cell before it ends at `start`. `None` after
    /// the last cell.
    fn corner_range(&self, number: usize, start: usize) -> Option<Range<usize>> {
        if let Some(ends) = &self.ends {
            return Some(start..*ends.get(number)? as usize);
        }
        let count = *self.corners.get(start)? as usize;
        let first = start + 1;
        Some(first..first.saturating_add(count))
    }

    /// `None` if the list of types is too short.
    fn cell_type(&self, number: usize) -> Option<u8> {
        match &self.types {
            Some(types) => types.get(number).map(|&code| code as u8),
            None => Some(POLYGON),
        }
    }
}

fn integers(file: &[u8], array: &DataArray) -> Result<Vec<i64>> {
    let numbers = array.to_f64(file)?;
    Ok(numbers.into_iter().map(|number| number as i64).collect())
}
