//! The folders that hold a store's parts: telling them apart, and clearing out what is stray.
//!
//! Links and mounts can give one folder several paths, so this module asks the file system
//! whether two paths are the same, and does not compare their text.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use smart_core::{Error, Result, require};

use super::disk::{Change, Disk};
use crate::format::catalog::Catalog;
use crate::format::files::{PROBE, part_number};
use crate::tier::Tier;

const MAX_TIERS: usize = 64;

/// Whether two paths lead to one file or folder.
#[derive(PartialEq)]
pub(super) enum Identity {
    Same,
    Different,
    /// One of them leads nowhere.
    Unknown,
}

pub(super) fn compare(a: &Path, b: &Path) -> Identity {
    let Ok(a) = fs::metadata(a) else {
        return Identity::Unknown;
    };
    let Ok(b) = fs::metadata(b) else {
        return Identity::Unknown;
    };
    if a.dev() == b.dev() && a.ino() == b.ino() {
        Identity::Same
    } else {
        Identity::Different
    }
}

/// The absolute form of a folder's path that a user gave.
pub(super) fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).map_err(|cause| {
        let path = path.display();
        Error::usage(format!("\"{path}\" is not a folder's name: {cause}"))
    })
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
    let mut checked = Vec::new();
    for tier in tiers {
        let is_this_tier = |folder: &&PathBuf| compare(folder, &tier.path) == Identity::Same;
        let path = match known.iter().find(is_this_tier) {
            Some(known_name) => known_name.clone(),
            None => absolute(&tier.path)?,
        };
        // A folder that does not exist yet has no links to resolve.
        let resolved = path.canonicalize().unwrap_or_else(|_| path.clone());
        let is_new = seen.insert(resolved);
        require!(is_new, "the tier {} is given twice", path.display());
        checked.push(Tier::new(path, tier.capacity));
    }
    Ok(checked)
}

/// Removes the store's files that `catalog` has no use for, and then the empty folders that take
/// no new data. Files with names that no writer gives are left alone.
pub(super) fn remove_strays(disk: &Disk, catalog: &Catalog) -> Result<()> {
    for folder in 0..catalog.folders.len() {
        let path = catalog.parts_folder(folder);
        let Ok(listing) = fs::read_dir(&path) else {
            continue;
        };
        for entry in listing.flatten() {
            let Ok(name) = entry.file_name().into_string() else {
                continue;
            };
            if is_stray(catalog, folder, &name) {
                disk.change(&path.join(name), Change::Remove)?;
            }
        }
        if catalog.tier_of(folder).is_none() {
            disk.change(&path, Change::RemoveFolderIfEmpty)?;
        }
    }
    Ok(())
}

/// Whether the file `name` in `folder` is left over: a probe, a part that is in no step or mesh,
/// or a second copy from a move that was cut short.
fn is_stray(catalog: &Catalog, folder: usize, name: &str) -> bool {
    let Some(id) = part_number(name) else {
        return name == PROBE;
    };
    let Some(part) = catalog.parts.get(&id) else {
        return true;
    };
    if part.folder == folder {
        return false;
    }
    // It is a second copy only if the first is there. A tier may have been renamed, and then
    // this is the only one.
    let recorded = catalog.part_path(id, part.folder);
    let found = catalog.part_path(id, folder);
    compare(&recorded, &found) == Identity::Different
}
