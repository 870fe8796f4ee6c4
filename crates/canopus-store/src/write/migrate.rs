//! Moving a store's data onto other tiers.

use std::cmp::Reverse;
use std::path::Path;

use smart_core::Result;

use super::Existing;
use super::disk::Disk;
use super::ledger::{Ledger, absolute, checked_tiers, sweep, unmounted};
use super::placement::{MOST_IN_A_COMMIT, Move, Placement, carry_out};
use crate::Tier;
use crate::format::head::Head;

/// Moves the data of the store at `path` onto `tiers`, fastest first, and returns the bytes moved.
/// With no tiers, it all moves into the store's own folder. `progress` is told the bytes done and in all.
///
/// If the data does not fit, nothing changes. The store stays readable throughout, and after a crash
/// the same call finishes the work.
pub fn migrate(
    path: impl AsRef<Path>,
    tiers: &[Tier],
    progress: impl FnMut(u64, u64),
) -> Result<u64> {
    migrate_on(Disk::real(), path.as_ref(), tiers, progress)
}

pub(super) fn migrate_on(
    disk: Disk,
    path: &Path,
    tiers: &[Tier],
    mut progress: impl FnMut(u64, u64),
) -> Result<u64> {
    let root = absolute(path)?;
    Head::read(&root)?;
    let mut ledger = Ledger::open(disk, &root, Existing::Append)?;
    let tiers = checked_tiers(tiers, &ledger.catalog.folders[1..])?;
    let planned = ledger.catalog.with_tiers(&tiers)?;
    let mut parts: Vec<_> = planned.parts.iter().collect();
    parts.sort_by_key(|&(&id, part)| (part.depth, Reverse(id)));
    let (mut placement, mut moves, mut bytes) = (Placement::empty(&planned), Vec::new(), 0);
    for (&id, part) in parts {
        placement.place(id, part.depth, part.length, part.length)?;
        let (from, to) = (part.folder, placement.parts[&id].folder);
        if from != to {
            if !planned.folder(from).is_dir() {
                return Err(unmounted(&planned.folders[from]));
            }
            moves.push(Move { id, from, to });
            bytes += part.length;
        }
    }
    // The slowest tier takes its share first, which frees the faster ones for theirs.
    moves.sort_by_key(|each| {
        (
            Reverse(planned.tiers.iter().position(|tier| tier.0 == each.to)),
            each.from,
        )
    });
    ledger.use_tiers(tiers)?;
    let mut done = 0;
    for batch in moves.chunks(MOST_IN_A_COMMIT) {
        carry_out(&mut ledger, batch)?;
        done += batch
            .iter()
            .map(|each| placement.parts[&each.id].length)
            .sum::<u64>();
        progress(done, bytes);
    }
    sweep(&ledger.disk, &ledger.catalog).map(|()| bytes)
}
