//! Reads the blocks of a pass as runs.
//!
//! Packed `f64` values with no fill value are read *in place*, in the simulation's memory. All
//! others are *gathered*: converted and copied into a scratch array, a block at a time.

use std::ops::Range;
use std::sync::Arc;

use super::blocks::{BLOCK_VALUES, RUN_VALUES, chunks};
use super::pass::{Block, Pass};
use super::{halo, straddle};
use crate::error::Result;
use crate::field::{Array, Placement, SharedField, View};
use crate::records::Records;
use crate::region::Region;
use crate::run::{Place, Run, Tile, Values};
use crate::scratch::Buffer;
use crate::traversal::Traversal;

/// Calls `visit` with each run of these `blocks` of `pass`, in order.
pub(super) fn read_blocks(
    pass: &Pass,
    blocks: Range<usize>,
    visit: &mut dyn FnMut(&Run),
) -> Result<()> {
    let mut reader = Reader {
        pass,
        records: pass.records,
        scratch: Scratch::default(),
        visit,
    };
    for block in &pass.blocks[blocks] {
        reader.read(block)?;
    }
    Ok(())
}

/// The array that values are gathered into. It is taken from the thread's pool when first needed.
#[derive(Default)]
struct Scratch {
    buffer: Option<Buffer<f64>>,
}

impl Scratch {
    /// `count` arbitrary values.
    fn values(&mut self, count: usize) -> &mut [f64] {
        self.buffer.take_if(|buffer| buffer.len() < count);
        // With a whole block as the least size, the small blocks at a piece's edges fit the pooled
        // memory of the others.
        let new_buffer = || Buffer::new(count.max(BLOCK_VALUES));
        &mut self.buffer.get_or_insert_with(new_buffer)[..count]
    }
}

struct Reader<'a> {
    pass: &'a Pass<'a>,
    records: &'a Records<'a>,
    scratch: Scratch,
    visit: &'a mut dyn FnMut(&Run),
}

