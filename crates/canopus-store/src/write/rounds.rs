//! How the ranks fill a few shared files. In each round they scan the sizes of their segments, rank 0
//! makes room on the tiers, and every rank writes its own range.

use std::ops::Range;
use std::path::Path;

use smart_core::{Error, Result, guarded};

use super::Writer;
use super::disk::Change;
use super::root::Address;
use crate::format::Seal;
use crate::format::index::IndexWriter;

/// The files that are being written, by depth.
#[derive(Default)]
pub(super) struct Parts {
    addresses: Vec<Address>,
    pub(super) lengths: Vec<u64>,
    written_here: Vec<bool>,
}

impl Parts {
    pub(super) fn ids(&self) -> Vec<u64> {
        self.addresses.iter().map(|address| address.0).collect()
    }
}

/// A tile's label, and its segments by level and layer.
type Labelled = (Vec<u8>, Vec<Vec<Vec<u8>>>);

impl Writer {
    /// Writes the segments of all rounds and then their indexes, and returns where those are.
    pub(super) fn write_tiles(
        &mut self,
        parts: &mut Parts,
        levels: usize,
        rounds: usize,
        mut tiles: impl FnMut(usize) -> Result<Vec<Labelled>>,
    ) -> Result<Vec<Range<u64>>> {
        let mut indexes = vec![IndexWriter::default(); levels + 1];
        let mut chunks = vec![Vec::new(); levels + 1];
        for round in 0..rounds.max(1) {
            let tiles = guarded(|| {
                if round < rounds {
                    tiles(round)
                } else {
                    Ok(Vec::new())
                }
            });
            for (depth, chunk) in chunks.iter_mut().enumerate() {
                chunk.clear();
                tiles
                    .iter()
                    .flatten()
                    .flat_map(|tile| &tile.1[levels - depth])
                    .for_each(|segment| chunk.extend_from_slice(segment));
            }
            let written = self.write_round(
                parts,
                tiles.as_ref().map(|_| &chunks[..]).map_err(Error::clone),
                rounds.saturating_sub(round),
            )?;
            for (depth, (index, (mut offset, _))) in indexes.iter_mut().zip(written).enumerate() {
                for (label, segments) in tiles.iter().flatten() {
                    let segments = &segments[levels - depth];
                    index.add(
                        (depth == 0).then_some(label),
                        offset,
                        segments,
                        Seal::new(self.store, parts.addresses[depth].0),
                    );
                    offset += segments
                        .iter()
                        .map(|segment| segment.len() as u64)
                        .sum::<u64>();
                }
            }
        }
        let blocks = indexes
            .into_iter()
            .zip(parts.ids())
            .map(|(index, part)| index.finish(Seal::new(self.store, part)));
        let blocks: Vec<_> = blocks.collect();
        Ok(self
            .write_round(parts, Ok(&blocks), 1)?
            .into_iter()
            .map(|(_, all)| all)
            .collect())
    }

    /// Appends every rank's chunk of each depth. Returns where this rank's starts, and where all lie.
    fn write_round(
        &mut self,
        parts: &mut Parts,
        chunks: Result<&[Vec<u8>]>,
        rounds_left: usize,
    ) -> Result<Vec<(u64, Range<u64>)>> {
        let sizes = chunks
            .clone()
            .map(|chunks| chunks.iter().map(|chunk| chunk.len() as u64).collect());
        let (before, totals) = self.comm.scan(sizes)?;
        let depths = parts.lengths.len().max(totals.len());
        parts.lengths.resize(depths, 0);
        parts.written_here.resize(depths, false);
        let (mut places, mut expected) = (Vec::new(), parts.lengths.clone());
        for (depth, (before, total)) in before.into_iter().zip(totals).enumerate() {
            let start = parts.lengths[depth];
            places.push((start + before, start..start + total));
            parts.lengths[depth] += total;
            expected[depth] += total * rounds_left as u64;
        }
        parts.addresses =
            self.on_root(|root| root.grow(&parts.ids(), &parts.lengths, &expected))?;
        let mut mine = chunks?
            .iter()
            .enumerate()
            .filter(|(_, bytes)| !bytes.is_empty());
        self.comm.agree(mine.try_for_each(|(depth, bytes)| {
            parts.written_here[depth] = true;
            self.disk.change(
                Path::new(&parts.addresses[depth].1),
                Change::Write {
                    offset: places[depth].0,
                    bytes,
                },
            )
        }))?;
        Ok(places)
    }

    /// Each rank syncs what it wrote, since it may lie in its own node's cache.
    pub(super) fn sync(&mut self, parts: &Parts) -> Result<()> {
        let addresses: Vec<Address> =
            self.on_root(|root| Ok(parts.ids().into_iter().map(|id| root.address(id)).collect()))?;
        let mut mine = addresses
            .iter()
            .zip(&parts.written_here)
            .filter(|(_, written)| **written || self.root.is_some());
        self.comm.agree(
            mine.try_for_each(|((_, path), _)| self.disk.change(Path::new(path), Change::Sync)),
        )
    }
}
