//! Refactoring: decimation and delta, composed, with the coded tiles handed to a store in rounds.

mod decimation;
mod delta;

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use canopus_levels::{Bounds, Codec, CodedTile, MAX_TILE_VALUES, tile_shape};
use canopus_store::{FieldInfo, Writer};
use serde::Serialize;
use smart_core::{Emitted, Job, Region, Result, Scheduler, SharedField, Task, require};

pub use self::decimation::{Decimation, TileLevels};
pub use self::delta::Delta;
use crate::{Extremes, Mesh};

/// How much of a field a rank codes before it writes. This bounds the memory that refactoring takes.
const ROUND_BYTES: usize = 8 << 20;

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
        self.bounds
            .check()
            .and(Decimation::new(self.levels).map(drop))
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

    /// As [`Self::write`], for a field that may be on the vertices of a `mesh`. The store takes a mesh once.
    pub fn write_on(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        mesh: Option<&Mesh>,
        writer: &mut Writer,
    ) -> Result<Refactored> {
        self.check()?;
        if let Some(mesh) = mesh {
            return self.write_on_mesh(scheduler, field, mesh, writer);
        }
        require!(
            !field.is_numbered(),
            "field \"{}\" is lent by vertex, and needs its mesh to be stored",
            field.name()
        );
        // Every other value of an unstructured field is no coarser picture of it.
        let levels = if field.attributes().is_unstructured() {
            0
        } else {
            self.levels
        };
        let cell = tile_shape(field.whole().shape());
        let regions: Vec<Region> = field
            .pieces()
            .flat_map(|(piece, _)| piece.tiles(&cell))
            .collect();
        self.write_tiles(
            scheduler,
            field,
            Tiles {
                field,
                regions,
                decimation: Decimation::new(levels)?,
                mesh: None,
            },
            writer,
        )
    }

    fn write_on_mesh(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        mesh: &Mesh,
        writer: &mut Writer,
    ) -> Result<Refactored> {
        let prepared = mesh
            .check_field(field)
            .and_then(|()| mesh.hierarchy(self.levels));
        let prepared =
            prepared.and_then(|hierarchy| Ok((field.reordered(&hierarchy.order)?, hierarchy)));
        let (in_tile_order, hierarchy) = scheduler.communicator().agree(prepared)?;
        let (mut regions, mut chains) = (Vec::new(), Vec::new());
        let mut start = field
            .pieces()
            .next()
            .map_or(0, |(piece, _)| piece.start()[0]);
        for tile in &hierarchy.tiles {
            let end = start + tile.chain.numbers(0).len();
            regions.push(field.whole().with_range(0, start..end));
            chains.push((std::mem::replace(&mut start, end), tile.chain.clone()));
        }
        let mut decimation = Decimation::new(self.levels)?;
        decimation.chains = Some(chains.into());
        let mesh = Some(writer.write_mesh(&hierarchy)?);
        self.write_tiles(
            scheduler,
            field,
            Tiles {
                field: &in_tile_order,
                regions,
                decimation,
                mesh,
            },
            writer,
        )
    }

    fn write_tiles(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        tiles: Tiles,
        writer: &mut Writer,
    ) -> Result<Refactored> {
        let mut extremes = Task::new(Extremes::default());
        scheduler.run(&mut extremes, &field.records())?;
        let range = extremes.job().result(extremes.map(), 0);
        let layers = self
            .bounds
            .layers(range.map_or((0.0, 0.0), |range| certain(range, field)));
        let mut delta = Delta::new(tiles.decimation, self.codec, &layers)?;
        delta.set_up(&field.records())?;

        let (whole, size) = (field.whole(), field.dtype().size());
        let batches = batches(
            &tiles.regions,
            (ROUND_BYTES / size).max(2 * scheduler.threads() * MAX_TILE_VALUES),
        );
        let rounds = scheduler
            .communicator()
            .all_reduce(Ok(batches.len()), |a, b| Ok(a.max(b)))?;
        let info = FieldInfo::new(field.name(), field.dtype(), whole, field.attributes());
        let code = |round: usize| {
            code(
                scheduler,
                &delta,
                tiles.field,
                batches.get(round).copied().unwrap_or_default(),
            )
        };
        let bytes = writer.write_field(
            (info, tiles.mesh),
            &delta.decimation.coding,
            range,
            rounds,
            code,
        )?;
        Ok(Refactored {
            bytes,
            ratio: (whole.len() * size) as f64 / bytes as f64,
        })
    }
}

/// This rank's tiles of a field.
struct Tiles<'a> {
    field: &'a SharedField<'a>,
    regions: Vec<Region>,
    decimation: Decimation,
    /// The number of their mesh in the store.
    mesh: Option<u64>,
}

/// The coded tiles of `regions`, in that order. Collective.
fn code(
    scheduler: &Scheduler,
    delta: &Delta,
    field: &SharedField,
    regions: &[Region],
) -> Result<Vec<CodedTile>> {
    let coded = Mutex::new(HashMap::new());
    let keep = |emitted: &mut Emitted<CodedTile>| {
        coded
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(emitted.drain().map(|(_, tile)| (tile.region, tile)));
        Ok(())
    };
    scheduler.run(
        &mut Task::new(delta.clone()).emit_to(keep),
        &field.records().only(regions),
    )?;
    let mut coded = coded.into_inner().unwrap_or_else(PoisonError::into_inner);
    // A mesh's tile may hold triangles and no vertex.
    Ok(regions
        .iter()
        .map(|&region| {
            coded
                .remove(&region)
                .unwrap_or_else(|| CodedTile::empty(region, &delta.decimation.coding))
        })
        .collect())
}

/// A range that is no wider than the true one: large 64-bit integers were rounded on their way to `f64`.
fn certain((low, high): (f64, f64), field: &SharedField) -> (f64, f64) {
    match !field.dtype().is_float() && low.abs().max(high.abs()) >= 2.0 / f64::EPSILON {
        true => (low.next_up(), high.next_down().max(low.next_up())),
        false => (low, high),
    }
}

/// `tiles` in consecutive batches that each reach `most` values only with their last tile.
fn batches(tiles: &[Region], most: usize) -> Vec<&[Region]> {
    let mut held = 0;
    let is_last = |tile: &Region| {
        held = if held >= most { 0 } else { held } + tile.len();
        held >= most
    };
    tiles.split_inclusive(is_last).collect()
}
