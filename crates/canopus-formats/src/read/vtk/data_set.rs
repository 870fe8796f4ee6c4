//! What a VTK file describes, whether it is legacy or XML.

use super::arrays::DataArray;
use super::cells::CellList;

/// The geometry and the arrays of one file. Lists of three are in VTK's order: x, y, z.
#[derive(Default)]
pub(super) struct DataSet {
    /// The number of points along each axis, if the data set is a grid.
    pub(super) dimensions: Option<[usize; 3]>,
    /// The positions of an image's points.
    pub(super) image: Option<ImageGeometry>,
    /// The positions along each axis of a rectilinear grid.
    pub(super) coordinates: Vec<DataArray>,
    /// The position of every point, in other data sets.
    pub(super) points: Option<DataArray>,
    pub(super) cells: Vec<CellList>,
    pub(super) point_data: Vec<DataArray>,
    pub(super) cell_data: Vec<DataArray>,
    pub(super) time: Option<f64>,
}

/// Evenly spaced points.
#[derive(Clone, Copy)]
pub(super) struct ImageGeometry {
    /// The position of the first point.
    pub(super) origin: [f64; 3],
    pub(super) spacing: [f64; 3],
}

impl Default for ImageGeometry {
    fn default() -> Self {
        Self {
            origin: [0.0; 3],
            spacing: [1.0; 3],
        }
    }
}

/// Whether an array has a tuple for each point or for each cell.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Association {
    Points,
    Cells,
}

impl Association {
    /// The number of tuples along an axis of a grid that has `points` points on that axis.
    ///
    /// Cells lie between points, so there is one fewer. A flat grid has one layer of both.
    pub(super) fn length(self, points: usize) -> usize {
        if self.lies_between(points) {
            points - 1
        } else {
            points
        }
    }

    /// Whether the tuples lie halfway between the `points` points of an axis.
    pub(super) fn lies_between(self, points: usize) -> bool {
        self == Self::Cells && points > 1
    }
}
