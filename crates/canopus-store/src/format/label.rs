//! Labels: the bytes by which the base's index says where each tile is.
//!
//! A grid's tile is labelled by its box of indices, and a mesh's tile by its extent. A field on a
//! mesh has the mesh's tiles, so its own labels are empty.

use canopus_levels::wire::{Cursor, Put, malformed};
use canopus_levels::{Extent, MAX_TILE_VALUES};
use smart_core::{Region, Result};

/// An extent is four f64.
pub(crate) const EXTENT_BYTES: usize = 32;

/// The tile's start and then its shape.
pub(crate) fn grid_label(tile: &Region) -> Vec<u8> {
    let mut label = Vec::new();
    for &number in tile.start().iter().chain(tile.shape()) {
        label.put_varint(number as u64);
    }
    label
}

/// The box of a tile, which must lie in the grid `whole` and be neither empty nor too large.
pub(crate) fn parse_grid_label(label: &[u8], whole: &Region) -> Result<Region> {
    let mut label = Cursor(label);
    let mut numbers = Vec::new();
    for _ in 0..2 * whole.axes() {
        numbers.push(label.up_to(usize::MAX)?);
    }
    let (start, shape) = numbers.split_at(whole.axes());
    match Region::new(start, shape) {
        Ok(tile) if whole.covers(&tile) && (1..=MAX_TILE_VALUES).contains(&tile.len()) => Ok(tile),
        _ => Err(malformed("a tile's box")),
    }
}

/// The least x and y, and then the greatest.
pub(crate) fn extent_bytes(extent: &Extent) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(EXTENT_BYTES);
    for [x, y] in [extent.low, extent.high] {
        bytes.put_f64(x);
        bytes.put_f64(y);
    }
    bytes
}

pub(crate) fn parse_extent(bytes: &[u8]) -> Result<Extent> {
    let mut bytes = Cursor(bytes);
    Ok(Extent {
        low: [bytes.f64()?, bytes.f64()?],
        high: [bytes.f64()?, bytes.f64()?],
    })
}
