//! The writing side of the catalog, on one rank: the lock, commits, and clearing up after a crash.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use smart_core::{Error, ErrorKind, Result, require};

use super::Existing;
use super::disk::{Change, Disk};
use crate::Tier;
use crate::format::catalog::Catalog;
use crate::format::head::Head;
use crate::format::record::Record;
use crate::format::{CATALOGS, HEAD, LOCK, NEW_HEAD, Seal, part_of};

const MAX_TIERS: usize = 64;
pub(super) const PROBE: &str = "probe";

pub(super) struct Ledger {
    pub(super) disk: Disk,
    pub(super) catalog: Catalog,
    lock: File,
}

pub(super) fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).map_err(|cause| {
        Error::usage(format!(
            "\"{}\" is not a folder's name: {cause}",
            path.display()
        ))
    })
}

pub(super) fn random_number() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}

/// Whether two paths lead to one file or folder, if both lead somewhere.
fn is_same(a: &Path, b: &Path) -> Option<bool> {
    let identity = |path| {
        fs::metadata(path)
            .ok()
            .map(|found| (found.dev(), found.ino()))
    };
    Some(identity(a)? == identity(b)?)
}

/// A copied store names the same files on its tiers as the original, and would remove the newer ones.
fn is_copy(catalog: &Catalog) -> bool {
    is_same(&catalog.root, &catalog.home) == Some(false)
        && Head::read(&catalog.home).is_ok_and(|(head, _)| head.store == catalog.head.store)
}

/// `tiers` with absolute paths, if they are few enough and differ. One that is among the `known`
/// folders under another name takes that name.
pub(super) fn checked_tiers(tiers: &[Tier], known: &[PathBuf]) -> Result<Vec<Tier>> {
    require!(
        tiers.len() <= MAX_TIERS,
        "{} tiers are more than the limit of {MAX_TIERS}",
        tiers.len()
    );
    let mut seen = BTreeSet::new();
    let check = |tier: &Tier| {
        let path = known
            .iter()
            .find(|known| is_same(known, &tier.path) == Some(true))
            .cloned()
            .map_or_else(|| absolute(&tier.path), Ok)?;
        require!(
            seen.insert(path.canonicalize().unwrap_or(path.clone())),
            "the tier {} is given twice",
            path.display()
        );
        Ok(Tier::new(path, tier.capacity))
    };
    tiers.iter().map(check).collect()
}

impl Ledger {
    pub(super) fn open(disk: Disk, root: &Path, existing: Existing) -> Result<Self> {
        disk.make_folders(root)?;
        let lock = lock(root)?;
        let mut ledger = Self {
            disk,
            catalog: Catalog::empty(root, random_number()),
            lock,
        };
        let exists = [HEAD, CATALOGS[0], CATALOGS[1]]
            .iter()
            .any(|name| root.join(name).exists());
        if exists && existing != Existing::Overwrite {
            ledger.catalog = Catalog::read(root, false)?;
            let refused = existing == Existing::Refuse && !ledger.catalog.steps.is_empty();
            require!(
                !is_copy(&ledger.catalog),
                "{} is a copy of {} and shares its tiers: write to that one",
                root.display(),
                ledger.catalog.home.display()
            );
            require!(
                !refused,
                "the store {} exists: give --append or --overwrite",
                root.display()
            );
        } else {
            if exists {
                ledger.remove_old()?;
            }
            ledger.replace_head(ledger.catalog.head)?;
        }
        ledger.recover()?;
        Ok(ledger)
    }

    /// Returns to the committed state, after a crash or a failure, and removes whatever lies past it.
    pub(super) fn recover(&mut self) -> Result<()> {
        let root = self.catalog.root.clone();
        // Nothing may be removed on the word of a head that a power loss could still take back.
        self.disk.change(&root, Change::Sync)?;
        let sound;
        (self.catalog, sound) = Catalog::read_with_bytes(&root, true)?;
        for name in CATALOGS {
            let path = root.join(name);
            if !path.exists() {
                self.disk.change(&path, Change::Create)?;
                self.disk.change(&root, Change::Sync)?;
            }
            if self.catalog.damaged.contains(&name) {
                self.disk.change(
                    &path,
                    Change::Write {
                        offset: 0,
                        bytes: &sound,
                    },
                )?;
                self.disk.change(&path, Change::Sync)?;
            }
        }
        sweep(&self.disk, &self.catalog)
    }

