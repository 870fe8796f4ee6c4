//! Moving a store's data onto other tiers.

use std::cmp::Reverse;
use std::path::Path;

use smart_core::Result;

use super::disk::Disk;
use super::existing::Existing;
use super::folders::{absolute, checked_tiers, remove_strays};
use super::ledger::Ledger;
use super::moves::{MOVES_PER_COMMIT, carry_out};
use super::placement::{Move, Placement};
use crate::format::catalog::Catalog;
use crate::format::head::HeadFile;
use crate::tier::Tier;

/// Moves the data of the store at `path` onto `tiers`, fastest first, and returns the bytes moved.
/// With no tiers, it all moves into the store's own folder. `progress` is told the bytes done and
/// in all.
///
/// If the data does not fit, nothing changes. The store stays readable throughout, and after a
/// crash the same call finishes the work.
pub fn migrate(
    path: impl AsRef<Path>,
    tiers: &[Tier],
    progress: impl FnMut(u64, u64),
) -> Result<u64> {
    migrate_on(Disk::real(), path.as_ref(), tiers, progress)
}

/// As [`migrate`], with every change made through `disk`.
pub(super) fn migrate_on(
    disk: Disk,
    path: &Path,
    tiers: &[Tier],
    mut progress: impl FnMut(u64, u64),
) -> Result<u64> {
    let root = absolute(path)?;
    // Where there is no store, the ledger would make one.
    HeadFile::read(&root)?;
    let mut ledger = Ledger::open(disk, &root, Existing::Append)?;
    let tiers = checked_tiers(tiers, ledger.catalog.known_tiers())?;
    let planned = ledger.catalog.with_tiers(&tiers)?;
    let moves = plan_moves(&planned)?;

    ledger.use_tiers(tiers)?;
    let total = bytes_moved(&moves, &planned);
    let mut done = 0;
    for batch in moves.chunks(MOVES_PER_COMMIT) {
        carry_out(&mut ledger, batch)?;
        done += bytes_moved(batch, &planned);
        progress(done, total);
    }
    remove_strays(&ledger.disk, &ledger.catalog)?;
    Ok(total)
}

/// Places all parts of `catalog` afresh on its tiers, and returns the moves that take them there.
fn plan_moves(catalog: &Catalog) -> Result<Vec<Move>> {
    // The coarsest parts choose first, and of those the newest, so none displaces an earlier one.
    let mut parts: Vec<_> = catalog.parts.iter().collect();
    parts.sort_by_key(|&(&id, part)| (part.depth, Reverse(id)));

    let mut placement = Placement::empty(catalog);
    let mut moves = Vec::new();
    for (&id, part) in parts {
        placement.place(id, part.depth, part.length, part.length)?;
        let from = part.folder;
        let to = placement.part(id).folder;
        if from != to {
            catalog.check_mounted(from)?;
            moves.push(Move { id, from, to });
        }
    }
    // The slowest tier takes its share first, which frees the faster ones for theirs.
    moves.sort_by_key(|each| (Reverse(catalog.tier_of(each.to)), each.from));
    Ok(moves)
}

fn bytes_moved(moves: &[Move], catalog: &Catalog) -> u64 {
    moves
        .iter()
        .map(|each| catalog.parts[&each.id].length)
        .sum()
}
