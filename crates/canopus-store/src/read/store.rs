//! An open store: its steps, its fields and its tiers.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use smart_core::{Error, Result};

use super::field::StoredField;
use super::workers::Workers;
use crate::format::catalog::Catalog;
use crate::format::files::{CATALOG, HEAD};
use crate::format::replay::read_catalog;

/// A store, as it was committed when it was opened. A writer may go on meanwhile.
///
/// Clones are cheap, and share their threads.
#[derive(Clone)]
pub struct Store {
    pub(super) catalog: Arc<Catalog>,
    pub(super) workers: Workers,
}

/// How much of a store lies in one folder.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TierUse {
    /// The tier, or the store's own folder.
    pub path: PathBuf,
    /// How many bytes the store may use there.
    pub capacity: Option<u64>,
    /// How many it uses.
    pub bytes: u64,
}

impl Store {
    /// Opens the store in the folder `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let root =
            std::path::absolute(path).map_err(|cause| Error::io("open the store", path, cause))?;
        Ok(Self {
            catalog: Arc::new(read_catalog(&root)?),
            workers: Workers::default(),
        })
    }

    /// Whether `path` is a folder that holds a store, sound or not.
    pub fn exists(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        path.join(HEAD).exists() || path.join(CATALOG).exists()
    }

    /// Decodes on `threads` threads. By default there is one for each core that this process may
    /// use.
    #[must_use]
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.workers = Workers::with_threads(threads);
        self
    }

    /// Takes in what a running writer has committed since.
    pub fn refresh(&mut self) -> Result<()> {
        self.catalog = Arc::new(read_catalog(&self.catalog.root)?);
        Ok(())
    }

    /// The store's folder.
    pub fn path(&self) -> &Path {
        &self.catalog.root
    }

    /// Each step's number and time, in order.
    pub fn steps(&self) -> Vec<(u64, f64)> {
        let steps = self.catalog.steps.iter();
        steps.map(|(&number, step)| (number, step.time)).collect()
    }

    /// Each field's name and the steps that have it, in the order of the names.
    pub fn fields(&self) -> Vec<(&str, Vec<u64>)> {
        self.steps_by_field().into_iter().collect()
    }

    fn steps_by_field(&self) -> BTreeMap<&str, Vec<u64>> {
        let mut fields = BTreeMap::<&str, Vec<u64>>::new();
        for (&number, step) in &self.catalog.steps {
            for entry in &step.entries {
                let name = &self.catalog.fields[entry.field].name;
                fields.entry(name).or_default().push(number);
            }
        }
        fields
    }

    /// The field `name` at `step`, or at the last step that has it.
    pub fn field(&self, name: &str, step: Option<u64>) -> Result<StoredField> {
        let searched = match step {
            Some(number) => number..=number,
            None => 0..=u64::MAX,
        };
        for (&number, candidate) in self.catalog.steps.range(searched).rev() {
            for (position, entry) in candidate.entries.iter().enumerate() {
                if self.catalog.fields[entry.field].name == name {
                    return Ok(self.field_at(number, position));
                }
            }
        }
        Err(self.no_such_field(name, step))
    }

    /// The field at `position` among the entries of `step`.
    pub(super) fn field_at(&self, step: u64, position: usize) -> StoredField {
        StoredField::new(self.catalog.clone(), self.workers.clone(), step, position)
    }

    /// The error for a field or a step that the store lacks, which says what it does have.
    fn no_such_field(&self, name: &str, step: Option<u64>) -> Error {
        let fields = self.steps_by_field();
        if let Some(step) = step
            && let Some(steps) = fields.get(name)
        {
            let count = steps.len();
            let first = steps[0];
            let last = steps[count - 1];
            return Error::usage(format!(
                "field \"{name}\" has no step {step}: it has {count} from {first} to {last}"
            ));
        }
        let names: Vec<&str> = fields.into_keys().collect();
        Error::usage(format!(
            "the store has no field \"{name}\": it has {names:?}"
        ))
    }

    /// The tiers, fastest first, and then any other folder that still holds data.
    pub fn tiers(&self) -> Vec<TierUse> {
        let catalog = &self.catalog;
        let mut bytes_in = vec![0u64; catalog.folders.len()];
        for part in catalog.parts.values() {
            bytes_in[part.folder] = bytes_in[part.folder].saturating_add(part.length);
        }
        let use_of = |folder: usize, capacity| TierUse {
            path: catalog.folders[folder].clone(),
            capacity,
            bytes: bytes_in[folder],
        };

        let mut uses = Vec::new();
        for tier in &catalog.tiers {
            uses.push(use_of(tier.folder, tier.capacity));
        }
        for (folder, &bytes) in bytes_in.iter().enumerate() {
            if bytes > 0 && catalog.tier_of(folder).is_none() {
                uses.push(use_of(folder, None));
            }
        }
        uses
    }
}
