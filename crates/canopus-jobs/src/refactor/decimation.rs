//! Decimation: a field taken apart into nested levels, tile by tile.

use std::sync::Arc;

use canopus_levels::{Coding, Decimated, Geometry, MeshChain, tile_shape};
use serde::{Deserialize, Serialize};
use smart_core::{
    Array, DType, Error, Job, Key, Record, Records, Reducer, Region, Result, Run, Traversal,
};

/// Emits each tile of a grid as [`TileLevels`]. The key is the index of the tile's first value.
#[derive(Clone, Debug)]
pub struct Decimation {
    pub(super) coding: Coding,
    whole: Region,
    pub(super) chains: Option<Chains>,
}

/// On a mesh: where each tile starts in the field, in order, and its passes.
type Chains = Arc<[(usize, Arc<MeshChain>)]>;

/// A tile in flight. It is complete on the rank that holds it, and so never travels.
#[derive(Default, Serialize, Deserialize)]
pub struct Tile {
    #[serde(skip)]
    values: Option<Arc<Array>>,
}

/// A tile as a base and the values that each finer level adds.
pub struct TileLevels {
    pub(super) region: Region,
    pub(super) decimated: Decimated,
}

impl TileLevels {
    /// Where the tile lies, in full-resolution indices.
    pub fn region(&self) -> Region {
        self.region
    }

    /// Every 2^`level`-th sample of the global array that lies in the tile, in that level's indices.
    pub fn level(&self, level: usize) -> Result<Array> {
        self.decimated.level(level)
    }
}

impl Decimation {
    /// Makes `levels` levels above full resolution, up to 24.
    pub fn new(levels: usize) -> Result<Self> {
        let coding = Coding::new(DType::F64, levels, &[0.0]);
        coding.check()?;
        Ok(Self {
            coding,
            whole: Region::whole(&[0])?,
            chains: None,
        })
    }
}

impl Job for Decimation {
    type Object = Tile;
    type Output = TileLevels;

    fn new_object(&self) -> Tile {
        Tile::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        let field = records.field();
        (self.whole, self.coding.dtype, self.coding.fills) = (
            field.whole(),
            field.dtype(),
            field.attributes().fills.clone(),
        );
        crate::require_width(records, 1)
    }

    fn traversal(&self) -> Traversal {
        // The tiles of a mesh are given one by one, and must not be cut again.
        Traversal::Tiles(if self.chains.is_some() {
            vec![self.whole.len().max(1)]
        } else {
            tile_shape(self.whole.shape())
        })
    }

    /// Tiles come whole and in the field's own type, since `f64` records would lose bits.
    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        self.take_tile(self, run, reducer)
    }

    fn accumulate(&self, _: Key, _: Record, _: &mut Tile) {
        unreachable!("a traversal of tiles has no records");
    }

    fn merge(&self, tile: &mut Tile, other: Tile) {
        tile.values = tile.values.take().or(other.values);
    }

    fn trigger(&self, _: Key, tile: &Tile) -> bool {
        tile.values.is_some()
    }

    fn convert(&self, key: Key, tile: Tile) -> Result<TileLevels> {
        let tile = tile
            .values
            .ok_or_else(|| Error::job("a tile has no values"))?;
        let geometry = self
            .chains
            .as_ref()
            .map_or(Geometry::Grid(tile.region()), |chains| {
                Geometry::Mesh(
                    chains[chains.partition_point(|(start, _)| *start < key as usize)]
                        .1
                        .clone(),
                )
            });
        Ok(TileLevels {
            region: tile.region(),
            decimated: Decimated::new(&tile, &geometry, &self.coding)?,
        })
    }
}

impl Decimation {
    pub(super) fn take_tile<J: Job<Object = Tile>>(
        &self,
        job: &J,
        run: &Run,
        reducer: &mut Reducer<J>,
    ) -> Result<()> {
        reducer.update(job, self.whole.offset_of(&run.region()) as Key, |tile| {
            tile.values = run.tile().cloned()
        })
    }
}
