//! Which tier each part lies on. Coarse data goes highest, and displaces finer data.
//!
//! A part goes to the fastest tier on which it fits beside the parts that are as coarse or coarser.
//! Finer ones then move down until it really fits, and may displace others in turn. Say a tier of
//! 100 bytes holds bases of 30 and finer parts of 60. A new base of 20 goes there, and finer parts
//! of 10 bytes or more move down. A new base of 80 goes to the next tier, and nothing here moves.
//!
//! This module only plans. It changes no file.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use smart_core::{Error, ErrorKind, Result};

use crate::format::catalog::{ActiveTier, Catalog, Part};

/// A part that is to move from one folder to another.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub(super) id: u64,
    pub(super) from: usize,
    pub(super) to: usize,
}

/// A part has left a folder in the plan. It may leave others before the plan is done.
struct Departure {
    id: u64,
    from: usize,
}

/// Sorts parts in the order in which they leave a tier: the finest first, and of those the oldest.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct EvictionKey {
    depth: Reverse<usize>,
    id: u64,
}

/// What a folder holds.
#[derive(Clone, Default)]
struct FolderContents {
    parts: BTreeSet<EvictionKey>,
    bytes_by_depth: BTreeMap<usize, u64>,
}

impl FolderContents {
    fn add(&mut self, id: u64, part: Part) {
        let depth = Reverse(part.depth);
        self.parts.insert(EvictionKey { depth, id });
        *self.bytes_by_depth.entry(part.depth).or_default() += part.length;
    }

    fn remove(&mut self, id: u64, part: Part) {
        let depth = Reverse(part.depth);
        self.parts.remove(&EvictionKey { depth, id });
        *self.bytes_by_depth.entry(part.depth).or_default() -= part.length;
    }

    fn bytes(&self) -> u64 {
        self.bytes_by_depth.values().sum()
    }

    /// The bytes that a part of `depth` cannot displace: those that are as coarse or coarser.
    fn bytes_down_to(&self, depth: usize) -> u64 {
        let coarser = self.bytes_by_depth.range(..=depth);
        coarser.map(|(_, bytes)| bytes).sum()
    }
}

/// The parts of a store, committed or being written, and the folder that each should lie in.
pub(super) struct Placement {
    /// Fastest first.
    tiers: Vec<ActiveTier>,
    /// By folder number.
    folders: Vec<FolderContents>,
    parts: BTreeMap<u64, Part>,
    /// In an order that exceeds no capacity: a part comes after those that make room for it.
    departures: Vec<Departure>,
}

impl Placement {
    /// The tiers of `catalog`, with its parts where they lie.
    pub(super) fn of(catalog: &Catalog) -> Self {
        let mut placement = Self::empty(catalog);
        for (&id, &part) in &catalog.parts {
            placement.insert(id, part);
        }
        placement
    }

    /// The tiers of `catalog`, with nothing on them.
    pub(super) fn empty(catalog: &Catalog) -> Self {
        Self {
            tiers: catalog.tiers.clone(),
            folders: vec![FolderContents::default(); catalog.folders.len()],
            parts: BTreeMap::new(),
            departures: Vec::new(),
        }
    }

    /// A part that has been placed.
    pub(super) fn part(&self, id: u64) -> Part {
        self.parts[&id]
    }

    fn insert(&mut self, id: u64, part: Part) {
        self.folders[part.folder].add(id, part);
        self.parts.insert(id, part);
    }

    fn remove(&mut self, id: u64) -> Option<Part> {
        let part = self.parts.remove(&id)?;
        self.folders[part.folder].remove(id, part);
        Some(part)
    }

    /// Places part `id`, which is new or grows, at `length`. It is `expected` to grow that far.
    pub(super) fn place(
        &mut self,
        id: u64,
        depth: usize,
        length: u64,
        expected: u64,
    ) -> Result<()> {
        let previous = self.remove(id);
        let preferred = match previous {
            // A part that grows stays where it is if it can, and otherwise moves down.
            Some(part) => {
                let tier = self
                    .tiers
                    .iter()
                    .position(|tier| tier.folder == part.folder);
                self.make_room(tier.unwrap_or(0), depth, length)
            }
            // A new one goes where all that is expected fits, so that it need not move as it grows.
            None => self
                .make_room(0, depth, expected.max(length))
                .or_else(|| self.make_room(0, depth, length)),
        };
        // Failing that any tier will do, and the attempts above may have freed a faster one.
        let Some(folder) = preferred.or_else(|| self.make_room(0, depth, length)) else {
            let message = format!("all tiers are full: none has room for {length} more bytes");
            return Err(Error::new(ErrorKind::Io, message));
        };

        if let Some(Part { folder: from, .. }) = previous
            && from != folder
        {
            self.departures.push(Departure { id, from });
        }
        let part = Part {
            folder,
            length,
            depth,
        };
        self.insert(id, part);
        Ok(())
    }

    /// Frees `bytes` for a part of `depth` on the fastest tier that can, from `first_tier` down.
    /// Returns that tier's folder.
    fn make_room(&mut self, first_tier: usize, depth: usize, bytes: u64) -> Option<usize> {
        for tier in first_tier..self.tiers.len() {
            if let Some(folder) = self.make_room_on(tier, depth, bytes) {
                return Some(folder);
            }
        }
        None
    }

    /// Frees `bytes` on `tier` by moving parts finer than `depth` down, and returns its folder.
    /// If the tiers below fill up on the way, the parts that have moved stay where they went.
    fn make_room_on(&mut self, tier: usize, depth: usize, bytes: u64) -> Option<usize> {
        let ActiveTier { folder, capacity } = self.tiers[tier];
        let Some(capacity) = capacity else {
            return Some(folder);
        };
        if self.folders[folder].bytes_down_to(depth) + bytes > capacity {
            return None;
        }
        while self.folders[folder].bytes() + bytes > capacity {
            let id = self.folders[folder].parts.first()?.id;
            let mut evicted = self.part(id);
            evicted.folder = self.make_room(tier + 1, evicted.depth, evicted.length)?;
            self.remove(id)?;
            self.insert(id, evicted);
            self.departures.push(Departure { id, from: folder });
        }
        Some(folder)
    }

    /// The moves that have been planned since this was last asked. A part that was displaced
    /// twice moves once, from where its file is to where it ended up.
    pub(super) fn take_moves(&mut self) -> Vec<Move> {
        let mut seen = BTreeSet::new();
        let mut moves = Vec::new();
        for Departure { id, from } in std::mem::take(&mut self.departures) {
            let is_first_departure = seen.insert(id);
            let to = self.part(id).folder;
            if is_first_departure && from != to {
                moves.push(Move { id, from, to });
            }
        }
        moves
    }
}