impl Reader<'_> {
    fn read(&mut self, block: &Block) -> Result<()> {
        match *block {
            Block::Assembled(ref range) => self.read_assembled(range.clone()),
            Block::Stretch { piece, ref range } => self.read_stretch(piece, range.clone()),
            Block::Box { piece, region } => match *self.pass.traversal {
                Traversal::Records => self.read_records(piece, region),
                Traversal::Window { axis, reach } => self.read_window(piece, region, axis, reach),
                Traversal::Cells(_) => self.read_cells(piece, region),
                Traversal::Tiles(_) => self.read_tile(piece, region)?,
            },
        }
        Ok(())
    }

    /// Reads records that were put together from several pieces, as one run.
    fn read_assembled(&mut self, range: Range<usize>) {
        let assembled = &self.pass.assembled;
        let width = self.records.width();
        let values = &assembled.values[range.start * width..range.end * width];
        let place = Place::Listed(&assembled.indices[range]);
        (self.visit)(&interleaved_run(self.records, values, place));
    }

    /// Reads records of consecutive values from a `range` of a piece's row-major order.
    fn read_stretch(&mut self, piece: usize, range: Range<usize>) {
        let field = self.records.field();
        let view = &field.views[piece];
        let width = self.records.width();
        let values = match records_in_place(self.records, piece, &view.region) {
            Some(whole_piece) => &whole_piece[range.clone()],
            None => {
                let values = self.scratch.values(range.len());
                straddle::read_range(
                    view,
                    field.attributes(),
                    &view.region,
                    range.clone(),
                    values,
                );
                values
            }
        };
        for run in chunks(0..range.len(), records_per_run(width) * width) {
            let place = Place::Within {
                region: view.region,
                offset: range.start + run.start,
                consecutive: width,
            };
            (self.visit)(&interleaved_run(self.records, &values[run], place));
        }
    }

    /// Reads a box as runs that fit the first cache.
    ///
    /// The runs are cut at the same places whether the box is read in place or gathered, so that
    /// the layout of the simulation's memory changes no bit of a result.
    fn read_records(&mut self, piece: usize, region: Region) {
        let view = &self.records.field().views[piece];
        let width = self.records.width();
        let slabs = slabs_of(&region, &view.region);
        if let Some(values) = slabs_in_place(self.records, piece, &slabs) {
            for (slab, members) in slabs.iter().zip(values.chunks_exact(width)) {
                self.read_slab_in_place(view, slab, members);
            }
            return;
        }
        let gathered = gather(self.records, piece, &region, &mut self.scratch);
        let values_per_slab = slabs[0].len() * width;
        for (slab, values) in slabs.iter().zip(gathered.chunks_exact(values_per_slab)) {
            for range in chunks(0..slab.len(), records_per_run(width)) {
                let place = place_in_slab(view, slab, range.start);
                let values = &values[range.start * width..range.end * width];
                (self.visit)(&interleaved_run(self.records, values, place));
            }
        }
    }

    /// Reads `slab` of `view` as runs. `members` are each field's values of the slab.
    fn read_slab_in_place(&mut self, view: &View, slab: &Region, members: &[&[f64]]) {
        let width = members.len();
        let whole = self.records.field().whole();
        for range in chunks(0..slab.len(), records_per_run(width)) {
            let place = place_in_slab(view, slab, range.start);
            if let [only_member] = members {
                (self.visit)(&interleaved_run(self.records, &only_member[range], place));
                continue;
            }
            let parts: Vec<&[f64]> = members.iter().map(|all| &all[range.clone()]).collect();
            let room = self.scratch.values(range.len() * width);
            let values = Values::separate(&parts, room);
            (self.visit)(&Run::new(values, width, whole, place));
        }
    }

    /// Reads a box of cells as one run.
    fn read_cells(&mut self, piece: usize, region: Region) {
        let values = match records_in_place(self.records, piece, &region) {
            Some(values) => values,
            None => gather(self.records, piece, &region, &mut self.scratch),
        };
        let place = Place::Within {
            region,
            offset: 0,
            consecutive: 1,
        };
        (self.visit)(&interleaved_run(self.records, values, place));
    }

    /// Copies a tile in the field's own type, as one run. The job may keep the copy.
    fn read_tile(&mut self, piece: usize, region: Region) -> Result<()> {
        let field = self.records.field();
        let view = &field.views[piece];
        let values = Arc::new(Array::pooled_copy_of(view, region)?);
        let first = view.region.offset_of(&region);
        let vertices = view.vertices.as_ref();
        let tile = Tile {
            values: &values,
            attributes: field.attributes(),
            vertex_numbers: vertices.map(|vertices| &vertices.owned_numbers()[first..]),
        };
        (self.visit)(&interleaved_run(self.records, &[], Place::Tile(tile)));
        Ok(())
    }

    /// Reads a box and its margins on `axis` as one run.
    fn read_window(&mut self, piece: usize, region: Region, axis: usize, reach: usize) {
        let window = Window::new(&region, axis, reach, &self.records.field().whole());
        let values = match window.in_place(self.records, piece) {
            Some(values) => values,
            None => window.gather(self.pass, &mut self.scratch),
        };
        let place = Place::Window {
            region,
            axis,
            reach,
        };
        (self.visit)(&interleaved_run(self.records, values, place));
    }
}

/// A box with a margin of `reach` on both sides of `axis`.
///
/// A margin before the field's edge would have negative indices, so the *padded* box counts from
/// `reach` earlier. For the box 0..5 and a reach of 2, `padded` is 0..9 and `in_field` is 0..7,
/// whose values go to 2..9 of the padded box.
struct Window {
    axis: usize,
    reach: usize,
    /// The box and its whole margins, with `reach` added to the indices on `axis`.
    padded: Region,
    /// The box and as much of its margins as the field has, in the field's indices.
    in_field: Region,
}

impl Window {
    fn new(region: &Region, axis: usize, reach: usize, whole: &Region) -> Self {
        let own = region.range(axis);
        Self {
            axis,
            reach,
            padded: region.with_range(axis, own.start..own.end + 2 * reach),
            in_field: halo::widened(region, axis, reach, whole),
        }
    }

    /// Where `part` of the field lies in the padded box.
    fn shifted(&self, part: &Region) -> Region {
        let range = part.range(self.axis);
        part.with_range(self.axis, range.start + self.reach..range.end + self.reach)
    }

