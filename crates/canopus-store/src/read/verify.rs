//! Checking every checksum of a store.

use smart_core::{Error, Result};

use super::fetch::Source;
use super::mesh::MESH_SEGMENTS;
use super::{Store, StoredField};
use crate::format::catalog::Catalog;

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
    /// Checks every checksum, and calls `progress` after each step. What is not reported still reads.
    pub fn verify(&self, mut progress: impl FnMut()) -> Result<Verified> {
        let store = Self {
            catalog: Catalog::read(&self.catalog.root, true)?.into(),
            ..self.clone()
        };
        let mut verified = Verified::default();
        for name in &store.catalog.damaged {
            let message = format!(
                "{} is damaged, and its other copy is sound",
                store.path().join(name).display()
            );
            verified.damage.push(Damage {
                field: None,
                step: None,
                level: None,
                error: Error::data(message),
            });
        }
        let meshes: Vec<_> = (0..store.catalog.meshes.len())
            .map(|mesh| {
                store.check(
                    store.mesh_source(mesh, false),
                    MESH_SEGMENTS,
                    &mut verified.bytes,
                )
            })
            .collect();
        for (&step, content) in &store.catalog.steps {
            for entry in 0..content.entries.len() {
                let field = StoredField {
                    store: store.clone(),
                    step,
                    entry,
                };
                let of_mesh = field
                    .entry()
                    .mesh
                    .iter()
                    .flat_map(|&mesh| meshes[mesh as usize].clone());
                let of_mesh = of_mesh.map(|(level, error)| (level, error.within("its mesh")));
                for (level, error) in store
                    .check(
                        field.source(false),
                        field.bounds().len(),
                        &mut verified.bytes,
                    )
                    .into_iter()
                    .chain(of_mesh)
                {
                    let (name, error) = (
                        field.info().name.clone(),
                        error.within(field.name_in_errors()),
                    );
                    verified.damage.push(Damage {
                        field: Some(name),
                        step: Some(step),
                        level: Some(level),
                        error,
                    });
                }
            }
            progress();
        }
        Ok(verified)
    }

    /// The damaged levels of `source`.
    fn check(&self, mut source: Source, layers: usize, bytes: &mut u64) -> Vec<(usize, Error)> {
        let top = source.top();
        let check = |level| {
            let tiles = source.open(level);
            let all = tiles.and_then(|tiles| {
                self.for_each((0..tiles).collect(), |tile| {
                    source.segments(level, tile, layers).map(drop)
                })
            });
            *bytes += source.take_fetched();
            all.err().map(|error| (level, error))
        };
        (0..=top).rev().filter_map(check).collect()
    }
}
