//! Checking every checksum of a store.

use std::sync::Arc;

use smart_core::{Error, Result};

use super::fetch::{Caching, Fetcher};
use super::field::StoredField;
use super::mesh::{self, MESH_SEGMENTS};
use super::store::Store;
use super::workers::Workers;
use crate::format::replay::{ReadMirror, replay};

/// Something that [`Store::verify`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Damage {
    /// The field. `None` for the catalog or the head, whose other copy is sound.
    pub field: Option<String>,
    /// The field's step.
    pub step: Option<u64>,
    /// The level. It cannot be read, nor can the finer ones; the coarser ones can.
    pub level: Option<usize>,
    /// What is wrong, and where.
    pub error: Error,
}

/// The outcome of [`Store::verify`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Verified {
    /// How many bytes of data were checked.
    pub bytes: u64,
    /// Empty if the store is sound.
    pub damage: Vec<Damage>,
}

impl Store {
    /// Checks every checksum, and calls `progress` after each step. What is not reported still
    /// reads.
    pub fn verify(&self, mut progress: impl FnMut()) -> Result<Verified> {
        let store = Self {
            catalog: Arc::new(replay(self.path(), ReadMirror::Always)?.catalog),
            workers: self.workers.clone(),
        };
        let mut verified = Verified::default();
        for name in &store.catalog.damaged {
            let path = store.path().join(name);
            let message = format!("{} is damaged, and its other copy is sound", path.display());
            verified.damage.push(Damage {
                field: None,
                step: None,
                level: None,
                error: Error::data(message),
            });
        }

        // Each mesh is checked once, and its damage is reported for every field that lies on it.
        let mut damage_by_mesh = Vec::new();
        for number in 0..store.catalog.meshes.len() {
            let fetcher = mesh::fetcher(&store.catalog, number, Caching::Discard);
            let checked = check_levels(fetcher, MESH_SEGMENTS, &store.workers);
            verified.bytes += checked.bytes;
            damage_by_mesh.push(checked.damaged);
        }

        for (&number, step) in &store.catalog.steps {
            for position in 0..step.entries.len() {
                let field = store.field_at(number, position);
                let fetcher = field.fetcher(Caching::Discard);
                let checked = check_levels(fetcher, field.bounds().len(), &store.workers);
                verified.bytes += checked.bytes;
                for DamagedLevel { level, error } in checked.damaged {
                    verified.damage.push(damage_to(&field, level, error));
                }
                if let Some(mesh_number) = field.mesh_number() {
                    for DamagedLevel { level, error } in &damage_by_mesh[mesh_number] {
                        let error = mesh::in_mesh(error.clone());
                        verified.damage.push(damage_to(&field, *level, error));
                    }
                }
            }
            progress();
        }
        Ok(verified)
    }
}

fn damage_to(field: &StoredField, level: usize, error: Error) -> Damage {
    Damage {
        field: Some(field.info().name.clone()),
        step: Some(field.step()),
        level: Some(level),
        error: field.name_in(error),
    }
}

struct DamagedLevel {
    level: usize,
    error: Error,
}

/// The outcome for one field at one step, or for one mesh.
struct CheckedLevels {
    bytes: u64,
    /// From the base down.
    damaged: Vec<DamagedLevel>,
}

/// Checks every level of `fetcher`, whose tiles have `layers` segments at each.
fn check_levels(mut fetcher: Fetcher, layers: usize, workers: &Workers) -> CheckedLevels {
    let mut damaged = Vec::new();
    for level in (0..=fetcher.base_level()).rev() {
        if let Err(error) = check_level(&mut fetcher, level, layers, workers) {
            damaged.push(DamagedLevel { level, error });
        }
    }
    CheckedLevels {
        bytes: fetcher.take_bytes_fetched(),
        damaged,
    }
}

/// Fetches the index and all segments of `level`, which checks their checksums.
fn check_level(
    fetcher: &mut Fetcher,
    level: usize,
    layers: usize,
    workers: &Workers,
) -> Result<()> {
    let tile_count = fetcher.open(level)?;
    workers.run((0..tile_count).collect(), |tile| {
        fetcher.segments(level, tile, layers)?;
        Ok(())
    })
}
