//! Writes fields into a store: schedules [`Delta`] over their tiles, a round of tiles at a time.
//!
//! Fields that are written in one call share their collectives: one pass finds all their ranges,
//! and a round takes tiles from as many fields as it has room for.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use canopus_levels::{Bounds, Codec, CodedTile};
use canopus_store::{FieldInfo, Writer};
use serde::Serialize;
use smart_core::{
    DType, Emitted, Error, Job, Records, Region, Result, Scheduler, SharedField, Task,
};

use super::decimation::Decimation;
use super::delta::Delta;
use super::rounds::{ROUND_BYTES, Rounds};
use super::tiling::{Tiling, TilingRequest, tile_all};
use crate::extremes::Extremes;
use crate::mesh::Mesh;

/// What reading a field in the order of its mesh's tiles takes: a number and a place in memory.
const LIST_BYTES_PER_VERTEX: usize = 16;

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
        let mut written = Self::write_all(scheduler, &[(self, field, mesh)], writer)?;
        Ok(written.remove(0))
    }

    /// As [`Self::write_on`] for several fields, each with its own options, in shared collectives.
    /// Returns what each takes. After a failure the step must be abandoned.
    #[doc(hidden)]
    pub fn write_all(
        scheduler: &Scheduler,
        fields: &[(&Self, &SharedField, Option<&Mesh>)],
        writer: &mut Writer,
    ) -> Result<Vec<Refactored>> {
        let ranks = scheduler.communicator().size();
        let mut written = Vec::new();
        let mut first = 0;
        let mut list_bytes = 0;
        for (number, (_, field, mesh)) in fields.iter().enumerate() {
            // A field on a mesh is read through a list of its vertices' places. Together those
            // lists should take no more memory than a round. All ranks must cut alike, so this goes
            // by the mean rank.
            if mesh.is_some() {
                list_bytes += field.whole().len() / ranks * LIST_BYTES_PER_VERTEX;
            }
            if list_bytes >= ROUND_BYTES || number + 1 == fields.len() {
                written.extend(Self::write_together(
                    scheduler,
                    &fields[first..=number],
                    writer,
                )?);
                first = number + 1;
                list_bytes = 0;
            }
        }
        Ok(written)
    }

    /// Tiles all `fields`, finds their ranges, and then codes and writes their tiles. Collective.
    fn write_together(
        scheduler: &Scheduler,
        fields: &[(&Self, &SharedField, Option<&Mesh>)],
        writer: &mut Writer,
    ) -> Result<Vec<Refactored>> {
        let mut requests = Vec::new();
        for &(how, field, mesh) in fields {
            how.check()?;
            let levels = how.levels;
            requests.push(TilingRequest {
                field,
                mesh,
                levels,
            });
        }
        let tilings = tile_all(scheduler.communicator(), &requests, writer)?;
        let ranges = find_ranges(scheduler, &requests)?;
        let mut deltas = Vec::new();
        for (number, &(how, field, _)) in fields.iter().enumerate() {
            let delta = how.delta(&tilings[number], ranges[number]);
            deltas.push(delta.map_err(|error| blame(error, field, fields.len()))?);
        }
        let rounds = Rounds::plan(scheduler, &tilings)?;

        for (number, &(_, field, _)) in fields.iter().enumerate() {
            let info = FieldInfo::new(
                field.name(),
                field.dtype(),
                field.whole(),
                field.attributes(),
            );
            let mesh = tilings[number].stored_mesh;
            writer.announce_field(info, mesh, deltas[number].coding(), ranges[number])?;
        }
        let code = |round| code_round(scheduler, &deltas, &tilings, &rounds.tiles(round));
        let sizes = writer.write_announced(rounds.count(), code)?;

        let mut written = Vec::new();
        for ((_, field, _), bytes) in fields.iter().zip(sizes) {
            let original_bytes = field.whole().len() * field.dtype().size();
            let ratio = original_bytes as f64 / bytes as f64;
            written.push(Refactored { bytes, ratio });
        }
        Ok(written)
    }

    /// The job that codes the tiles of a field whose values span `range`.
    fn delta(&self, tiling: &Tiling, range: Option<(f64, f64)>) -> Result<Delta> {
        // Relative bounds become absolute ones by the range of the values.
        let safe_range = match range {
            Some(range) => narrowed_if_rounded(range, tiling.field.dtype()),
            None => (0.0, 0.0),
        };
        let layers = self.bounds.layers(safe_range);
        let mut delta = Delta::new(tiling.decimation.clone(), self.codec, &layers)?;
        // The store asks for the coding, with the field's type and fills, before any tile is coded.
        delta.set_up(&tiling.field.records())?;
        Ok(delta)
    }
}

