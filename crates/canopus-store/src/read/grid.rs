//! Reading a field on a grid: the tiles that meet a box are decoded and pasted into it.

use std::sync::{Mutex, PoisonError};

use canopus_levels::wire::expect;
use canopus_levels::{Geometry, level_region};
use smart_core::{Array, Region, Result};

use super::fetch::Fetcher;
use super::field::StoredField;
use super::selection::Request;
use crate::format::label::parse_grid_label;

/// The box of each tile of the grid `whole`, at full resolution. The base must be open.
pub(super) fn tile_boxes(values: &Fetcher, whole: &Region) -> Result<Vec<Region>> {
    let mut boxes = Vec::new();
    for label in values.labels() {
        boxes.push(parse_grid_label(label, whole)?);
    }
    // This also keeps a damaged shape from making a read allocate more than the files describe.
    let covered: usize = boxes.iter().map(Region::len).sum();
    expect(covered == whole.len(), "the tiles do not cover the field")?;
    Ok(boxes)
}

/// Those of the `candidates` that have a value which `request` asks for.
pub(super) fn wanted_tiles(
    boxes: &[Region],
    candidates: impl IntoIterator<Item = usize>,
    request: &Request,
) -> Vec<usize> {
    let mut wanted = Vec::new();
    for tile in candidates {
        let at_level = level_region(&boxes[tile], request.level);
        if at_level.intersection(&request.region).is_some() {
            wanted.push(tile);
        }
    }
    wanted
}

/// Decodes `tiles` on the store's threads, and pastes them into the requested region.
pub(super) fn read(
    field: &StoredField,
    values: &Fetcher,
    boxes: &[Region],
    tiles: Vec<usize>,
    request: &Request,
) -> Result<Array> {
    let coding = field.coding();
    let result = Mutex::new(Array::zeros(coding.dtype, request.region)?);
    field.workers.run(tiles, |tile| {
        let geometry = Geometry::Grid(boxes[tile]);
        let decoded = values.decode(tile, &geometry, &coding, request.level, request.layers)?;
        let mut result = result.lock().unwrap_or_else(PoisonError::into_inner);
        result.paste(&decoded);
        Ok(())
    })?;
    Ok(result.into_inner().unwrap_or_else(PoisonError::into_inner))
}