    /// Makes `records` durable, and applies them. After a failure, call [`Self::recover`].
    pub(super) fn commit(&mut self, records: Vec<Record>) -> Result<()> {
        let (head, mut bytes) = (self.catalog.head, Vec::new());
        for record in &records {
            Seal::new(head.store, head.committed + bytes.len() as u64)
                .put(&record.to_bytes(), &mut bytes);
        }
        // Applying first refuses a record that would make the store unreadable.
        records
            .into_iter()
            .try_for_each(|record| self.catalog.apply(record))?;
        for path in CATALOGS.map(|name| self.catalog.root.join(name)) {
            self.disk.change(
                &path,
                Change::Write {
                    offset: head.committed,
                    bytes: &bytes,
                },
            )?;
            self.disk.change(&path, Change::Sync)?;
        }
        self.replace_head(Head {
            committed: head.committed + bytes.len() as u64,
            ..head
        })
    }

    /// Makes `tiers` those that take data from now on. With none, the store's own folder does.
    pub(super) fn use_tiers(&mut self, tiers: Vec<Tier>) -> Result<()> {
        let planned = self.catalog.with_tiers(&tiers)?;
        for &(folder, _) in &planned.tiers {
            let path = planned.folder(folder);
            if !path.is_dir() && planned.parts.values().any(|part| part.folder == folder) {
                return Err(unmounted(&planned.folders[folder]));
            }
            self.disk.make_folders(&path)?;
            let twin =
                (0..folder).find(|&other| is_same(&planned.folder(other), &path) == Some(true));
            require!(
                twin.is_none(),
                "the tier {} is given under two names",
                planned.folders[folder].display()
            );
        }
        let home = self.catalog.root.clone();
        match tiers == self.catalog.given_tiers() && home == self.catalog.home {
            true => Ok(()),
            false => self.commit(vec![Record::Tiers { home, tiers }]),
        }
    }

    fn replace_head(&mut self, head: Head) -> Result<()> {
        let (root, new) = (&self.catalog.root, self.catalog.root.join(NEW_HEAD));
        self.disk.write_new(&new, &head.to_bytes())?;
        self.disk.change(&new, Change::Sync)?;
        self.disk
            .change(&root.join(HEAD), Change::RenameFrom(&new))?;
        self.disk.change(root, Change::Sync)?;
        self.catalog.head = head;
        Ok(())
    }

    /// Removes the files of the store that is here, and no others.
    fn remove_old(&self) -> Result<()> {
        let root = &self.catalog.root;
        // Of a copy, or of a store that cannot be read, only what lies in its own folder goes.
        let mut old = Catalog::read(root, false)
            .ok()
            .filter(|old| !is_copy(old))
            .unwrap_or_else(|| self.catalog.clone());
        (old.parts, old.tiers) = Default::default();
        for name in [HEAD, CATALOGS[0], CATALOGS[1]] {
            self.disk.change(&root.join(name), Change::Remove)?;
        }
        self.disk.change(root, Change::Sync)?;
        sweep(&self.disk, &old)
    }
}

impl Drop for Ledger {
    fn drop(&mut self) {
        // Closing is not enough: a child that the host is just starting may share the descriptor.
        _ = self.lock.unlock();
    }
}

/// Removes the parts that `catalog` does not have where they lie, and the folders that it has left.
pub(super) fn sweep(disk: &Disk, catalog: &Catalog) -> Result<()> {
    for folder in 0..catalog.folders.len() {
        let path = catalog.folder(folder);
        let Ok(listing) = fs::read_dir(&path) else {
            continue;
        };
        for name in listing
            .flatten()
            .filter_map(|entry| entry.file_name().into_string().ok())
        {
            // A second copy of a part is stray only if the first is there: a tier may have been renamed.
            let is_stray = |id| {
                catalog.parts.get(&id).is_none_or(|part| {
                    part.folder != folder
                        && is_same(&catalog.path(id, part.folder), &path.join(&name)) == Some(false)
                })
            };
            if name == PROBE || part_of(&name).is_some_and(is_stray) {
                disk.change(&path.join(name), Change::Remove)?;
            }
        }
        if catalog.tiers.iter().all(|tier| tier.0 != folder) {
            disk.change(&path, Change::RemoveFolderIfEmpty)?;
        }
    }
    Ok(())
}

pub(crate) fn unmounted(tier: &Path) -> Error {
    Error::new(
        ErrorKind::Io,
        format!(
            "the store's data on the tier {} is not there: is it mounted?",
            tier.display()
        ),
    )
}

/// The system releases the lock when its holder dies.
fn lock(root: &Path) -> Result<File> {
    let path = root.join(LOCK);
    let file = File::options()
        .create(true)
        .append(true)
        .open(&path)
        .map_err(|cause| Error::io("create", &path, cause))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::new(
            ErrorKind::Io,
            format!("the store {} is in use by another writer", root.display()),
        )),
        // Lustre without its `flock` option has no locks. Refusing would leave its users no store at all.
        Err(TryLockError::Error(_)) | Ok(()) => Ok(file),
    }
}
