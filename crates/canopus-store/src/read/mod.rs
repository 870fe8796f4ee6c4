//! Reading a store.

mod fetch;
mod mesh;
mod reader;
mod selection;
mod verify;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use canopus_levels::{Codec, Coding};
use smart_core::{Error, ErrorKind, Result};

use self::fetch::Source;
pub use self::reader::{Reader, Restored};
pub use self::selection::Selection;
pub use self::verify::{Damage, Verified};
use crate::format::HEAD;
use crate::format::catalog::{Catalog, Step};
use crate::format::record::Entry;
use crate::{FieldInfo, MeshInfo};

/// A store, as it was committed when it was opened. A writer may go on meanwhile.
///
/// Clones are cheap, and share their threads.
#[derive(Clone)]
pub struct Store {
    catalog: Arc<Catalog>,
    threads: Option<usize>,
    pool: Arc<OnceLock<Result<rayon::ThreadPool>>>,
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
        let root = std::path::absolute(&path)
            .map_err(|cause| Error::io("open the store", path.as_ref(), cause))?;
        Ok(Self {
            catalog: Arc::new(Catalog::read(&root, false)?),
            threads: None,
            pool: Arc::default(),
        })
    }

    /// Whether `path` is a folder that holds a store, sound or not.
    pub fn exists(path: impl AsRef<Path>) -> bool {
        [HEAD, crate::format::CATALOGS[0]]
            .iter()
            .any(|name| path.as_ref().join(name).exists())
    }

    /// Decodes on `threads` threads. By default there is one for each core that this process may use.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self {
            threads: Some(threads.max(1)),
            pool: Arc::default(),
            ..self
        }
    }

    /// Takes in what a running writer has committed since.
    pub fn refresh(&mut self) -> Result<()> {
        Catalog::read(&self.catalog.root, false).map(|catalog| self.catalog = Arc::new(catalog))
    }

    /// The store's folder.
    pub fn path(&self) -> &Path {
        &self.catalog.root
    }

    /// Each step's number and time, in order.
    pub fn steps(&self) -> Vec<(u64, f64)> {
        self.catalog
            .steps
            .iter()
            .map(|(&number, step)| (number, step.time))
            .collect()
    }

    /// Each field's name and the steps that have it, in the order of the names.
    pub fn fields(&self) -> Vec<(&str, Vec<u64>)> {
        let mut fields = BTreeMap::<&str, Vec<u64>>::new();
        for (&number, step) in &self.catalog.steps {
            step.entries.iter().for_each(|entry| {
                fields
                    .entry(&self.catalog.fields[entry.field].name)
                    .or_default()
                    .push(number)
            });
        }
        fields.into_iter().collect()
    }

    /// The field `name` at `step`, or at the last step that has it.
    pub fn field(&self, name: &str, step: Option<u64>) -> Result<StoredField> {
        let mut steps = self
            .catalog
            .steps
            .range(step.unwrap_or(0)..=step.unwrap_or(u64::MAX))
            .rev();
        let found = steps.find_map(|(&step, content)| {
            let entry = content
                .entries
                .iter()
                .position(|entry| self.catalog.fields[entry.field].name == name)?;
            Some(StoredField {
                store: self.clone(),
                step,
                entry,
            })
        });
        found.ok_or_else(|| {
            let fields = self.fields();
            Error::usage(match (fields.iter().find(|field| field.0 == name), step) {
                (Some((_, steps)), Some(step)) => {
                    let (count, first, last) = (steps.len(), steps[0], steps[steps.len() - 1]);
                    format!(
                        "field \"{name}\" has no step {step}: it has {count} from {first} to {last}"
                    )
                }
                _ => format!(
                    "the store has no field \"{name}\": it has {:?}",
                    fields.iter().map(|f| f.0).collect::<Vec<_>>()
                ),
            })
        })
    }

    /// The tiers, fastest first, and then any other folder that still holds data.
    pub fn tiers(&self) -> Vec<TierUse> {
        let catalog = &self.catalog;
        let mut bytes = vec![0u64; catalog.folders.len()];
        catalog
            .parts
            .values()
            .for_each(|part| bytes[part.folder] = bytes[part.folder].saturating_add(part.length));
        let left = (0..bytes.len()).filter(|&folder| {
            bytes[folder] > 0 && catalog.tiers.iter().all(|tier| tier.0 != folder)
        });
        let all = catalog
            .tiers
            .iter()
            .copied()
            .chain(left.map(|folder| (folder, None)));
        all.map(|(folder, capacity)| TierUse {
            path: catalog.folders[folder].clone(),
            capacity,
            bytes: bytes[folder],
        })
        .collect()
    }

    fn mesh_source(&self, number: usize, keeps: bool) -> Source {
        let mesh = &self.catalog.meshes[number];
        Source::new(
            self.catalog.clone(),
            &mesh.parts,
            &mesh.indexes,
            mesh::MESH_SEGMENTS,
            keeps,
        )
    }

    fn threads(&self) -> usize {
        self.threads
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// Calls `work` with each of `items`, on the store's threads.
    fn for_each<T: Send>(
        &self,
        items: Vec<T>,
        work: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        use rayon::prelude::*;
        let work = |item| smart_core::guarded(|| work(item));
        if self.threads == Some(1) || items.len() < 2 {
            return items.into_iter().try_for_each(work);
        }
        let pool = self.pool.get_or_init(|| {
            let threads = self.threads();
            let built = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            built.map_err(|cause| {
                Error::new(
                    ErrorKind::Io,
                    format!("cannot start {threads} threads: {cause}"),
                )
            })
        });
        pool.as_ref()
            .map_err(Error::clone)?
            .install(|| items.into_par_iter().with_max_len(1).try_for_each(work))
    }
}

