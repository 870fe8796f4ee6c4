//! One pass over this rank's records: the list of its blocks, and what they need of other ranks.

use std::ops::Range;

use super::blocks::{self, BLOCK_VALUES, chunks};
use super::halo;
use super::straddle::{self, Assembled};
use crate::comm::Communicator;
use crate::error::Result;
use crate::field::Array;
use crate::records::Records;
use crate::region::Region;
use crate::traversal::Traversal;

/// Records that are read at one time. `piece` counts this rank's pieces.
pub(super) enum Block {
    /// A box within a piece.
    Box { piece: usize, region: Region },
    /// A range of a piece's row-major order, made of whole records of consecutive values.
    Stretch { piece: usize, range: Range<usize> },
    /// A range of the records in [`Pass::assembled`].
    Assembled(Range<usize>),
}

/// All that threads need in order to read the records without communicating. It serves every
/// iteration of a job.
pub(super) struct Pass<'a> {
    pub(super) records: &'a Records<'a>,
    pub(super) traversal: &'a Traversal,
    pub(super) blocks: Vec<Block>,
    /// For each field of the records, the values of other ranks that windows reach.
    pub(super) halos: Vec<Vec<Array>>,
    /// The records of consecutive values that had to be put together from several pieces.
    pub(super) assembled: Assembled,
}

impl<'a> Pass<'a> {
    /// Collective among neighbours. `traversal` has passed [`Traversal::check`] on all ranks.
    pub(super) fn new(
        comm: &dyn Communicator,
        records: &'a Records<'a>,
        traversal: &'a Traversal,
    ) -> Result<Self> {
        let mut pass = Self {
            records,
            traversal,
            blocks: Vec::new(),
            halos: Vec::new(),
            assembled: Assembled::default(),
        };
        if records.consecutive > 1 {
            pass.cut_into_stretches(comm)?;
        } else {
            pass.cut_into_boxes();
        }
        if let Traversal::Window { axis, reach } = *traversal {
            pass.fetch_halos(comm, axis, reach)?;
        }
        Ok(pass)
    }

    /// Makes the blocks for records of consecutive values, which a box could cut in two.
    fn cut_into_stretches(&mut self, comm: &dyn Communicator) -> Result<()> {
        let width = self.records.width();
        let records_per_block = (BLOCK_VALUES / width).max(1);
        let local = straddle::find_records(comm, self.records.field(), width)?;
        for stretch in local.in_place {
            let piece = stretch.piece;
            for range in chunks(stretch.range, records_per_block * width) {
                self.blocks.push(Block::Stretch { piece, range });
            }
        }
        self.assembled = local.assembled;
        for range in chunks(0..self.assembled.indices.len(), records_per_block) {
            self.blocks.push(Block::Assembled(range));
        }
        Ok(())
    }

    /// Makes the blocks for records that have one value from each field.
    fn cut_into_boxes(&mut self) {
        for (piece, view) in self.records.field().views.iter().enumerate() {
            for region in self.boxes_of_piece(&view.region) {
                self.blocks.push(Block::Box { piece, region });
            }
        }
    }

    fn boxes_of_piece(&self, piece: &Region) -> Vec<Region> {
        let width = self.records.width();
        let shape = match self.traversal {
            Traversal::Records => blocks::shape_for_records(piece, width),
            Traversal::Window { axis, reach } => {
                blocks::shape_for_windows(piece, *axis, *reach, width)
            }
            Traversal::Cells(cell) => blocks::shape_for_cells(piece, cell, width),
            Traversal::Tiles(tile) => tile.clone(),
        };
        let Some(only) = self.records.only else {
            return piece.tiles(&shape).collect();
        };
        let mut boxes = Vec::new();
        for part in only {
            if piece.covers(part) {
                boxes.extend(part.tiles(&shape));
            }
        }
        boxes
    }

    fn fetch_halos(&mut self, comm: &dyn Communicator, axis: usize, reach: usize) -> Result<()> {
        // A failure does not end the loop, since neighbours wait for the other fields' values.
        let mut fetched = Vec::new();
        for field in &self.records.fields {
            fetched.push(halo::fetch(comm, field, axis, reach));
        }
        self.halos = comm.agree(fetched.into_iter().collect())?;
        Ok(())
    }
}
