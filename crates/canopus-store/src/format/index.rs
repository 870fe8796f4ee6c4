//! The index of one level of a field: where each tile's segments are, and their checksums.
//!
//! Each rank writes a block for its own tiles. All levels list the tiles in the same order, and
//! only the base's index has the labels that say what they are.

use std::ops::Range;

use canopus_levels::wire::{Cursor, Put, expect};
use smart_core::Result;

use super::seal::Seal;

/// One rank's block, as it grows.
#[derive(Clone, Default)]
pub(crate) struct IndexWriter {
    payload: Vec<u8>,
    /// Where the last listed tile ends in the part. The next is located by its gap from there.
    end: u64,
}

impl IndexWriter {
    /// Lists a tile whose `segments`, one for each layer, follow one another from `offset`.
    /// Returns where they end.
    pub(crate) fn add(
        &mut self,
        label: Option<&[u8]>,
        offset: u64,
        segments: &[Vec<u8>],
        seal: Seal,
    ) -> u64 {
        if let Some(label) = label {
            self.payload.put_block(label);
        }
        self.payload.put_varint(offset - self.end);
        self.end = offset;
        for segment in segments {
            self.payload.put_varint(segment.len() as u64);
            if !segment.is_empty() {
                self.payload.extend(seal.checksum(segment).to_le_bytes());
            }
            self.end += segment.len() as u64;
        }
        self.end
    }

    /// The sealed block, or no bytes at all for a rank without tiles.
    pub(crate) fn finish(self, seal: Seal) -> Vec<u8> {
        let mut block = Vec::new();
        if !self.payload.is_empty() {
            seal.put(&self.payload, &mut block);
        }
        block
    }
}

/// Where one layer of one tile lies in its part.
#[derive(Clone, Debug)]
pub(crate) struct Segment {
    pub(crate) bytes: Range<u64>,
    pub(crate) checksum: u32,
}

/// The blocks of all ranks, parsed.
#[derive(Debug)]
pub(crate) struct Index {
    /// What each tile is. Only the base's index has any.
    pub(crate) labels: Vec<Vec<u8>>,
    /// By tile and then by layer.
    segments: Vec<Segment>,
    layers: usize,
}

impl Index {
    /// Parses the index at `depth` of tiles that have `layers` segments each.
    ///
    /// `data_end` is where the index starts in its part. All segments lie before it.
    pub(crate) fn parse(
        bytes: &[u8],
        seal: Seal,
        depth: usize,
        layers: usize,
        data_end: u64,
    ) -> Result<Self> {
        let mut index = Self {
            labels: Vec::new(),
            segments: Vec::new(),
            layers,
        };
        let mut blocks = Cursor(bytes);
        while !blocks.0.is_empty() {
            let mut block = seal.take(&mut blocks)?;
            let mut offset = 0u64;
            while !block.0.is_empty() {
                if depth == 0 {
                    index.labels.push(block.block()?.to_vec());
                }
                let gap = block.varint()?;
                offset = offset.saturating_add(gap);
                for _ in 0..layers {
                    let length = block.varint()?;
                    let bytes = offset..offset.saturating_add(length);
                    expect(bytes.end <= data_end, "a segment is outside its part")?;
                    // The checksum of an empty segment is not stored.
                    let checksum = if bytes.is_empty() {
                        seal.checksum(&[])
                    } else {
                        u32::from_le_bytes(block.array()?)
                    };
                    offset = bytes.end;
                    index.segments.push(Segment { bytes, checksum });
                }
            }
        }
        Ok(index)
    }

    pub(crate) fn tile_count(&self) -> usize {
        self.segments.len() / self.layers
    }

    /// The segments of `tile`, by layer.
    pub(crate) fn segments(&self, tile: usize) -> &[Segment] {
        let first = tile * self.layers;
        &self.segments[first..first + self.layers]
    }
}
