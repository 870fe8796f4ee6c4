//! How the ranks fill a few shared files, one for each depth.
//!
//! Tiles are written in *rounds*, so that a rank holds only a few coded tiles at a time. In each
//! round a rank joins its segments into one *chunk* for each file. The ranks add up the sizes of
//! their chunks, rank 0 makes room on the tiers, and every rank writes its own range. If a file
//! has 100 bytes and three ranks have chunks of 10, 0 and 30, they write at 100, 110 and 110.

use std::ops::Range;

use smart_core::{Result, guarded};

use super::coordinator::PartAddress;
use super::disk::{Change, Disk};
use super::ranks::Ranks;
use crate::format::index::IndexWriter;
use crate::format::seal::Seal;

/// A tile that is ready to be written.
pub(super) struct LabelledTile {
    /// What the base's index says of it.
    pub(super) label: Vec<u8>,
    /// By level and then by layer.
    pub(super) segments: Vec<Vec<Vec<u8>>>,
}

/// Where one round's chunks lie in one file.
struct ChunkPlace {
    /// Where this rank's starts.
    own_offset: u64,
    /// The bytes that those of all ranks take.
    all: Range<u64>,
}

/// The files of a step or a mesh that is being written. Each list is by depth, and the methods
/// that take [`Ranks`] are collective.
#[derive(Default)]
pub(super) struct OpenParts {
    addresses: Vec<PartAddress>,
    lengths: Vec<u64>,
    /// Whether this rank has written to the file.
    written_here: Vec<bool>,
}

impl OpenParts {
    pub(super) fn ids(&self) -> Vec<u64> {
        self.addresses.iter().map(|address| address.id).collect()
    }

    /// What all ranks have written so far.
    pub(super) fn total_bytes(&self) -> u64 {
        self.lengths.iter().sum()
    }

    /// Writes the segments of all rounds and then their indexes. Returns where the indexes are,
    /// by depth.
    pub(super) fn write_tiles(
        &mut self,
        ranks: &mut Ranks,
        base_level: usize,
        rounds: usize,
        mut tiles_of_round: impl FnMut(usize) -> Result<Vec<LabelledTile>>,
    ) -> Result<Vec<Range<u64>>> {
        let mut indexes = vec![IndexWriter::default(); base_level + 1];
        let mut chunks = vec![Vec::new(); base_level + 1];
        // Without any tiles there is still one round, which makes the files.
        for round in 0..rounds.max(1) {
            let coded = if round < rounds {
                guarded(|| tiles_of_round(round))
            } else {
                Ok(Vec::new())
            };
            // A rank that has failed still takes part in the round, which gives all its error.
            let own_chunks = match &coded {
                Ok(tiles) => {
                    fill_chunks(&mut chunks, tiles, base_level);
                    Ok(chunks.as_slice())
                }
                Err(error) => Err(error.clone()),
            };
            let places = self.append(ranks, own_chunks, rounds - round)?;

            let tiles = coded?;
            for (depth, index) in indexes.iter_mut().enumerate() {
                let seal = self.seal(ranks, depth);
                let mut offset = places[depth].own_offset;
                for tile in &tiles {
                    let label = (depth == 0).then_some(tile.label.as_slice());
                    offset = index.add(label, offset, &tile.segments[base_level - depth], seal);
                }
            }
        }

        let mut blocks = Vec::new();
        for (depth, index) in indexes.into_iter().enumerate() {
            blocks.push(index.finish(self.seal(ranks, depth)));
        }
        let places = self.append(ranks, Ok(&blocks), 1)?;
        Ok(places.into_iter().map(|place| place.all).collect())
    }

    fn seal(&self, ranks: &Ranks, depth: usize) -> Seal {
        Seal::new(ranks.store_id, self.addresses[depth].id)
    }

    /// One round: appends every rank's chunk of each depth, in the order of the ranks.
    /// `rounds_left` counts this round too.
    fn append(
        &mut self,
        ranks: &mut Ranks,
        chunks: Result<&[Vec<u8>]>,
        rounds_left: usize,
    ) -> Result<Vec<ChunkPlace>> {
        let own_sizes = chunks.clone().map(sizes_of);
        let (on_lower_ranks, on_all_ranks) = ranks.comm.scan(own_sizes)?;
        let chunks = chunks?;

        // This field may have more levels than the step's earlier ones.
        let depths = self.lengths.len().max(on_all_ranks.len());
        self.lengths.resize(depths, 0);
        self.written_here.resize(depths, false);

        let mut places = Vec::new();
        let mut expected_lengths = self.lengths.clone();
        for (depth, &added) in on_all_ranks.iter().enumerate() {
            let start = self.lengths[depth];
            places.push(ChunkPlace {
                own_offset: start + on_lower_ranks[depth],
                all: start..start + added,
            });
            self.lengths[depth] += added;
            // The rounds to come are taken to be as large as this one.
            expected_lengths[depth] += added * rounds_left as u64;
        }
        self.addresses = ranks.ask(|coordinator| {
            coordinator.grow_parts(&self.ids(), &self.lengths, &expected_lengths)
        })?;

        let written = self.write_own_chunks(&ranks.disk, chunks, &places);
        ranks.comm.agree(written)?;
        Ok(places)
    }

    fn write_own_chunks(
        &mut self,
        disk: &Disk,
        chunks: &[Vec<u8>],
        places: &[ChunkPlace],
    ) -> Result<()> {
        for (depth, bytes) in chunks.iter().enumerate() {
            if bytes.is_empty() {
                continue;
            }
            self.written_here[depth] = true;
            let path = self.addresses[depth].path();
            disk.write_at(path, places[depth].own_offset, bytes)?;
        }
        Ok(())
    }

    /// Makes the files' contents durable.
    pub(super) fn sync(&self, ranks: &mut Ranks) -> Result<()> {
        // The files may have moved since the last round, to make room for a mesh.
        let addresses = ranks.ask(|coordinator| Ok(coordinator.addresses(&self.ids())))?;
        let synced = self.sync_own_writes(ranks, &addresses);
        ranks.comm.agree(synced)
    }

    /// Each rank syncs what it wrote, since that may lie in its own node's cache. Rank 0 made the
    /// files, and syncs them all.
    fn sync_own_writes(&self, ranks: &Ranks, addresses: &[PartAddress]) -> Result<()> {
        for (address, &written_here) in addresses.iter().zip(&self.written_here) {
            if written_here || ranks.is_coordinator() {
                ranks.disk.change(address.path(), Change::Sync)?;
            }
        }
        Ok(())
    }
}

/// Makes the chunk of each depth hold the segments of `tiles` there, by tile and then by layer.
fn fill_chunks(chunks: &mut [Vec<u8>], tiles: &[LabelledTile], base_level: usize) {
    for (depth, chunk) in chunks.iter_mut().enumerate() {
        chunk.clear();
        for tile in tiles {
            for segment in &tile.segments[base_level - depth] {
                chunk.extend_from_slice(segment);
            }
        }
    }
}

fn sizes_of(chunks: &[Vec<u8>]) -> Vec<u64> {
    chunks.iter().map(|chunk| chunk.len() as u64).collect()
}
