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
        reducer.update(job, key, |tile| tile.values = run.tile().cloned())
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
        self.whole = field.whole();
        self.coding.dtype = field.dtype();
        self.coding.fills = field.attributes().fills.clone();
        crate::require_width(records, 1)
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

    fn accumulate(&self, _: Key, _: Record, _: &mut Tile) {
        unreachable!("a traversal of tiles has no records");
    }

    fn merge(&self, tile: &mut Tile, other: Tile) {
        tile.values = tile.values.take().or(other.values);
    }

    fn trigger(&self, _: Key, tile: &Tile) -> bool {
        tile.values.is_some()
    }

    fn convert(&self, _: Key, tile: Tile) -> Result<TileLevels> {
        let values = tile
            .values
            .ok_or_else(|| Error::job("a tile has no values"))?;
        let region = values.region();
        let decimated = Decimated::new(&values, &self.geometry_of(region), &self.coding)?;
        Ok(TileLevels { region, decimated })
    }
}
