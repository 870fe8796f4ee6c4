//! Writes a field into a store: schedules [`Delta`] over its tiles, a round of tiles at a time.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use canopus_levels::{Bounds, Codec, CodedTile, MAX_TILE_VALUES, MeshTiles, tile_shape};
use canopus_store::{FieldInfo, Writer};
use serde::Serialize;
use smart_core::{DType, Emitted, Job, Region, Result, Scheduler, SharedField, Task, require};

use super::decimation::{Decimation, MeshTile};
use super::delta::Delta;
use crate::extremes::Extremes;
use crate::mesh::Mesh;

/// How much of a field a rank codes before it writes. This bounds the memory of refactoring.
const ROUND_BYTES: usize = 8 << 20;

/// From 2^53 on, `f64` does not hold every integer.
const FIRST_ROUNDED_INTEGER: f64 = (1_u64 << 53) as f64;

/// How to refactor fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Refactoring {
    /// The precision layers.
    pub bounds: Bounds,
    /// The codec. By default the native one.
    pub codec: Codec,
    /// The number of levels above full resolution. By default 3.
    pub levels: usize,
}

/// What a refactored field takes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Refactored {
    /// Its segments and their indexes.
    pub bytes: u64,
    /// The size of its values over that.
    pub ratio: f64,
}

impl Refactoring {
    /// The defaults, within `bounds`.
    pub fn new(bounds: Bounds) -> Self {
        Self {
            bounds,
            codec: Codec::Native,
            levels: 3,
        }
    }

    /// Fails unless the options are within their limits.
    pub fn check(&self) -> Result<()> {
        self.bounds.check()?;
        Decimation::new(self.levels)?;
        Ok(())
    }

    /// Writes a grid's `field` into the step that `writer` has open. Collective.
    pub fn write(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        writer: &mut Writer,
    ) -> Result<Refactored> {
        self.write_on(scheduler, field, None, writer)
    }

    /// As [`Self::write`], for a field that may be on the vertices of a `mesh`. The store takes
    /// a mesh once.
    pub fn write_on(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        mesh: Option<&Mesh>,
        writer: &mut Writer,
    ) -> Result<Refactored> {
        self.check()?;
        let tiling = match mesh {
            Some(mesh) => self.tile_mesh(scheduler, field, mesh, writer)?,
            None => self.tile_grid(field)?,
        };
        self.write_tiles(scheduler, field, tiling, writer)
    }

    /// Cuts this rank's pieces of a grid along the global lattice of tiles.
    fn tile_grid<'a>(&self, field: &SharedField<'a>) -> Result<Tiling<'a>> {
        require!(
            !field.is_numbered(),
            "field \"{}\" is lent by vertex, and needs its mesh to be stored",
            field.name()
        );
        // Neighbours in an unstructured field need not be neighbours in space, so taking every
        // second value would give no coarser picture of it.
        let is_unstructured = field.attributes().is_unstructured();
        let levels = if is_unstructured { 0 } else { self.levels };
        let shape = tile_shape(field.whole().shape());
        let mut regions = Vec::new();
        for (piece, _) in field.pieces() {
            regions.extend(piece.tiles(&shape));
        }
        Ok(Tiling {
            field: field.clone(),
            regions,
            decimation: Decimation::new(levels)?,
            stored_mesh: None,
        })
    }

    /// Takes the tiles from the levels of `mesh`, which it hands to the store. Collective.
    fn tile_mesh<'a>(
        &self,
        scheduler: &Scheduler,
        field: &SharedField<'a>,
        mesh: &Mesh,
        writer: &mut Writer,
    ) -> Result<Tiling<'a>> {
        let comm = scheduler.communicator();
        let hierarchy = mesh
            .check_field(field)
            .and_then(|()| mesh.hierarchy(self.levels));
        let tiled = hierarchy.and_then(|hierarchy| {
            let tiling = Tiling::of_mesh(field, &hierarchy, self.levels)?;
            Ok((tiling, hierarchy))
        });
        let (mut tiling, hierarchy) = comm.agree(tiled)?;
        tiling.stored_mesh = Some(writer.write_mesh(&hierarchy)?);
        Ok(tiling)
    }

    /// Finds the field's range, and then codes and writes its tiles. Collective.
    fn write_tiles(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        tiling: Tiling,
        writer: &mut Writer,
    ) -> Result<Refactored> {
        let whole = field.whole();
        let dtype = field.dtype();

        // Relative bounds become absolute ones by the range of the values.
        let mut extremes = Task::new(Extremes::default());
        scheduler.run(&mut extremes, &field.records())?;
        let range = extremes.job().result(extremes.map(), 0);
        let safe_range = match range {
            Some(range) => narrowed_if_rounded(range, dtype),
            None => (0.0, 0.0),
        };
        let layers = self.bounds.layers(safe_range);
        let mut delta = Delta::new(tiling.decimation, self.codec, &layers)?;
        // The store asks for the coding, with the field's type and fills, before any tile is coded.
        delta.set_up(&field.records())?;

        // A round has at least two tiles for each thread. Every rank takes part in every round.
        let two_tiles_each = 2 * scheduler.threads() * MAX_TILE_VALUES;
        let round_values = (ROUND_BYTES / dtype.size()).max(two_tiles_each);
        let batches = batches(&tiling.regions, round_values);
        let comm = scheduler.communicator();
        let rounds = comm.all_reduce(Ok(batches.len()), |a, b| Ok(a.max(b)))?;
        let code_round = |round: usize| {
            let regions = batches.get(round).copied().unwrap_or_default();
            code_tiles(scheduler, &delta, &tiling.field, regions)
        };

        let info = FieldInfo::new(field.name(), dtype, whole, field.attributes());
        let bytes = writer.write_field(
            (info, tiling.stored_mesh),
            delta.coding(),
            range,
            rounds,
            code_round,
        )?;
        Ok(Refactored {
            bytes,
            ratio: (whole.len() * dtype.size()) as f64 / bytes as f64,
        })
    }
}

