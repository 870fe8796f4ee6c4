//! The progressive reader: from a selection to the segments that it needs, and to values.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use canopus_levels::wire::expect;
use canopus_levels::{Geometry, TriangleMesh, level_region, tile_shape};
use smart_core::{Array, Region, Result, require};

use super::fetch::Source;
use super::{Selection, StoredField};
use crate::format::index::grid_tile;

/// About how many values [`StoredField::read_blocks`] holds for each thread: few enough to stay in the cache.
const BLOCK_VALUES: usize = 1 << 20;

/// What a read returns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Restored {
    /// The values. On a grid, their region is in indices of the level that was read.
    pub values: Array,
    /// On a mesh: the number that each value's vertex has at full resolution. They increase.
    pub vertices: Option<Vec<u64>>,
    /// The mesh of the values, if [`Selection::with_mesh`] asked for it and the field has one.
    pub mesh: Option<TriangleMesh>,
    /// No present value is further than this from the original. Missing values are as they were.
    pub error_bound: f64,
    /// The bytes fetched for this read. A reader's first read counts the store's catalog too.
    pub bytes_read: u64,
}

/// Reads one field at one step, and refines what it has read: a finer level, a tighter tolerance or
/// another region fetches only what it does not hold yet.
pub struct Reader {
    field: StoredField,
    source: Source,
    mesh: Option<Source>,
    tiles: Option<Vec<Region>>,
    uncounted: u64,
}

impl Reader {
    pub(super) fn new(field: StoredField, keeps: bool) -> Self {
        let mesh = field
            .entry()
            .mesh
            .map(|mesh| field.store.mesh_source(mesh as usize, keeps));
        Self {
            source: field.source(keeps),
            mesh,
            tiles: None,
            uncounted: field.store.catalog.bytes_read,
            field,
        }
    }

    /// The field that is read.
    pub fn field(&self) -> &StoredField {
        &self.field
    }

    /// Returns the selected values.
    pub fn read(&mut self, selection: &Selection) -> Result<Restored> {
        let read = self.prepare(selection).and_then(|(wanted, layers)| {
            if let Some(mesh) = &mut self.mesh {
                let sources = (&self.source, mesh);
                let found = super::mesh::read(
                    &self.field.store,
                    sources,
                    &self.field.coding(),
                    selection,
                    layers,
                    wanted.len() as u64,
                )?;
                return Ok(Restored {
                    vertices: Some(found.numbers),
                    mesh: found.mesh,
                    ..self.restored(found.values, layers)
                });
            }
            let every_tile = (0..self.source.labels().len()).collect();
            self.assemble(wanted, selection.level, layers, every_tile)
        });
        read.map_err(|error| error.within(self.field.name_in_errors()))
    }

    /// Opens what `selection` needs. Returns its region at its level, and its number of layers.
    fn prepare(&mut self, selection: &Selection) -> Result<(Region, usize)> {
        let wanted = self.field.selected(selection)?;
        let layers = selection.layers(self.field.bounds())?;
        self.source.open_down_to(selection.level)?;
        if self.tiles.is_none() && self.mesh.is_none() {
            let whole = self.field.info().whole;
            let tiles = self
                .source
                .labels()
                .iter()
                .map(|label| grid_tile(label, &whole))
                .collect::<Result<Vec<_>>>()?;
            // This also bounds what is allocated by what the files hold.
            expect(
                tiles.iter().map(Region::len).sum::<usize>() == whole.len(),
                "the tiles do not cover the field",
            )?;
            self.tiles = Some(tiles);
        }
        Ok((wanted, layers))
    }

    fn assemble(
        &mut self,
        wanted: Region,
        level: usize,
        layers: usize,
        mut numbers: Vec<usize>,
    ) -> Result<Restored> {
        let (tiles, coding) = (
            self.tiles.as_deref().unwrap_or_default(),
            self.field.coding(),
        );
        numbers.retain(|&tile| {
            level_region(&tiles[tile], level)
                .intersection(&wanted)
                .is_some()
        });
        let values = Mutex::new(Array::zeros(coding.dtype, wanted)?);
        self.field.store.for_each(numbers, |tile| {
            let decoded =
                self.source
                    .decode(tile, &Geometry::Grid(tiles[tile]), &coding, level, layers)?;
            values
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .paste(&decoded);
            Ok(())
        })?;
        Ok(self.restored(
            values.into_inner().unwrap_or_else(PoisonError::into_inner),
            layers,
        ))
    }

    fn take_fetched(&mut self) -> u64 {
        let fetched =
            self.source.take_fetched() + self.mesh.as_ref().map_or(0, Source::take_fetched);
        fetched + std::mem::take(&mut self.uncounted)
    }

