//! The progressive reader: from a selection to the segments that it needs, and to values.

use canopus_levels::TriangleMesh;
use smart_core::{Array, Region, Result};

use super::blocks::cut_into_blocks;
use super::fetch::{Caching, Fetcher};
use super::field::StoredField;
use super::selection::{Request, Selection};
use super::{grid, mesh};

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
    /// Fetches the field's values.
    values: Fetcher,
    /// Fetches the field's mesh, if it lies on one.
    mesh: Option<Fetcher>,
    /// On a grid: the box of each tile. Empty until the base is open.
    tile_boxes: Vec<Region>,
    /// The bytes of the catalog, until a read has counted them.
    uncounted_bytes: u64,
}

impl Reader {
    fn new(field: StoredField, caching: Caching) -> Self {
        let mesh = field
            .mesh_number()
            .map(|number| mesh::fetcher(&field.catalog, number, caching));
        Self {
            values: field.fetcher(caching),
            mesh,
            tile_boxes: Vec::new(),
            uncounted_bytes: field.catalog.bytes_read,
            field,
        }
    }

    /// The field that is read.
    pub fn field(&self) -> &StoredField {
        &self.field
    }

    /// Returns the selected values.
    pub fn read(&mut self, selection: &Selection) -> Result<Restored> {
        self.restore(selection)
            .map_err(|error| self.field.name_in(error))
    }

    /// Does the work of [`Self::read`], whose errors also name the field.
    fn restore(&mut self, selection: &Selection) -> Result<Restored> {
        let request = self.prepare(selection)?;
        let Some(mesh) = &mut self.mesh else {
            return self.read_grid(0..self.tile_boxes.len(), &request);
        };
        let found = mesh::read(&self.field, &self.values, mesh, selection, &request)?;
        let mut restored = self.finish_read(found.values, &request);
        restored.vertices = Some(found.numbers);
        restored.mesh = found.mesh;
        Ok(restored)
    }

    /// Checks `selection` against the field, and reads the indexes of the levels that it needs.
    fn prepare(&mut self, selection: &Selection) -> Result<Request> {
        let request = Request {
            region: self.field.selected(selection)?,
            level: selection.level,
            layers: selection.layers_needed(self.field.bounds())?,
        };
        self.values.open_down_to(request.level)?;
        if self.mesh.is_none() && self.tile_boxes.is_empty() {
            self.tile_boxes = grid::tile_boxes(&self.values, &self.field.info().whole)?;
        }
        Ok(request)
    }

    /// Reads `request` on a grid. `candidates` must include every tile that meets it.
    fn read_grid(
        &mut self,
        candidates: impl IntoIterator<Item = usize>,
        request: &Request,
    ) -> Result<Restored> {
        let tiles = grid::wanted_tiles(&self.tile_boxes, candidates, request);
        let values = grid::read(&self.field, &self.values, &self.tile_boxes, tiles, request)?;
        Ok(self.finish_read(values, request))
    }

    /// Gives `values` their error bound, and the count of the bytes that were fetched for them.
    fn finish_read(&mut self, values: Array, request: &Request) -> Restored {
        Restored {
            values,
            vertices: None,
            mesh: None,
            error_bound: self.field.bounds()[request.layers - 1],
            bytes_read: self.take_bytes_fetched(),
        }
    }

    /// The number of bytes fetched since this was last asked.
    fn take_bytes_fetched(&mut self) -> u64 {
        let mut bytes = std::mem::take(&mut self.uncounted_bytes);
        bytes += self.values.take_bytes_fetched();
        if let Some(mesh) = &self.mesh {
            bytes += mesh.take_bytes_fetched();
        }
        bytes
    }
}

impl StoredField {
    /// Reads once. To refine a view without reading anything twice, keep a [`Self::reader`].
    pub fn read(&self, selection: &Selection) -> Result<Restored> {
        Reader::new(self.clone(), Caching::Discard).read(selection)
    }

    /// A reader that keeps the coded segments that it has fetched.
    pub fn reader(&self) -> Reader {
        Reader::new(self.clone(), Caching::Keep)
    }

    /// How many bytes reading `selection` would fetch. Only the indexes are read to tell.
    pub fn bytes_needed(&self, selection: &Selection) -> Result<u64> {
        let mut reader = Reader::new(self.clone(), Caching::Discard);
        let request = reader.prepare(selection)?;
        let boxes = &reader.tile_boxes;
        let tiles = match &mut reader.mesh {
            Some(mesh) => mesh::wanted_tiles(&reader.values, mesh, selection)?,
            None => grid::wanted_tiles(boxes, 0..boxes.len(), &request),
        };

        // The catalog and the indexes have been fetched. The segments are only measured.
        let mut bytes = reader.take_bytes_fetched();
        for tile in tiles {
            for level in request.level..=self.levels() {
                bytes += reader.values.size(level, tile, request.layers);
                if let Some(mesh) = &reader.mesh {
                    bytes += mesh.size(level, tile, mesh::segments_needed(selection, level));
                }
            }
        }
        Ok(bytes)
    }

    /// Reads the selection in blocks of about a million values a thread, for a field larger than
    /// memory. There is always one block at least, and on a mesh only one.
    pub fn read_blocks(
        &self,
        selection: &Selection,
        mut each: impl FnMut(Restored) -> Result<()>,
    ) -> Result<()> {
        if self.mesh().is_some() {
            return each(self.read(selection)?);
        }
        // An error of the caller's `each` is not the field's, so only the others name it.
        let named = |error| self.name_in(error);
        let mut reader = Reader::new(self.clone(), Caching::Discard);
        let request = reader.prepare(selection).map_err(named)?;
        let whole = &self.info().whole;
        let threads = self.workers.threads();
        let blocks =
            cut_into_blocks(whole, &reader.tile_boxes, &request, threads).map_err(named)?;
        for block in blocks {
            let restored = reader
                .read_grid(block.tiles, &block.request)
                .map_err(named)?;
            each(restored)?;
        }
        Ok(())
    }
}