    /// The padded box's values, if all of them can be read in place from one piece.
    fn in_place<'a>(&self, records: &Records<'a>, piece: usize) -> Option<&'a [f64]> {
        let passes_an_edge = self.in_field.len() < self.padded.len();
        if passes_an_edge || !records.field().views[piece].region.covers(&self.in_field) {
            return None;
        }
        records_in_place(records, piece, &self.in_field)
    }

    /// Gathers the padded box from this rank's pieces and the halos, with NaN beyond the edges.
    fn gather<'s>(&self, pass: &Pass, scratch: &'s mut Scratch) -> &'s [f64] {
        let width = pass.records.width();
        let values = scratch.values(self.padded.len() * width);

        let all = self.padded.range(self.axis);
        let filled = self.shifted(&self.in_field).range(self.axis);
        for beyond_edge in [all.start..filled.start, filled.end..all.end] {
            let margin = self.padded.with_range(self.axis, beyond_edge);
            for stretch in self.padded.stretches(&margin) {
                values[stretch.start * width..stretch.end * width].fill(f64::NAN);
            }
        }

        for (member, field) in pass.records.fields.iter().enumerate() {
            let mut copy_overlap = |view: &View| {
                if let Some(part) = view.region.intersection(&self.in_field) {
                    let placement = Placement::within(&self.padded, &self.shifted(&part));
                    let placement = placement.interleaved(member, width);
                    view.read_values(&part, field.attributes(), values, placement);
                }
            };
            for view in &field.views {
                copy_overlap(view);
            }
            for halo in &pass.halos[member] {
                copy_overlap(&halo.view());
            }
        }
        values
    }
}

fn records_per_run(width: usize) -> usize {
    (RUN_VALUES / width).max(1)
}

/// The run of `values`, which hold one record after another.
fn interleaved_run<'r>(records: &Records, values: &'r [f64], place: Place<'r>) -> Run<'r> {
    let whole = records.field().whole();
    Run::new(Values::Interleaved(values), records.width(), whole, place)
}

/// Cuts a block into *slabs*: boxes of one size that are each consecutive in a packed `piece`.
///
/// A block that spans the piece on all later axes is one slab. Any other has a slab for each index
/// of the first axis.
fn slabs_of(block: &Region, piece: &Region) -> Vec<Region> {
    if block.shape()[1..] == piece.shape()[1..] {
        return vec![*block];
    }
    let slab_at = |index| block.with_range(0, index..index + 1);
    block.range(0).map(slab_at).collect()
}

/// The place of a run that starts `offset` records into `slab` of `view`.
fn place_in_slab<'a>(view: &'a View, slab: &Region, offset: usize) -> Place<'a> {
    match &view.vertices {
        Some(vertices) => {
            let first = view.region.offset_of(slab) + offset;
            Place::Listed(&vertices.owned_numbers()[first..])
        }
        None => Place::Within {
            region: *slab,
            offset,
            consecutive: 1,
        },
    }
}

/// The values of `part` of one field, if they can be read in place.
fn field_in_place<'a>(field: &SharedField<'a>, piece: usize, part: &Region) -> Option<&'a [f64]> {
    // Fill values must become NaN, which takes a copy.
    if !field.attributes().fills.is_empty() {
        return None;
    }
    field.views[piece].slice(part)
}

/// The records of `part` one after another, if they can be read in place.
fn records_in_place<'a>(records: &Records<'a>, piece: usize, part: &Region) -> Option<&'a [f64]> {
    match records.fields[..] {
        [field] => field_in_place(field, piece, part),
        _ => None,
    }
}

/// For each slab in turn, each field's values, if all can be read in place.
fn slabs_in_place<'a>(
    records: &Records<'a>,
    piece: usize,
    slabs: &[Region],
) -> Option<Vec<&'a [f64]>> {
    let mut values = Vec::new();
    for slab in slabs {
        for field in &records.fields {
            values.push(field_in_place(field, piece, slab)?);
        }
    }
    Some(values)
}

/// Copies the records of `part` into `scratch`, one after another.
fn gather<'s>(
    records: &Records,
    piece: usize,
    part: &Region,
    scratch: &'s mut Scratch,
) -> &'s [f64] {
    let width = records.fields.len();
    let values = scratch.values(part.len() * width);
    for (member, field) in records.fields.iter().enumerate() {
        let placement = Placement::packed(part).interleaved(member, width);
        field.views[piece].read_values(part, field.attributes(), values, placement);
    }
    values
}