    fn restored(&mut self, values: Array, layers: usize) -> Restored {
        let bytes_read = self.take_fetched();
        Restored {
            values,
            vertices: None,
            mesh: None,
            error_bound: self.field.bounds()[layers - 1],
            bytes_read,
        }
    }
}

impl StoredField {
    /// The indices, at its level, of the values that `selection` returns. On a mesh, those of the whole level.
    pub fn selected(&self, selection: &Selection) -> Result<Region> {
        let (level, levels) = (selection.level, self.levels());
        require!(
            level <= levels,
            "there is no level {level}: the coarsest is {levels}"
        );
        selection.layers(self.bounds())?;
        selection.check_kind(self.mesh().is_some())?;
        match self.mesh() {
            Some(mesh) => Region::whole(&[mesh.counts[level][0] as usize]),
            None => Ok(level_region(&selection.within(&self.info().whole)?, level)),
        }
    }

    /// How many bytes reading `selection` would fetch. Only the indexes are read to tell.
    pub fn bytes_needed(&self, selection: &Selection) -> Result<u64> {
        let (mut reader, level) = (Reader::new(self.clone(), false), selection.level);
        let (wanted, layers) = reader.prepare(selection)?;
        let meets = |(tile, region): (usize, &Region)| {
            level_region(region, level)
                .intersection(&wanted)
                .map(|_| tile)
        };
        let tiles = match &mut reader.mesh {
            Some(mesh) => super::mesh::wanted_tiles(&reader.source, mesh, selection)?,
            None => reader
                .tiles
                .iter()
                .flatten()
                .enumerate()
                .filter_map(meets)
                .collect(),
        };
        let size = |(tile, at): (usize, usize)| {
            let of_mesh = reader.mesh.as_ref().map_or(0, |mesh| {
                mesh.size(at, tile, super::mesh::last_segment(selection, at) + 1)
            });
            reader.source.size(at, tile, layers) + of_mesh
        };
        let segments: u64 = tiles
            .into_iter()
            .flat_map(|tile| (level..=self.levels()).map(move |at| (tile, at)))
            .map(size)
            .sum();
        Ok(segments + reader.take_fetched())
    }

    /// Reads the selection in blocks of about a million values a thread, for a field larger than memory.
    /// There is always one block at least, and on a mesh only one.
    pub fn read_blocks(
        &self,
        selection: &Selection,
        mut each: impl FnMut(Restored) -> Result<()>,
    ) -> Result<()> {
        if self.mesh().is_some() {
            return each(self.read(selection)?);
        }
        let mut reader = Reader::new(self.clone(), false);
        let named = |error: smart_core::Error| error.within(self.name_in_errors());
        let (wanted, layers) = reader.prepare(selection).map_err(named)?;
        let cell = block_shape(
            self.info().whole.shape(),
            BLOCK_VALUES.saturating_mul(self.store.threads()),
        );
        let mut members = HashMap::<Region, Vec<usize>>::new();
        for (number, tile) in reader.tiles.iter().flatten().enumerate() {
            let cells = tile.cells(&cell);
            expect(cells.len() == 1, "a tile crosses the lattice").map_err(named)?;
            members.entry(cells).or_default().push(number);
        }
        let mut blocks: Vec<_> = self
            .info()
            .whole
            .tiles(&cell)
            .filter_map(|block| {
                Some((
                    level_region(&block, selection.level).intersection(&wanted)?,
                    members.remove(&block.cells(&cell)),
                ))
            })
            .collect();
        blocks.extend(blocks.is_empty().then_some((wanted, None)));
        blocks.into_iter().try_for_each(|(part, tiles)| {
            each(
                reader
                    .assemble(part, selection.level, layers, tiles.unwrap_or_default())
                    .map_err(named)?,
            )
        })
    }
}

/// Whole tiles, along the last axes first so that a block is written in long stretches.
fn block_shape(shape: &[usize], values: usize) -> Vec<usize> {
    let mut cell = tile_shape(shape);
    for axis in (0..shape.len()).rev() {
        let held: usize = cell
            .iter()
            .zip(shape)
            .map(|(&a, &b)| a.min(b).max(1))
            .product();
        let times = (values / held).max(1);
        // A whole row of tiles is worth a somewhat larger block.
        cell[axis] *= if shape[axis].div_ceil(cell[axis]) <= 2 * times {
            2 * times
        } else {
            times
        };
        if cell[axis] < shape[axis] {
            break;
        }
    }
    cell
}
