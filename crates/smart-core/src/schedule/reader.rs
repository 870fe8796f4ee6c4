//! Reads the blocks of a pass as runs.
//!
//! Packed `f64` values with no fill value are read *in place*, in the simulation's memory. All
//! others are *gathered*: converted and copied into a scratch array.

use std::ops::Range;
use std::sync::Arc;

use super::blocks::{RUN_VALUES, chunks, records_per_run};
use super::columns::Columns;
use super::pass::{Block, Pass};
use super::selection::blank_out;
use super::window::Window;
use crate::error::Result;
use crate::field::{Array, Placement, SharedField};
use crate::order::Part;
use crate::records::Records;
use crate::region::Region;
use crate::run::{Place, Run, Tile, Values};
use crate::scratch::Buffer;
use crate::traversal::Traversal;

/// Takes a task's number, and a run of that task's records.
type Visit<'v> = &'v mut dyn FnMut(usize, &Run);

pub(super) struct Reader<'a> {
    pass: &'a Pass<'a>,
    /// Those of the first task. Only in a [`Block::Part`] can the others' differ.
    records: &'a Records<'a>,
    columns: Columns<'a>,
    tasks: usize,
}

impl<'a> Reader<'a> {
    /// A reader for tasks with these `records`, all of which `pass` serves.
    pub(super) fn new(pass: &'a Pass<'a>, records: &[&'a Records<'a>]) -> Self {
        Self {
            pass,
            records: records[0],
            columns: Columns::new(records),
            tasks: records.len(),
        }
    }

    /// Calls `visit` with each run of these `blocks`, in order, for every task.
    pub(super) fn read(&self, blocks: Range<usize>, visit: Visit) -> Result<()> {
        for block in &self.pass.blocks[blocks] {
            match *block {
                Block::Part(part) => self.read_part(part, visit),
                Block::Assembled(ref range) => self.read_assembled(range.clone(), visit),
                Block::Stretch { piece, ref range } => {
                    self.read_stretch(piece, range.clone(), visit);
                }
                Block::Box { piece, region } => match *self.pass.traversal {
                    Traversal::Window { axis, reach } => {
                        self.read_window(piece, region, axis, reach, visit);
                    }
                    Traversal::Tiles(_) => self.read_tile(piece, region, visit)?,
                    _ => self.read_cells(piece, region, visit),
                },
            }
        }
        Ok(())
    }

    /// Reads a box as runs that fit the first cache.
    fn read_part(&self, block: Part, visit: Visit) {
        let most = records_per_run(self.records.width());
        for run in block.cut(most) {
            self.columns.read(&run, most, visit);
        }
    }

    /// Reads records that were put together from several pieces, as one run.
    fn read_assembled(&self, range: Range<usize>, visit: Visit) {
        let assembled = &self.pass.assembled;
        let width = self.records.width();
        let values = &assembled.values[range.start * width..range.end * width];
        let place = Place::Listed(&assembled.indices[range]);
        self.visit_all(&self.run(values, place), visit);
    }

    /// Reads records of consecutive values from a `range` of a piece's row-major order.
    fn read_stretch(&self, piece: usize, range: Range<usize>, visit: Visit) {
        let field = self.records.field();
        let view = &field.views[piece];
        let width = self.records.width();
        let mut gathered;
        let values = match self.records.in_place(piece, &view.region) {
            Some(whole_piece) => &whole_piece[range.clone()],
            None => {
                gathered = Buffer::new(range.len());
                let attributes = field.attributes();
                view.read_range(attributes, &view.region, range.clone(), &mut gathered);
                &gathered
            }
        };
        for run in chunks(0..range.len(), (RUN_VALUES / width).max(1) * width) {
            let place = Place::Within {
                region: view.region,
                offset: range.start + run.start,
                consecutive: width,
            };
            self.visit_all(&self.run(&values[run], place), visit);
        }
    }

    /// Reads a box of cells as one run.
    fn read_cells(&self, piece: usize, region: Region, visit: Visit) {
        let part = Part::row_major(piece, region);
        let column = |field: &SharedField| {
            let mut values = Buffer::new(region.len());
            field.read(&part, &mut values);
            values
        };
        let weights = self.records.weight.map(column);
        let selection = self.records.selection.map(column);
        let mut gathered;
        let values = match self.records.in_place(piece, &region) {
            Some(values) if weights.is_none() && selection.is_none() => values,
            _ => {
                gathered = self.gather(piece, &region);
                blank_out(&mut gathered, weights.as_deref(), selection.as_deref());
                &gathered
            }
        };
        let mut run = self.run(values, Place::of_part(&part));
        run.weights = weights.as_deref();
        run.piece = Some(piece);
        self.visit_all(&run, visit);
    }

    /// Copies a tile in the field's own type, as one run. The job may keep the copy.
    fn read_tile(&self, piece: usize, region: Region, visit: Visit) -> Result<()> {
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
        self.visit_all(&self.run(&[], Place::Tile(tile)), visit);
        Ok(())
    }

    /// Reads a box and its margins on `axis` as one run.
    fn read_window(&self, piece: usize, region: Region, axis: usize, reach: usize, visit: Visit) {
        let window = Window::new(&region, axis, reach, &self.records.field().whole());
        let gathered;
        let values = match window.in_place(self.records, piece) {
            Some(values) => values,
            None => {
                gathered = window.gather(self.pass);
                &gathered
            }
        };
        let place = Place::Window {
            region,
            axis,
            reach,
        };
        self.visit_all(&self.run(values, place), visit);
    }

    /// A copy of the records of `part`, one after another.
    fn gather(&self, piece: usize, part: &Region) -> Buffer<f64> {
        let width = self.records.fields.len();
        let mut values = Buffer::new(part.len() * width);
        for (member, field) in self.records.fields.iter().enumerate() {
            let placement = Placement::packed(part).interleaved(member, width);
            field.views[piece].read_values(part, field.attributes(), &mut values, placement);
        }
        values
    }

    /// The run of `values`, which hold one record after another.
    fn run<'r>(&self, values: &'r [f64], place: Place<'r>) -> Run<'r> {
        let whole = self.records.field().whole();
        Run::new(
            Values::Interleaved(values),
            self.records.width(),
            whole,
            place,
            None,
        )
    }

    fn visit_all(&self, run: &Run, visit: Visit) {
        for task in 0..self.tasks {
            visit(task, run);
        }
    }
}
