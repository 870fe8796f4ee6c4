//! The writing side of the catalog, on one rank: commits, and recovery after a crash.
//!
//! A commit appends its records to the catalog and to the mirror, syncs both, and then renames a
//! new head over the old. Until that rename, readers and recovery ignore all that it wrote.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use smart_core::{Result, require};

use super::disk::{Change, Disk};
use super::existing::Existing;
use super::folders::{Identity, compare, remove_strays};
use super::lock::WriterLock;
use crate::format::catalog::Catalog;
use crate::format::files::{CATALOG, HEAD, MIRROR, NEW_HEAD};
use crate::format::head::{Head, HeadFile};
use crate::format::record::Record;
use crate::format::replay::{ReadMirror, Replayed, read_catalog, replay};
use crate::format::seal::Seal;
use crate::tier::Tier;

/// The files that describe a store. A folder with any of them holds one.
const METADATA_FILES: [&str; 3] = [HEAD, CATALOG, MIRROR];

/// A store's catalog, and the sole right to add to it.
pub(super) struct Ledger {
    pub(super) disk: Disk,
    pub(super) catalog: Catalog,
    _lock: WriterLock,
}

impl Ledger {
    /// Locks the store in the folder `root`, making it if need be, and recovers from any crash.
    pub(super) fn open(disk: Disk, root: &Path, existing: Existing) -> Result<Self> {
        disk.make_folders(root)?;
        let mut ledger = Self {
            disk,
            catalog: Catalog::empty(root, random_number()),
            _lock: WriterLock::acquire(root)?,
        };
        let exists = METADATA_FILES.iter().any(|name| root.join(name).exists());
        if exists && existing != Existing::Overwrite {
            ledger.catalog = read_catalog(root)?;
            check_may_append(&ledger.catalog, existing)?;
        } else {
            if exists {
                ledger.remove_old_store()?;
            }
            ledger.replace_head(ledger.catalog.head)?;
        }
        ledger.recover()?;
        Ok(ledger)
    }

    /// Returns to the committed state, after a crash or a failure. Mends a copy of the catalog
    /// that is lost or damaged, and removes the parts that were never committed.
    pub(super) fn recover(&mut self) -> Result<()> {
        let root = self.catalog.root.clone();
        // The last rename of the head may not be durable yet. If a power loss brought the old
        // head back, that could need the parts which are removed below.
        self.disk.change(&root, Change::Sync)?;
        let Replayed { catalog, log } = replay(&root, ReadMirror::Always)?;
        self.catalog = catalog;
        for name in [CATALOG, MIRROR] {
            let path = root.join(name);
            if !path.exists() {
                self.disk.change(&path, Change::Create)?;
                self.disk.change(&root, Change::Sync)?;
            }
            if self.catalog.damaged.contains(&name) {
                self.disk.write_at(&path, 0, &log)?;
                self.disk.change(&path, Change::Sync)?;
            }
        }
        remove_strays(&self.disk, &self.catalog)
    }

    /// Makes `records` durable, and applies them. After a failure, call [`Self::recover`].
    pub(super) fn commit(&mut self, records: Vec<Record>) -> Result<()> {
        let Head {
            store_id,
            committed,
        } = self.catalog.head;
        let mut bytes = Vec::new();
        for record in records {
            let offset = committed + bytes.len() as u64;
            Seal::new(store_id, offset).put(&record.to_bytes(), &mut bytes);
            // Applying before writing refuses a record that would make the store unreadable.
            self.catalog.apply(record)?;
        }
        for name in [CATALOG, MIRROR] {
            let path = self.catalog.root.join(name);
            self.disk.write_at(&path, committed, &bytes)?;
            self.disk.change(&path, Change::Sync)?;
        }
        self.replace_head(Head {
            store_id,
            committed: committed + bytes.len() as u64,
        })
    }

    /// Makes `tiers` those that take new data. With none, the store's own folder does.
    pub(super) fn use_tiers(&mut self, tiers: Vec<Tier>) -> Result<()> {
        let planned = self.catalog.with_tiers(&tiers)?;
        for tier in &planned.tiers {
            self.make_parts_folder(&planned, tier.folder)?;
        }
        let home = self.catalog.root.clone();
        let is_unchanged = tiers == self.catalog.given_tiers() && home == self.catalog.home;
        if is_unchanged {
            return Ok(());
        }
        self.commit(vec![Record::Tiers { home, tiers }])
    }

    /// Makes the store's subfolder on a tier of the `planned` catalog.
    fn make_parts_folder(&self, planned: &Catalog, folder: usize) -> Result<()> {
        // Making a folder that should hold parts already would hide that they are missing.
        if planned.parts.values().any(|part| part.folder == folder) {
            planned.check_mounted(folder)?;
        }
        let path = planned.parts_folder(folder);
        self.disk.make_folders(&path)?;
        for earlier in 0..folder {
            require!(
                compare(&planned.parts_folder(earlier), &path) != Identity::Same,
                "the tier {} is given under two names",
                planned.folders[folder].display()
            );
        }
        Ok(())
    }

    /// Replaces the head atomically and durably.
    fn replace_head(&mut self, head: Head) -> Result<()> {
        let root = &self.catalog.root;
        let new_head = root.join(NEW_HEAD);
        self.disk.write_new(&new_head, &head.to_bytes())?;
        self.disk.change(&new_head, Change::Sync)?;
        self.disk
            .change(&root.join(HEAD), Change::RenameFrom(&new_head))?;
        self.disk.change(root, Change::Sync)?;
        self.catalog.head = head;
        Ok(())
    }

    /// Removes the files of the store that is here, and no others.
    fn remove_old_store(&self) -> Result<()> {
        let root = &self.catalog.root;
        let mut old = match read_catalog(root) {
            Ok(old) if !is_copy(&old) => old,
            // Of a copy, or of a store that cannot be read, only what lies in its own folder
            // goes. That is the one folder which the new, empty catalog knows.
            _ => self.catalog.clone(),
        };
        for name in METADATA_FILES {
            self.disk.change(&root.join(name), Change::Remove)?;
        }
        self.disk.change(root, Change::Sync)?;
        // To a catalog without parts or tiers, every part and folder is a stray.
        old.parts.clear();
        old.tiers.clear();
        remove_strays(&self.disk, &old)
    }
}

/// Fails unless a writer may add to the store of `catalog`.
fn check_may_append(catalog: &Catalog, existing: Existing) -> Result<()> {
    let root = catalog.root.display();
    let home = catalog.home.display();
    require!(
        !is_copy(catalog),
        "{root} is a copy of {home} and shares its tiers: write to that one"
    );
    if existing == Existing::Refuse {
        require!(
            catalog.steps.is_empty(),
            "the store {root} exists: give --append or --overwrite"
        );
    }
    Ok(())
}

/// Whether the store was copied here from its home, where the original still is.
///
/// A copy names the same files on its tiers as the original. A writer of the copy would take the
/// original's newer parts for strays, and remove them.
fn is_copy(catalog: &Catalog) -> bool {
    if compare(&catalog.root, &catalog.home) != Identity::Different {
        return false;
    }
    match HeadFile::read(&catalog.home) {
        Ok(at_home) => at_home.head.store_id == catalog.head.store_id,
        Err(_) => false,
    }
}

/// A number that differs from call to call, from the random keys of the standard hash maps.
pub(super) fn random_number() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}
