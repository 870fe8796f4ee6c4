//! Delta: each level of a decimated tile, coded against the level above it.

use canopus_levels::{Codec, CodedTile, Coding};
use smart_core::{Job, Key, Record, Records, Reducer, Result, Run, Traversal};

use super::decimation::Decimation;
use super::tile::Tile;

/// Emits each tile of a [`Decimation`] as coded segments, as soon as the tile is complete.
///
/// It does the decimation's work too, with the same keys and objects, so only it need be scheduled.
#[derive(Clone, Debug)]
pub struct Delta {
    decimation: Decimation,
}

impl Delta {
    /// Codes a precision layer for each of the absolute `bounds`, coarse to fine. 0 keeps the
    /// exact bits.
    pub fn new(mut decimation: Decimation, codec: Codec, bounds: &[f64]) -> Result<Self> {
        decimation.coding.codec = codec;
        decimation.coding.layers = bounds.to_vec();
        decimation.coding.check()?;
        Ok(Self { decimation })
    }

    /// How the tiles are coded. It has the field's type and fills once the job is set up.
    pub(super) fn coding(&self) -> &Coding {
        &self.decimation.coding
    }
}

impl Job for Delta {
    type Object = Tile;
    type Output = CodedTile;
    const SEES_MISSING: bool = Decimation::SEES_MISSING;

    fn new_object(&self) -> Tile {
        self.decimation.new_object()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.decimation.set_up(records)
    }

    fn traversal(&self) -> Traversal {
        self.decimation.traversal()
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        self.decimation.take_tile(self, run, reducer)
    }

    fn key(&self, record: Record) -> Option<Key> {
        self.decimation.key(record)
    }

    fn accumulate(&self, key: Key, record: Record, tile: &mut Tile) {
        self.decimation.accumulate(key, record, tile);
    }

    fn merge(&self, tile: &mut Tile, other: Tile) {
        self.decimation.merge(tile, other);
    }

    fn trigger(&self, key: Key, tile: &Tile) -> bool {
        self.decimation.trigger(key, tile)
    }

    fn convert(&self, key: Key, tile: Tile) -> Result<CodedTile> {
        let levels = self.decimation.convert(key, tile)?;
        levels.decimated.encode(levels.region)
    }
}
