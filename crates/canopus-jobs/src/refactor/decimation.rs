//! Decimation: a field taken apart into nested levels, tile by tile.

use std::sync::Arc;

use canopus_levels::{Coding, Decimated, Geometry, MeshChain, tile_shape};
use smart_core::{
    Array, DType, Error, Job, Key, Record, Records, Reducer, Region, Result, Run, Traversal,
};

use super::tile::Tile;
use crate::checks::require_width;

/// Emits each tile of a grid as [`TileLevels`]. The key is the index of the tile's first value.
///
/// The reduction object collects a tile's values in their own bits, and is taken apart once it has
/// them all.
#[derive(Clone, Debug)]
pub struct Decimation {
    pub(super) coding: Coding,
    whole: Region,
    topology: Topology,
}

/// What the values lie on.
#[derive(Clone, Debug)]
enum Topology {
    Grid,
    /// This rank's tiles of a mesh, in the order of their starts.
    Mesh(Arc<[MeshTile]>),
}

/// A tile of a mesh, whose values are consecutive in the field.
#[derive(Debug)]
pub(super) struct MeshTile {
    /// The index of its first value.
    pub(super) start: usize,
    /// Which of its vertices each level has, and how they are predicted.
    pub(super) chain: Arc<MeshChain>,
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

    /// Every 2^`level`-th sample of the global array that lies in the tile, in that level's
    /// indices.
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
            topology: Topology::Grid,
        })
    }

    /// As [`Self::new`], for a field that is read in the order of a mesh's `tiles`.
    pub(super) fn on_mesh(levels: usize, tiles: Vec<MeshTile>) -> Result<Self> {
        Ok(Self {
            topology: Topology::Mesh(tiles.into()),
            ..Self::new(levels)?
        })
    }

    /// The key of the tile that covers `region`.
    fn key_of(&self, region: &Region) -> Key {
        self.whole.offset_of(region) as Key
    }

    /// What the values of the tile that covers `region` lie on.
    fn geometry_of(&self, region: Region) -> Geometry {
        match &self.topology {
            Topology::Grid => Geometry::Grid(region),
            Topology::Mesh(tiles) => {
                let index = tiles.partition_point(|tile| tile.start < region.start()[0]);
                Geometry::Mesh(tiles[index].chain.clone())
            }
        }
    }

    /// The kernel of `job`, which is this one or one that wraps it: takes the run's tile whole, in
    /// the field's own type and without a copy.
    pub(super) fn take_tile<J: Job<Object = Tile>>(
        &self,
        job: &J,
        run: &Run,
        reducer: &mut Reducer<J>,
    ) -> Result<()> {
        let key = self.key_of(&run.region());
        let Some(values) = run.tile() else {
            return Err(Error::job("decimation needs a traversal of tiles"));
        };
        reducer.update(job, key, |tile| tile.merge(Tile::whole(values.clone())))
    }
}

impl Job for Decimation {
    type Object = Tile;
    type Output = TileLevels;
    /// A missing value has a place in its tile like any other.
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Tile {
        Tile::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        let field = records.field();
        self.whole = field.whole();
        self.coding.dtype = field.dtype();
        self.coding.fills = field.attributes().fills.clone();
        require_width(records, 1)
    }

    fn traversal(&self) -> Traversal {
        let shape = match self.topology {
            Topology::Grid => tile_shape(self.whole.shape()),
            // A mesh's tiles are named one by one with `Records::only`, and must not be cut again.
            Topology::Mesh(_) => vec![self.whole.len().max(1)],
        };
        Traversal::Tiles(shape)
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        self.take_tile(self, run, reducer)
    }

    fn key(&self, record: Record) -> Option<Key> {
        let value = record.tile_value()?;
        Some(self.key_of(&value.tile))
    }

    fn accumulate(&self, _: Key, record: Record, tile: &mut Tile) {
        if let Some(value) = record.tile_value() {
            tile.add(value);
        }
    }

    fn merge(&self, tile: &mut Tile, other: Tile) {
        tile.merge(other);
    }

    fn trigger(&self, _: Key, tile: &Tile) -> bool {
        tile.is_complete()
    }

    fn convert(&self, _: Key, tile: Tile) -> Result<TileLevels> {
        let values = tile.into_array(self.coding.dtype)?;
        let region = values.region();
        let decimated = Decimated::new(&values, &self.geometry_of(region), &self.coding)?;
        Ok(TileLevels { region, decimated })
    }
}
