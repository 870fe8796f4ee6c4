//! The index of one level of a field: where each tile's segments are, and their checksums.
//!
//! Each rank writes a block for its own tiles. All levels list the tiles in the same order, and only
//! the base's index says what they are.

use std::ops::Range;

use canopus_levels::Extent;
use canopus_levels::wire::{Cursor, Put, expect, malformed};
use smart_core::{Region, Result};

use super::Seal;

/// One rank's block, as it grows.
#[derive(Clone, Default)]
pub(crate) struct IndexWriter {
    payload: Vec<u8>,
    end: u64,
}

impl IndexWriter {
    /// Lists a tile whose `segments`, one for each layer, follow one another from `offset`.
    pub(crate) fn add(
        &mut self,
        label: Option<&[u8]>,
        offset: u64,
        segments: &[Vec<u8>],
        seal: Seal,
    ) {
        label
            .into_iter()
            .for_each(|label| self.payload.put_block(label));
        self.payload.put_varint(offset - self.end);
        self.end = offset;
        for segment in segments {
            self.payload.put_varint(segment.len() as u64);
            if !segment.is_empty() {
                self.payload.extend(seal.checksum(segment).to_le_bytes());
            }
            self.end += segment.len() as u64;
        }
    }

    pub(crate) fn finish(self, seal: Seal) -> Vec<u8> {
        let mut block = Vec::new();
        if !self.payload.is_empty() {
            seal.put(&self.payload, &mut block);
        }
        block
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Segment {
    pub(crate) bytes: Range<u64>,
    pub(crate) checksum: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Index {
    /// What each tile is. Empty but in the base's index.
    pub(crate) labels: Vec<Vec<u8>>,
    /// By tile and then by layer.
    segments: Vec<Segment>,
    layers: usize,
}

impl Index {
    /// `data_end` is where the index starts in its part. All segments lie before it.
    pub(crate) fn parse(
        bytes: &[u8],
        seal: Seal,
        has_labels: bool,
        layers: usize,
        data_end: u64,
    ) -> Result<Self> {
        let (mut blocks, mut index) = (
            Cursor(bytes),
            Self {
                layers,
                ..Self::default()
            },
        );
        while !blocks.0.is_empty() {
            let (mut block, mut end) = (seal.take(&mut blocks)?, 0u64);
            while !block.0.is_empty() {
                if has_labels {
                    index.labels.push(block.block()?.to_vec());
                }
                end = end.saturating_add(block.varint()?);
                for _ in 0..layers {
                    let bytes = end..end.saturating_add(block.varint()?);
                    expect(bytes.end <= data_end, "a segment is outside its part")?;
                    let checksum = if bytes.is_empty() {
                        seal.checksum(&[])
                    } else {
                        u32::from_le_bytes(block.array()?)
                    };
                    end = bytes.end;
                    index.segments.push(Segment { bytes, checksum });
                }
            }
        }
        Ok(index)
    }

    pub(crate) fn tiles(&self) -> usize {
        self.segments.len() / self.layers
    }

    pub(crate) fn segments(&self, tile: usize) -> &[Segment] {
        &self.segments[tile * self.layers..][..self.layers]
    }
}

/// The label of a grid's tile is its box.
pub(crate) fn grid_label(tile: &Region) -> Vec<u8> {
    let mut label = Vec::new();
    tile.start()
        .iter()
        .chain(tile.shape())
        .for_each(|&number| label.put_varint(number as u64));
    label
}

pub(crate) fn grid_tile(label: &[u8], whole: &Region) -> Result<Region> {
    let mut label = Cursor(label);
    let numbers = (0..2 * whole.axes())
        .map(|_| label.up_to(usize::MAX))
        .collect::<Result<Vec<_>>>()?;
    let (start, shape) = numbers.split_at(whole.axes());
    let fits = |tile: &Region| {
        whole.covers(tile) && (1..=canopus_levels::MAX_TILE_VALUES).contains(&tile.len())
    };
    Region::new(start, shape)
        .ok()
        .filter(fits)
        .ok_or_else(|| malformed("a tile's box"))
}

/// The label of a mesh's tile is its extent. A field on the mesh has the same tiles, with empty labels.
pub(crate) fn mesh_label(extent: &Extent) -> Vec<u8> {
    [extent.low, extent.high]
        .as_flattened()
        .iter()
        .flat_map(|coordinate| coordinate.to_le_bytes())
        .collect()
}

pub(crate) fn mesh_tile(label: &[u8]) -> Result<Extent> {
    let mut label = Cursor(label);
    Ok(Extent {
        low: [label.f64()?, label.f64()?],
        high: [label.f64()?, label.f64()?],
    })
}