/// Makes `error` name `field`, if that is one of several.
fn blame(error: Error, field: &SharedField, field_count: usize) -> Error {
    if field_count == 1 {
        return error;
    }
    error.within(format_args!("field \"{}\"", field.name()))
}

/// The range of each field's present values, if it has any. Collective.
fn find_ranges(
    scheduler: &Scheduler,
    requests: &[TilingRequest],
) -> Result<Vec<Option<(f64, f64)>>> {
    let records: Vec<Records> = requests.iter().map(|it| it.field.records()).collect();
    let mut tasks: Vec<_> = records
        .iter()
        .map(|_| Task::new(Extremes::default()))
        .collect();
    let mut work: Vec<_> = tasks.iter_mut().map(Task::as_any).zip(&records).collect();
    for (outcome, request) in scheduler.run_each(&mut work)?.into_iter().zip(requests) {
        outcome.map_err(|error| blame(error, request.field, requests.len()))?;
    }
    Ok(tasks
        .iter()
        .map(|task| task.job().result(task.map(), 0))
        .collect())
}

/// A field's coded tiles by their regions, since the threads finish them in any order.
type FinishedTiles = Mutex<HashMap<Region, CodedTile>>;

/// Codes the tiles that [`Rounds::tiles`] names, and returns them by field, in that order.
/// Collective.
fn code_round(
    scheduler: &Scheduler,
    deltas: &[Delta],
    tilings: &[Tiling],
    round: &[(usize, Range<usize>)],
) -> Result<Vec<Vec<CodedTile>>> {
    let finished: Vec<FinishedTiles> = round.iter().map(|_| Mutex::default()).collect();
    let mut tasks = Vec::new();
    let mut records = Vec::new();
    for ((field, tiles), finished) in round.iter().zip(&finished) {
        let keep = move |emitted: &mut Emitted<CodedTile>| {
            let mut finished = finished.lock().unwrap_or_else(PoisonError::into_inner);
            finished.extend(emitted.drain().map(|(_, tile)| (tile.region, tile)));
            Ok(())
        };
        tasks.push(Task::new(deltas[*field].clone()).emit_to(keep));
        let tiling = &tilings[*field];
        records.push(tiling.field.records().only(&tiling.regions[tiles.clone()]));
    }
    let mut work: Vec<_> = tasks.iter_mut().map(Task::as_any).zip(&records).collect();
    let outcomes = scheduler.run_each(&mut work)?;

    let mut by_field: Vec<Vec<CodedTile>> = tilings.iter().map(|_| Vec::new()).collect();
    for (((field, tiles), finished), outcome) in round.iter().zip(&finished).zip(outcomes) {
        let tiling = &tilings[*field];
        outcome.map_err(|error| blame(error, &tiling.field, tilings.len()))?;
        let mut finished = finished.lock().unwrap_or_else(PoisonError::into_inner);
        for &region in &tiling.regions[tiles.clone()] {
            // A mesh's tile may hold triangles and no vertex. The job then emits nothing for it.
            let empty = || CodedTile::empty(region, deltas[*field].coding());
            by_field[*field].push(finished.remove(&region).unwrap_or_else(empty));
        }
    }
    Ok(by_field)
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
        let delta = Delta::new(tiling.decimation.clone(), Codec::Native, &[1e-3, 0.0])?;
        let all_tiles = [(0, 0..tiling.regions.len())];
        let deltas = std::slice::from_ref(&delta);
        let tilings = std::slice::from_ref(&tiling);
        let by_kernel = code_round(&scheduler, deltas, tilings, &all_tiles)?.remove(0);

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
