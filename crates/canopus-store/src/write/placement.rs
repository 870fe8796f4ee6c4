//! Which tier each part lies on. Coarse data goes highest, and displaces finer data.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use smart_core::{Error, ErrorKind, Result};

use super::disk::Change;
use super::ledger::{Ledger, unmounted};
use crate::format::catalog::{Catalog, Part};
use crate::format::record::Record;

pub(super) const MOST_IN_A_COMMIT: usize = 64;

/// What a folder holds.
#[derive(Clone, Default)]
struct Shelf {
    /// In the order in which they leave: the finest first, and of those the oldest.
    parts: BTreeSet<(Reverse<usize>, u64)>,
    bytes_by_depth: BTreeMap<usize, u64>,
}

/// The parts of a store, committed or being written, by folder. It plans, and changes no file.
#[derive(Clone, Default)]
pub(super) struct Placement {
    tiers: Vec<(usize, Option<u64>)>,
    shelves: Vec<Shelf>,
    pub(super) parts: BTreeMap<u64, Part>,
    /// Parts to move, and the folder that each is in now, in an order that exceeds no capacity.
    moves: Vec<(u64, usize)>,
}

impl Placement {
    pub(super) fn of(catalog: &Catalog) -> Self {
        let mut placement = Self::empty(catalog);
        catalog
            .parts
            .iter()
            .for_each(|(&id, &part)| placement.put(id, part));
        placement
    }

    pub(super) fn empty(catalog: &Catalog) -> Self {
        Self {
            tiers: catalog.tiers.clone(),
            shelves: vec![Shelf::default(); catalog.folders.len()],
            ..Self::default()
        }
    }

    fn put(&mut self, id: u64, part: Part) {
        let shelf = &mut self.shelves[part.folder];
        shelf.parts.insert((Reverse(part.depth), id));
        *shelf.bytes_by_depth.entry(part.depth).or_default() += part.length;
        self.parts.insert(id, part);
    }

    fn take(&mut self, id: u64) -> Option<Part> {
        let part = self.parts.remove(&id)?;
        let shelf = &mut self.shelves[part.folder];
        shelf.parts.remove(&(Reverse(part.depth), id));
        *shelf.bytes_by_depth.entry(part.depth).or_default() -= part.length;
        Some(part)
    }

    /// Places part `id`, which is new or grows, at `length`. It goes where `expected` bytes fit, if they
    /// fit anywhere, so that it need not move as it grows.
    pub(super) fn place(
        &mut self,
        id: u64,
        depth: usize,
        length: u64,
        expected: u64,
    ) -> Result<()> {
        let before = self.take(id);
        let highest = before
            .and_then(|part| self.tiers.iter().position(|tier| tier.0 == part.folder))
            .unwrap_or(0);
        let rooms = [expected.max(length), length]
            .into_iter()
            .skip(usize::from(before.is_some()));
        let folder = rooms
            .map(|room| (highest, room))
            .chain([(0, length)])
            .find_map(|(from, room)| self.find_room(from, depth, room));
        let folder = folder.ok_or_else(|| {
            Error::new(
                ErrorKind::Io,
                format!("all tiers are full: none has room for {length} more bytes"),
            )
        })?;
        self.moves.extend(
            before
                .filter(|part| part.folder != folder)
                .map(|part| (id, part.folder)),
        );
        self.put(
            id,
            Part {
                folder,
                length,
                depth,
            },
        );
        Ok(())
    }

    /// The highest folder, from tier `from` down, that has `bytes` free once finer parts have moved down.
    fn find_room(&mut self, from: usize, depth: usize, bytes: u64) -> Option<usize> {
        (from..self.tiers.len()).find_map(|tier| {
            let (folder, capacity) = self.tiers[tier];
            let fits = |shelf: &Shelf, up_to: usize| {
                capacity.is_none_or(|capacity| {
                    shelf
                        .bytes_by_depth
                        .range(..=up_to)
                        .map(|held| held.1)
                        .sum::<u64>()
                        + bytes
                        <= capacity
                })
            };
            fits(&self.shelves[folder], depth).then_some(())?;
            while !fits(&self.shelves[folder], usize::MAX) {
                let &(Reverse(finer), id) = self.shelves[folder].parts.first()?;
                let lower = self.find_room(tier + 1, finer, self.parts[&id].length)?;
                let part = self.take(id)?;
                self.put(
                    id,
                    Part {
                        folder: lower,
                        ..part
                    },
                );
                self.moves.push((id, folder));
            }
            Some(folder)
        })
    }

    /// Carries out the moves that were planned.
    pub(super) fn settle(&mut self, ledger: &mut Ledger) -> Result<()> {
        let mut seen = BTreeSet::new();
        let moves = std::mem::take(&mut self.moves)
            .into_iter()
            .filter(|&(id, _)| seen.insert(id));
        let moves = moves
            .map(|(id, from)| Move {
                id,
                from,
                to: self.parts[&id].folder,
            })
            .filter(|each| each.from != each.to);
        carry_out(ledger, &moves.collect::<Vec<_>>())
    }
}

#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) id: u64,
    pub(super) from: usize,
    pub(super) to: usize,
}

/// Copy, sync, commit, delete. Moves between the same two folders share a commit.
pub(super) fn carry_out(ledger: &mut Ledger, moves: &[Move]) -> Result<()> {
    for batch in moves
        .chunk_by(|a, b| (a.from, a.to) == (b.from, b.to))
        .flat_map(|alike| alike.chunks(MOST_IN_A_COMMIT))
    {
        let (disk, catalog) = (ledger.disk.clone(), &ledger.catalog);
        if !catalog.folder(batch[0].from).is_dir() {
            return Err(unmounted(&catalog.folders[batch[0].from]));
        }
        for &Move { id, from, to } in batch {
            disk.change(
                &catalog.path(id, to),
                Change::CopyFrom(&catalog.path(id, from)),
            )?;
            disk.change(&catalog.path(id, to), Change::Sync)?;
        }
        disk.change(&catalog.folder(batch[0].to), Change::Sync)?;
        // A part of the step being written is in no record yet.
        let committed = batch
            .iter()
            .filter(|each| catalog.parts.contains_key(&each.id));
        let records: Vec<_> = committed
            .map(|each| Record::Move {
                part: each.id,
                folder: each.to,
            })
            .collect();
        if !records.is_empty() {
            ledger.commit(records)?;
        }
        batch.iter().try_for_each(|each| {
            disk.change(&ledger.catalog.path(each.id, each.from), Change::Remove)
        })?;
    }
    Ok(())
}
