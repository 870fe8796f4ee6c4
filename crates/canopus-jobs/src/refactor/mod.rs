//! Refactoring: decimation and delta, composed, with the coded tiles handed to a store in rounds.

mod decimation;
mod delta;

use std::sync::{Mutex, PoisonError};

use canopus_levels::{Bounds, Codec, MAX_TILE_VALUES, tile_shape};
use canopus_store::{FieldInfo, Writer};
use serde::Serialize;
use smart_core::{Job, Region, Result, Scheduler, SharedField, Task};

pub use self::decimation::{Decimation, TileLevels};
pub use self::delta::Delta;
use crate::Extremes;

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
        Self { bounds, codec: Codec::Native, levels: 3 }
    }

    /// Fails unless the options are within their limits.
    pub fn check(&self) -> Result<()> {
        self.bounds.check().and(Decimation::new(self.levels).map(drop))
    }

    /// Writes `field` into the step that `writer` has open. Collective.
    pub fn write(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        writer: &mut Writer,
    ) -> Result<Refactored> {
        self.check()?;
        let mut extremes = Task::new(Extremes::default());
        scheduler.run(&mut extremes, &field.records())?;
        let range = extremes.job().result(extremes.map(), 0);
        let layers = self.bounds.layers(range.map_or((0.0, 0.0), |range| certain(range, field)));
        let mut delta = Delta::new(Decimation::new(self.levels)?, self.codec, &layers)?;
        delta.set_up(&field.records())?;

        let (whole, size) = (field.whole(), field.dtype().size());
        let cell = tile_shape(whole.shape());
        let tiles: Vec<Region> = field.pieces().flat_map(|(piece, _)| piece.tiles(&cell)).collect();
        let batches =
            batches(&tiles, Region::len, (ROUND_BYTES / size).max(2 * scheduler.threads() * MAX_TILE_VALUES));
        let rounds = scheduler.communicator().all_reduce(Ok(batches.len()), |a, b| Ok(a.max(b)))?;
        let info = FieldInfo::new(field.name(), field.dtype(), whole, field.attributes());
        let bytes = writer.write_field(info, &delta.decimation.coding, range, rounds, |round| {
            let coded = Mutex::new(Vec::new());
            let mut task = Task::new(delta.clone()).emit_to(|emitted| {
                coded.lock().unwrap_or_else(PoisonError::into_inner).extend(emitted.drain());
                Ok(())
            });
            scheduler.run(&mut task, &field.records().only(batches.get(round).unwrap_or(&&[][..])))?;
            drop(task);
            let mut coded = coded.into_inner().unwrap_or_else(PoisonError::into_inner);
            // Threads finish in any order, and the files should not depend on it.
            coded.sort_unstable_by_key(|(key, _)| *key);
            Ok(coded.into_iter().map(|(_, tile)| tile).collect())
        })?;
        Ok(Refactored { bytes, ratio: (whole.len() * size) as f64 / bytes as f64 })
    }
}

/// A range that is no wider than the true one: large 64-bit integers were rounded on their way to `f64`.
fn certain((low, high): (f64, f64), field: &SharedField) -> (f64, f64) {
    match !field.dtype().is_float() && low.abs().max(high.abs()) >= 2.0 / f64::EPSILON {
        true => (low.next_up(), high.next_down().max(low.next_up())),
        false => (low, high),
    }
}

/// `items` in consecutive batches that each reach `most` in size only with their last item.
fn batches<T>(items: &[T], size: impl Fn(&T) -> usize, most: usize) -> Vec<&[T]> {
    let mut held = 0;
    let is_last = |item: &T| {
        held = if held >= most { 0 } else { held } + size(item);
        held >= most
    };
    items.split_inclusive(is_last).collect()
}