/// This rank's tiles of a field.
struct Tiling<'a> {
    /// The field, in an order in which each tile is a region.
    field: SharedField<'a>,
    regions: Vec<Region>,
    decimation: Decimation,
    /// The number of their mesh in the store.
    stored_mesh: Option<u64>,
}

impl<'a> Tiling<'a> {
    /// Reads `field` tile by tile of `hierarchy`, without a copy. If this rank's piece starts at
    /// 100 and has tiles of 30 and 20 vertices, their regions are 100..130 and 130..150.
    fn of_mesh(field: &SharedField<'a>, hierarchy: &MeshTiles, levels: usize) -> Result<Self> {
        let mut start = match field.pieces().next() {
            Some((piece, _)) => piece.start()[0],
            None => 0,
        };
        let mut regions = Vec::new();
        let mut tiles = Vec::new();
        for tile in &hierarchy.tiles {
            let end = start + tile.chain.numbers(0).len();
            regions.push(field.whole().with_range(0, start..end));
            tiles.push(MeshTile {
                start,
                chain: tile.chain.clone(),
            });
            start = end;
        }
        Ok(Self {
            field: field.reordered(&hierarchy.order)?,
            regions,
            decimation: Decimation::on_mesh(levels, tiles)?,
            stored_mesh: None,
        })
    }
}

/// Runs `delta` over the tiles `regions`, and returns them coded, in that order. Collective.
fn code_tiles(
    scheduler: &Scheduler,
    delta: &Delta,
    field: &SharedField,
    regions: &[Region],
) -> Result<Vec<CodedTile>> {
    // The threads finish their tiles in any order.
    let finished = Mutex::new(HashMap::new());
    let keep = |emitted: &mut Emitted<CodedTile>| {
        let mut finished = finished.lock().unwrap_or_else(PoisonError::into_inner);
        for (_, tile) in emitted.drain() {
            finished.insert(tile.region, tile);
        }
        Ok(())
    };
    let records = field.records().only(regions);
    scheduler.run(&mut Task::new(delta.clone()).emit_to(keep), &records)?;

    let mut finished = finished
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    let mut tiles = Vec::with_capacity(regions.len());
    for &region in regions {
        // A mesh's tile may hold triangles and no vertex. The job then emits nothing for it.
        let tile = finished.remove(&region);
        tiles.push(tile.unwrap_or_else(|| CodedTile::empty(region, delta.coding())));
    }
    Ok(tiles)
}

/// A range that is no wider than the true one, so that a bound relative to it is not too loose.
/// Large 64-bit integers were rounded on their way to `f64`, perhaps outwards.
fn narrowed_if_rounded(range: (f64, f64), dtype: DType) -> (f64, f64) {
    let (low, high) = range;
    let magnitude = low.abs().max(high.abs());
    if dtype.is_float() || magnitude < FIRST_ROUNDED_INTEGER {
        return range;
    }
    let low = low.next_up();
    let high = high.next_down().max(low);
    (low, high)
}

/// Cuts `tiles` into consecutive batches, each of which ends as soon as it has `enough` values.
/// If 10 are enough, tiles of 6, 6, 6, 3 and 2 values make the batches [6, 6] and [6, 3, 2].
fn batches(tiles: &[Region], enough: usize) -> Vec<&[Region]> {
    let mut batches = Vec::new();
    let mut first = 0;
    let mut values = 0;
    for (index, tile) in tiles.iter().enumerate() {
        values += tile.len();
        if values >= enough || index + 1 == tiles.len() {
            batches.push(&tiles[first..=index]);
            first = index + 1;
            values = 0;
        }
    }
    batches
}

#[cfg(test)]
mod tests {
    use canopus_levels::{MeshPiece, TriangleMesh};
    use smart_core::comm::OneProcess;
    use smart_core::{Field, Piece, Settings};

    use super::*;

    /// Only `Refactoring` gives a job the tiles of a mesh, so the shared harness cannot.
    #[test]
    fn a_meshs_tiles_are_coded_alike_record_by_record() -> Result<()> {
        let (points, triangles) = canopus_testing::graded_mesh(200, 1, 1);
        let values: Vec<f64> = points.iter().map(|[x, y]| (9.0 * x).sin() * y).collect();
        let piece = MeshPiece::whole(TriangleMesh::new(points, triangles));
        let mesh = Mesh::new(&OneProcess, piece)?;
        let shape = [values.len()];
        let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(2))?;
        let piece = Piece::new(&values, &shape).vertices(mesh.vertices());
        let field = scheduler.share(Field::new("a", &shape).piece(piece))?;

        let hierarchy = mesh.hierarchy(2)?;
        let tiling = Tiling::of_mesh(&field, &hierarchy, 2)?;
        assert!(tiling.regions.len() > 1);
        let delta = Delta::new(tiling.decimation, Codec::Native, &[1e-3, 0.0])?;
        let by_kernel = code_tiles(&scheduler, &delta, &tiling.field, &tiling.regions)?;

        let by_record = Mutex::new(Vec::new());
        let task = Task::new(delta).kernels(false).early_emission(false);
        let keep = |emitted: &mut Emitted<CodedTile>| {
            by_record
                .lock()
                .unwrap()
                .extend(emitted.drain().map(|(_, tile)| tile));
            Ok(())
        };
        let records = tiling.field.records().only(&tiling.regions);
        scheduler.run(&mut task.emit_to(keep), &records)?;
        assert!(by_record.into_inner().unwrap() == by_kernel);
        Ok(())
    }
}
