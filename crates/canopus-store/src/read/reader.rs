//! The progressive reader: from a selection to the segments that it needs, and to values.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use canopus_levels::wire::expect;
use canopus_levels::{Geometry, level_region, tile_shape};
use smart_core::{Array, Region, Result, require};

use super::fetch::Source;
use super::{Selection, StoredField};
use crate::format::index::grid_tile;

/// About how many values [`StoredField::read_blocks`] holds at a time.
const BLOCK_VALUES: usize = 1 << 22;

/// What a read returns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Restored {
    /// The values. On a grid, their region is in indices of the level that was read.
    pub values: Array,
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
    tiles: Option<Vec<Region>>,
    uncounted: u64,
}

impl Reader {
    pub(super) fn new(field: StoredField, keeps: bool) -> Self {
        Self { source: field.source(keeps), tiles: None, uncounted: field.store.catalog.bytes_read, field }
    }

    /// The field that is read.
    pub fn field(&self) -> &StoredField {
        &self.field
    }

    /// Returns the selected values.
    pub fn read(&mut self, selection: &Selection) -> Result<Restored> {
        let read = self.prepare(selection).and_then(|(wanted, layers)| {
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
        if self.tiles.is_none() {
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
        let (tiles, coding) = (self.tiles.as_deref().unwrap_or_default(), self.field.coding());
        numbers.retain(|&tile| level_region(&tiles[tile], level).intersection(&wanted).is_some());
        let values = Mutex::new(Array::zeros(coding.dtype, wanted)?);
        self.field.store.for_each(numbers, |tile| {
            let fetch = |level| self.source.segments(level, tile, layers);
            let segments = (level..=coding.levels).map(fetch).collect::<Result<Vec<_>>>()?;
            let segment = |at: usize, layer: usize| &*segments[at - level][layer];
            let decoded =
                canopus_levels::decode(&Geometry::Grid(tiles[tile]), &coding, level, layers, segment)?;
            values.lock().unwrap_or_else(PoisonError::into_inner).paste(&decoded);
            Ok(())
        })?;
        Ok(Restored {
            values: values.into_inner().unwrap_or_else(PoisonError::into_inner),
            error_bound: coding.layers[layers - 1],
            bytes_read: self.source.take_fetched() + std::mem::take(&mut self.uncounted),
        })
    }
}

impl StoredField {
    /// The indices, at its level, of the grid values that `selection` returns.
    pub fn selected(&self, selection: &Selection) -> Result<Region> {
        let (level, levels) = (selection.level, self.levels());
        require!(level <= levels, "there is no level {level}: the coarsest is {levels}");
        selection.layers(self.bounds())?;
        Ok(level_region(&selection.within(&self.info().whole)?, level))
    }

    /// Reads the selection in blocks of a few million values, for a field larger than memory.
    /// There is always one block at least.
    pub fn read_blocks(
        &self,
        selection: &Selection,
        mut each: impl FnMut(Restored) -> Result<()>,
    ) -> Result<()> {
        let mut reader = Reader::new(self.clone(), false);
        let named = |error: smart_core::Error| error.within(self.name_in_errors());
        let (wanted, layers) = reader.prepare(selection).map_err(named)?;
        let cell =
            block_shape(self.info().whole.shape(), BLOCK_VALUES.max(self.store.threads.unwrap_or(0) << 20));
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
            each(reader.assemble(part, selection.level, layers, tiles.unwrap_or_default()).map_err(named)?)
        })
    }
}

/// Whole tiles, along the last axes first so that a block is written in long stretches.
fn block_shape(shape: &[usize], values: usize) -> Vec<usize> {
    let mut cell = tile_shape(shape);
    for axis in (0..shape.len()).rev() {
        let held: usize = cell.iter().zip(shape).map(|(&a, &b)| a.min(b).max(1)).product();
        let times = (values / held).max(1);
        // A whole row of tiles is worth a somewhat larger block.
        cell[axis] *= if shape[axis].div_ceil(cell[axis]) <= 2 * times { 2 * times } else { times };
        if cell[axis] < shape[axis] {
            break;
        }
    }
    cell
}
