//! One pass over this rank's records: the list of its blocks, and what they need of other ranks.

use std::ops::Range;

use super::blocks::{self, BLOCK_VALUES, chunks};
use super::halo::Halo;
use super::straddle::{self, Assembled};
use crate::comm::Communicator;
use crate::error::Result;
use crate::order::{AxisOrder, Part};
use crate::records::Records;
use crate::region::Region;
use crate::traversal::Traversal;

/// Records that are read at one time. `piece` counts this rank's pieces.
pub(super) enum Block {
    /// A box of records that may come in any order, and so come in that of the piece's memory.
    Part(Part),
    /// A box within a piece, in row-major order.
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
    pub(super) halos: Vec<Halo>,
    /// The records of consecutive values that had to be put together from several pieces.
    pub(super) assembled: Assembled,
}

impl<'a> Pass<'a> {
    /// Collective, unless the pass [walks memory](walks_memory). `traversal` has passed
    /// [`Traversal::check`] on all ranks.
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
        } else if walks_memory(records, traversal) {
            pass.cut_along_memory();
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

    /// Whether a pass over `other` would have the same blocks and runs on this rank. Both must have
    /// this pass's traversal.
    pub(super) fn also_serves(&self, other: &Records) -> bool {
        let ours = self.records;
        if !walks_memory(ours, self.traversal) {
            return ours.is_same_as(other);
        }
        let run_length = |records: &Records| blocks::records_per_run(records.width());
        let mut views = ours.field().views.iter().zip(&other.field().views);
        ours.only == other.only
            && run_length(ours) == run_length(other)
            && blocks::records_per_block(ours.width()) == blocks::records_per_block(other.width())
            && ours.field().is_cut_like(other.field())
            && views.all(|(a, b)| a.order() == b.order() && a.vertices == b.vertices)
    }

    /// Makes the blocks for records that may come in any order.
    fn cut_along_memory(&mut self) {
        let most = blocks::records_per_block(self.records.width());
        let views = &self.records.field().views;
        for (piece, region) in self.wanted_regions() {
            let part = views[piece].as_part(piece).with_region(region);
            self.blocks.extend(part.cut(most).map(Block::Part));
        }
    }

    /// All of each piece, or the regions in it to which the records are limited, piece after piece.
    fn wanted_regions(&self) -> Vec<(usize, Region)> {
        let own = &self.records.field().layout.own;
        let Some(only) = self.records.only else {
            return own.regions().iter().copied().enumerate().collect();
        };
        let mut wanted = Vec::new();
        for region in only {
            if let Some(piece) = own.holding(region.start)
                && !region.is_empty()
                && own.regions()[piece].covers(region)
            {
                wanted.push((piece, *region));
            }
        }
        // The sort is stable, so the regions of a piece stay in the caller's order.
        wanted.sort_by_key(|&(piece, _)| piece);
        wanted
    }

    /// Makes the blocks for windows, cells and tiles.
    fn cut_into_boxes(&mut self) {
        let views = &self.records.field().views;
        for (piece, wanted) in self.wanted_regions() {
            let shape = self.shape_of_boxes(&views[piece].region, views[piece].order());
            for region in wanted.tiles(&shape) {
                self.blocks.push(Block::Box { piece, region });
            }
        }
    }

    fn shape_of_boxes(&self, piece: &Region, order: AxisOrder) -> Vec<usize> {
        let width = self.records.width();
        match self.traversal {
            Traversal::Records => unreachable!("records are cut along memory"),
            Traversal::Window { axis, reach } => {
                blocks::shape_for_windows(piece, order, *axis, *reach, width)
            }
            Traversal::Cells(cell) => blocks::shape_for_cells(piece, cell, width),
            Traversal::Tiles(tile) => tile.clone(),
        }
    }

    fn fetch_halos(&mut self, comm: &dyn Communicator, axis: usize, reach: usize) -> Result<()> {
        // A failure does not end the loop, since neighbours wait for the other fields' values.
        let mut fetched = Vec::new();
        for field in &self.records.fields {
            fetched.push(Halo::exchange(comm, field, axis, reach));
        }
        self.halos = comm.agree(fetched.into_iter().collect())?;
        Ok(())
    }
}

/// Whether each record is one place of the fields, and the places may come in any order. Tasks with
/// different records can then share a pass.
pub(super) fn walks_memory(records: &Records, traversal: &Traversal) -> bool {
    *traversal == Traversal::Records && records.consecutive == 1
}
