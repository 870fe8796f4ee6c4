//! Reads a tile record by record, for a job that has no tile kernel or whose kernel is off.

use crate::region::Region;
use crate::run::{Indices, Record, Tile, TileValue};

/// The records of a tile. Each has one value.
pub(crate) struct TileRecords<'a> {
    tile: Tile<'a>,
    /// The field's global array.
    whole: Region,
    /// The tile's values as `f64`, with NaN for fill values.
    widened: Vec<f64>,
}

impl<'a> TileRecords<'a> {
    pub(crate) fn new(tile: Tile<'a>, whole: Region) -> Self {
        Self {
            tile,
            whole,
            widened: tile.values.to_f64(tile.attributes),
        }
    }

    /// The records in the tile's row-major order, missing values and all.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Record<'_>> {
        self.widened
            .chunks_exact(1)
            .enumerate()
            .map(|(number, value)| Record::new(value, self, number))
    }
}

impl Indices for TileRecords<'_> {
    fn index(&self, number: usize) -> u64 {
        if let Some(vertex_numbers) = self.tile.vertex_numbers {
            return vertex_numbers[number];
        }
        let position = self.tile.values.region().position(number);
        self.whole.offset(position) as u64
    }

    fn tile_value(&self, number: usize) -> Option<TileValue<'_>> {
        let values = self.tile.values;
        let size = values.dtype().size();
        Some(TileValue {
            tile: values.region(),
            offset: number,
            bytes: &values.bytes()[number * size..][..size],
        })
    }
}