/// One field at one step.
#[derive(Clone)]
pub struct StoredField {
    store: Store,
    step: u64,
    entry: usize,
}

impl StoredField {
    /// Its name, type, shape and attributes.
    pub fn info(&self) -> &FieldInfo {
        &self.store.catalog.fields[self.entry().field]
    }

    /// The mesh on whose vertices it lies, if any.
    pub fn mesh(&self) -> Option<&MeshInfo> {
        self.entry()
            .mesh
            .map(|mesh| &self.store.catalog.meshes[mesh as usize].info)
    }

    /// The step's number.
    pub fn step(&self) -> u64 {
        self.step
    }

    /// The step's time.
    pub fn time(&self) -> f64 {
        self.content().time
    }

    /// The number of levels above full resolution, which is also the base's level.
    pub fn levels(&self) -> usize {
        self.entry().indexes.len() - 1
    }

    /// The absolute error bound of each precision layer, coarse to fine. 0 means the exact bits.
    pub fn bounds(&self) -> &[f64] {
        &self.entry().layers
    }

    /// The codec of its deltas.
    pub fn codec(&self) -> Codec {
        self.entry().codec
    }

    /// The least and the greatest of the original present values, if there are any.
    pub fn range(&self) -> Option<(f64, f64)> {
        Some(self.entry().range).filter(|(low, high)| low <= high)
    }

    /// The bytes that each level adds, with its index, from level 0 to the base.
    pub fn level_bytes(&self) -> Vec<u64> {
        // Fields follow one another in a step's parts, and each ends with its index.
        let earlier = &self.content().entries[..self.entry];
        let start = |depth: usize| {
            earlier
                .iter()
                .rev()
                .find_map(|entry| entry.indexes.get(depth))
                .map_or(0, |index| index.end)
        };
        self.entry()
            .indexes
            .iter()
            .enumerate()
            .rev()
            .map(|(depth, index)| index.end.saturating_sub(start(depth)))
            .collect()
    }

    /// Reads once. To refine a view without reading anything twice, keep a [`Self::reader`].
    pub fn read(&self, selection: &Selection) -> Result<Restored> {
        Reader::new(self.clone(), false).read(selection)
    }

    /// A reader that keeps the coded segments that it has fetched.
    pub fn reader(&self) -> Reader {
        Reader::new(self.clone(), true)
    }

    fn content(&self) -> &Step {
        &self.store.catalog.steps[&self.step]
    }

    fn entry(&self) -> &Entry {
        &self.content().entries[self.entry]
    }

    fn coding(&self) -> Coding {
        self.entry().coding(self.info())
    }

    fn source(&self, keeps: bool) -> Source {
        Source::new(
            self.store.catalog.clone(),
            &self.content().parts,
            &self.entry().indexes,
            self.bounds().len(),
            keeps,
        )
    }

    fn name_in_errors(&self) -> String {
        format!("field \"{}\", step {}", self.info().name, self.step)
    }
}
