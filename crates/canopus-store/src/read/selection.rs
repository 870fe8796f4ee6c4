//! What a reader asks for.

use std::ops::Range;

use canopus_levels::Extent;
use smart_core::{Region, Result, require};

/// A level, a tolerance and a region, in any combination. By default: all, as exact as it is
/// stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    pub(super) level: usize,
    tolerance: Option<f64>,
    region: Option<Vec<Range<usize>>>,
    pub(super) area: Option<Extent>,
    pub(super) with_mesh: bool,
}

impl Selection {
    /// The whole field, at full resolution and the finest precision.
    pub fn new() -> Self {
        Self::default()
    }

    /// Every 2^`level`-th sample of a grid, or the mesh with about 1/2^`level` of the vertices.
    #[must_use]
    pub fn level(mut self, level: usize) -> Self {
        self.level = level;
        self
    }

    /// The fewest layers whose absolute error is at most `tolerance`.
    #[must_use]
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// On a grid: the level's samples inside these full-resolution indices, one range for each
    /// axis.
    #[must_use]
    pub fn region(mut self, ranges: &[Range<usize>]) -> Self {
        self.region = Some(ranges.to_vec());
        self
    }

    /// On a mesh: the level's vertices inside this box, and the triangles that have no others.
    #[must_use]
    pub fn area(mut self, area: Extent) -> Self {
        self.area = Some(area);
        self
    }

    /// On a mesh: fetches the positions and the triangles too.
    #[must_use]
    pub fn with_mesh(mut self) -> Self {
        self.with_mesh = true;
        self
    }

    /// Fails if this selection cannot be taken of a field on a grid.
    pub(super) fn check_for_grid(&self) -> Result<()> {
        require!(
            self.area.is_none(),
            "the field is on a grid, so its region is ranges of indices"
        );
        Ok(())
    }

    /// Fails if this selection cannot be taken of a field on a mesh.
    pub(super) fn check_for_mesh(&self) -> Result<()> {
        require!(
            self.region.is_none(),
            "the field is on a mesh, so its region is a box of x and y, not indices"
        );
        if let Some(Extent { low, high }) = self.area {
            require!(
                low[0] <= high[0] && low[1] <= high[1],
                "a region's ranges must go from low to high"
            );
        }
        Ok(())
    }

    /// How many of the layers with these decreasing `bounds` meet the tolerance. Of 0.1, 0.01 and
    /// 0.001, a tolerance of 0.05 needs the first two.
    pub(super) fn layers_needed(&self, bounds: &[f64]) -> Result<usize> {
        let Some(tolerance) = self.tolerance else {
            return Ok(bounds.len());
        };
        let finest = bounds[bounds.len() - 1];
        require!(
            tolerance >= 0.0,
            "a tolerance is a number from 0 up, not {tolerance}"
        );
        require!(
            tolerance >= finest,
            "the tolerance {tolerance} is finer than the store holds, which is {finest}"
        );
        let too_coarse = bounds.iter().take_while(|&&bound| bound > tolerance);
        Ok(too_coarse.count() + 1)
    }

    /// The selected part of `whole`, at full resolution.
    pub(super) fn within(&self, whole: &Region) -> Result<Region> {
        let Some(ranges) = &self.region else {
            return Ok(*whole);
        };
        let shape = whole.shape();
        require!(
            ranges.len() == shape.len(),
            "the region has {} axes, and the field's shape is {shape:?}",
            ranges.len()
        );
        for (axis, Range { start, end }) in ranges.iter().enumerate() {
            require!(
                start <= end && *end <= shape[axis],
                "the region's {start}:{end} is not within axis {axis} of the shape {shape:?}"
            );
        }
        Ok(whole.map(|axis, _| ranges[axis].clone()))
    }
}

/// A selection that has been checked against a field, in that field's terms.
#[derive(Clone, Copy)]
pub(super) struct Request {
    /// The wanted indices at `level`. On a mesh, those of all the level's vertices.
    pub(super) region: Region,
    pub(super) level: usize,
    /// How many precision layers are needed.
    pub(super) layers: usize,
}
