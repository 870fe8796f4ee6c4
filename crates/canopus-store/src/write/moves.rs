//! Moving parts between folders, so that a crash at any moment leaves each where the catalog says.

use smart_core::Result;

use super::disk::Change;
use super::ledger::Ledger;
use super::placement::Move;
use crate::format::record::Record;

/// Parts lie in both folders until their moves are committed, so few share a commit.
pub(super) const MOVES_PER_COMMIT: usize = 64;

/// Makes `moves` in order. Consecutive ones between the same two folders share a commit.
pub(super) fn carry_out(ledger: &mut Ledger, moves: &[Move]) -> Result<()> {
    for same_route in moves.chunk_by(|a, b| a.from == b.from && a.to == b.to) {
        for batch in same_route.chunks(MOVES_PER_COMMIT) {
            move_batch(ledger, batch)?;
        }
    }
    Ok(())
}

/// Moves parts from one folder to one other: copies them, syncs the copies, commits, and only
/// then removes the originals.
fn move_batch(ledger: &mut Ledger, batch: &[Move]) -> Result<()> {
    let Move { from, to, .. } = batch[0];
    let disk = ledger.disk.clone();
    ledger.catalog.check_mounted(from)?;

    let mut records = Vec::new();
    for &Move { id, .. } in batch {
        let original = ledger.catalog.part_path(id, from);
        let copy = ledger.catalog.part_path(id, to);
        disk.change(&copy, Change::CopyFrom(&original))?;
        disk.change(&copy, Change::Sync)?;
        // A part of the step being written is in no record yet.
        if ledger.catalog.parts.contains_key(&id) {
            records.push(Record::Move {
                part: id,
                folder: to,
            });
        }
    }
    disk.change(&ledger.catalog.parts_folder(to), Change::Sync)?;
    if !records.is_empty() {
        ledger.commit(records)?;
    }

    for &Move { id, .. } in batch {
        disk.change(&ledger.catalog.part_path(id, from), Change::Remove)?;
    }
    Ok(())
}
