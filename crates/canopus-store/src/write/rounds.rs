//! How the ranks fill a few shared files, one for each depth.
//!
//! Tiles are written in *rounds*, so that a rank holds only a few coded tiles at a time. In each
//! round a rank joins its segments into one *chunk* for each field and file. The ranks add up the
//! sizes of their chunks, rank 0 makes room on the tiers, and every rank writes its own range. If a
//! file has 100 bytes and three ranks have chunks of 10, 0 and 30, they write at 100, 110 and 110.
//!
//! A round may hold tiles of several fields, which then share its collectives. All ranks' chunks of
//! one field come before those of the next, so that a reader of one field finds them together.

use std::ops::Range;

use smart_core::{Error, Result, guarded};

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

/// What one rank adds to the file of one depth, for one field, in one round.
struct Chunk {
    depth: usize,
    bytes: Vec<u8>,
}

/// What all ranks have written of a field or a mesh.
#[derive(Clone, Default)]
pub(super) struct WrittenTiles {
    /// Where its indexes are, by depth.
    pub(super) indexes: Vec<Range<u64>>,
    /// The size of its segments and its indexes.
    pub(super) bytes: u64,
}

/// One field's index at one depth, as it grows.
struct GrowingIndex {
    field: usize,
    depth: usize,
    /// The level of the tiles that lies at that depth.
    level: usize,
    writer: IndexWriter,
}

impl GrowingIndex {
    /// The segments that this index will list of `tiles`, by tile and then by layer.
    fn chunk_of(&self, tiles: &[LabelledTile]) -> Chunk {
        let segments = tiles.iter().flat_map(|tile| &tile.segments[self.level]);
        let segments: Vec<&[u8]> = segments.map(Vec::as_slice).collect();
        Chunk {
            depth: self.depth,
            bytes: segments.concat(),
        }
    }

    /// Lists `tiles`, whose chunk was written at `offset`.
    fn add(&mut self, tiles: &[LabelledTile], mut offset: u64, seal: Seal) {
        for tile in tiles {
            let label = (self.depth == 0).then_some(tile.label.as_slice());
            let segments = &tile.segments[self.level];
            offset = self.writer.add(label, offset, segments, seal);
        }
    }
}

/// Where the ranks' chunks of one field and one round lie in one file.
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

    /// Writes the segments of all rounds and then their indexes, for fields with these
    /// `base_levels`. `tiles_of_round` gives a list of tiles for each field.
    pub(super) fn write_tiles(
        &mut self,
        ranks: &mut Ranks,
        base_levels: &[usize],
        rounds: usize,
        mut tiles_of_round: impl FnMut(usize) -> Result<Vec<Vec<LabelledTile>>>,
    ) -> Result<Vec<WrittenTiles>> {
        let mut indexes = empty_indexes(base_levels);
        let mut written = vec![WrittenTiles::default(); base_levels.len()];
        // Without any tiles there is still one round, which makes the files.
        for round in 0..rounds.max(1) {
            let mut tiles = Vec::new();
            let chunks = guarded(|| {
                if round < rounds {
                    tiles = tiles_of_round(round)?;
                }
                tiles.resize_with(base_levels.len(), Vec::new);
                let chunk_of = |index: &GrowingIndex| index.chunk_of(&tiles[index.field]);
                Ok(indexes.iter().map(chunk_of).collect())
            });
            // A rank that has failed still takes part in the round, which gives all its error.
            let places = self.append(ranks, chunks, rounds - round)?;
            for (index, place) in indexes.iter_mut().zip(places) {
                let seal = self.seal(ranks, index.depth);
                index.add(&tiles[index.field], place.own_offset, seal);
                written[index.field].bytes += place.all.end - place.all.start;
            }
        }

        let mut blocks = Vec::new();
        for index in &mut indexes {
            let depth = index.depth;
            let bytes = std::mem::take(&mut index.writer).finish(self.seal(ranks, depth));
            blocks.push(Chunk { depth, bytes });
        }
        let places = self.append(ranks, Ok(blocks), 1)?;
        for (index, place) in indexes.iter().zip(places) {
            written[index.field].bytes += place.all.end - place.all.start;
            written[index.field].indexes.push(place.all);
        }
        Ok(written)
    }

    fn seal(&self, ranks: &Ranks, depth: usize) -> Seal {
        Seal::new(ranks.store_id, self.addresses[depth].id)
    }

    /// One round: appends each of `chunks` to its file, from all ranks in their order.
    /// `rounds_left` counts this round too.
    fn append(
        &mut self,
        ranks: &mut Ranks,
        chunks: Result<Vec<Chunk>>,
        rounds_left: usize,
    ) -> Result<Vec<ChunkPlace>> {
        let own_sizes = chunks.as_deref().map(sizes_of).map_err(Error::clone);
        let (on_lower_ranks, on_all_ranks) = ranks.comm.scan(own_sizes)?;
        let chunks = chunks?;

        // These fields may have more levels than the step's earlier ones.
        let needed = chunks.iter().map(|chunk| chunk.depth + 1);
        let depths = needed.fold(self.lengths.len(), usize::max);
        self.lengths.resize(depths, 0);
        self.written_here.resize(depths, false);

        let mut places = Vec::new();
        let mut expected_lengths = self.lengths.clone();
        for (number, &added) in on_all_ranks.iter().enumerate() {
            let depth = chunks[number].depth;
            let start = self.lengths[depth];
            places.push(ChunkPlace {
                own_offset: start + on_lower_ranks[number],
                all: start..start + added,
            });
            self.lengths[depth] += added;
            // The rounds to come are taken to be as large as this one.
            expected_lengths[depth] += added * rounds_left as u64;
        }
        self.addresses = ranks.ask(|coordinator| {
            coordinator.grow_parts(&self.ids(), &self.lengths, &expected_lengths)
        })?;

        let written = self.write_own_chunks(&ranks.disk, &chunks, &places);
        ranks.comm.agree(written)?;
        Ok(places)
    }

    fn write_own_chunks(
        &mut self,
        disk: &Disk,
        chunks: &[Chunk],
        places: &[ChunkPlace],
    ) -> Result<()> {
        for (chunk, place) in chunks.iter().zip(places) {
            if chunk.bytes.is_empty() {
                continue;
            }
            self.written_here[chunk.depth] = true;
            let path = self.addresses[chunk.depth].path();
            disk.write_at(path, place.own_offset, &chunk.bytes)?;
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

/// The indexes of fields with these `base_levels`, by field and then by depth.
fn empty_indexes(base_levels: &[usize]) -> Vec<GrowingIndex> {
    let mut indexes = Vec::new();
    for (field, &base_level) in base_levels.iter().enumerate() {
        for depth in 0..=base_level {
            indexes.push(GrowingIndex {
                field,
                depth,
                level: base_level - depth,
                writer: IndexWriter::default(),
            });
        }
    }
    indexes
}

fn sizes_of(chunks: &[Chunk]) -> Vec<u64> {
    chunks
        .iter()
        .map(|chunk| chunk.bytes.len() as u64)
        .collect()
}
