//! Reads one run for several tasks, each of which has records of its own.
//!
//! A *column* is one field's values in the run. A field that several tasks read is one column, and
//! all the computed columns of a source are asked for at once, so that they can share terms.

use std::collections::HashMap;

use super::selection::Prepared;
use crate::field::{SharedField, Source};
use crate::order::Part;
use crate::records::Records;
use crate::rows::{Unpacked, useful_row_length};
use crate::run::{Place, Run, Values};
use crate::scratch::Buffer;

/// The numbers of the columns that one task reads.
struct TaskColumns {
    members: Vec<usize>,
    weight: Option<usize>,
    selection: Option<usize>,
}

/// The columns that come from one source.
struct Computed<'a> {
    source: &'a dyn Source,
    /// The source's number for each.
    outputs: Vec<usize>,
}

/// Where a column's values come from.
#[derive(Clone, Copy)]
enum Origin<'a> {
    Memory(&'a SharedField<'a>),
    /// An entry of [`Columns::computed`], and a place among its outputs.
    Source {
        entry: usize,
        place: usize,
    },
}

pub(super) struct Columns<'a> {
    /// A field that is cut like all the others.
    grid: &'a SharedField<'a>,
    origins: Vec<Origin<'a>>,
    computed: Vec<Computed<'a>>,
    tasks: Vec<TaskColumns>,
}

impl<'a> Columns<'a> {
    /// The columns for tasks that read these `records`, all of which are cut alike.
    pub(super) fn new(records: &[&'a Records<'a>]) -> Self {
        let mut columns = Self {
            grid: records[0].field(),
            origins: Vec::new(),
            computed: Vec::new(),
            tasks: Vec::new(),
        };
        let mut numbers = HashMap::new();
        for records in records {
            let mut number_of = |field: &'a SharedField<'a>| {
                let known = numbers.entry(std::ptr::from_ref(field));
                *known.or_insert_with(|| columns.add(field))
            };
            let task = TaskColumns {
                members: records
                    .fields
                    .iter()
                    .map(|field| number_of(field))
                    .collect(),
                weight: records.weight.map(&mut number_of),
                selection: records.selection.map(&mut number_of),
            };
            columns.tasks.push(task);
        }
        columns
    }

    /// Adds a column for `field`, and returns its number.
    fn add(&mut self, field: &'a SharedField<'a>) -> usize {
        let origin = match field.output {
            None => Origin::Memory(field),
            Some(output) => {
                let entry = self.entry_of(output.source);
                let outputs = &mut self.computed[entry].outputs;
                let known = outputs.iter().position(|&known| known == output.number);
                let place = known.unwrap_or(outputs.len());
                if known.is_none() {
                    outputs.push(output.number);
                }
                Origin::Source { entry, place }
            }
        };
        self.origins.push(origin);
        self.origins.len() - 1
    }

    fn entry_of(&mut self, source: &'a dyn Source) -> usize {
        let is_it = |entry: &Computed| std::ptr::addr_eq(entry.source, source);
        self.computed.iter().position(is_it).unwrap_or_else(|| {
            let outputs = Vec::new();
            self.computed.push(Computed { source, outputs });
            self.computed.len() - 1
        })
    }

    /// Reads `part`, which has at most `most` values, and calls `visit` with each task's number
    /// and its run.
    pub(super) fn read(&self, part: &Part, most: usize, visit: &mut dyn FnMut(usize, &Run)) {
        let count = part.region.len();
        // Buffers of one size for all runs keep finding each other's memory in the pool.
        let mut computed = Vec::with_capacity(self.computed.len());
        for Computed { source, outputs } in &self.computed {
            let mut buffer = Buffer::<f64>::new(outputs.len() * most);
            let mut rooms: Vec<_> = buffer.chunks_exact_mut(count).take(outputs.len()).collect();
            source.compute(outputs, part, &mut rooms);
            computed.push(buffer);
        }
        let mut columns = Vec::with_capacity(self.origins.len());
        for &origin in &self.origins {
            columns.push(match origin {
                Origin::Memory(field) => Column::of_field(field, part, most),
                Origin::Source { entry, place } => {
                    Column::Packed(&computed[entry][place * count..][..count])
                }
            });
        }
        let place = self.place_of(part);
        let row_length = useful_row_length(part);
        for (number, task) in self.tasks.iter().enumerate() {
            if let TaskColumns {
                members,
                weight: None,
                selection: None,
            } = task
                && let [only] = members[..]
                && let Column::Unpacked(unpacked) = &columns[only]
            {
                let mut run = Run::new(
                    Values::Unpacked(unpacked),
                    1,
                    self.grid.whole(),
                    place,
                    None,
                );
                run.row_length = row_length;
                visit(number, &run);
                continue;
            }
            let values = |column: usize| columns[column].values();
            let members: Vec<&[f64]> = task.members.iter().map(|&member| values(member)).collect();
            let prepared = Prepared {
                members: &members,
                weights: task.weight.map(values),
                whole: self.grid.whole(),
                place,
                row_length,
            };
            prepared.visit(task.selection.map(values), &mut |run| visit(number, run));
        }
    }

    fn place_of(&self, part: &Part) -> Place<'a> {
        let view = &self.grid.views[part.piece];
        match &view.vertices {
            Some(vertices) => {
                let first = view.region.offset_of(&part.region);
                Place::Listed(&vertices.owned_numbers()[first..])
            }
            None => Place::of_part(part),
        }
    }
}

/// The values of one column in a run.
enum Column<'v> {
    Packed(&'v [f64]),
    Unpacked(Unpacked<'v>),
}

impl<'v> Column<'v> {
    fn of_field(field: &'v SharedField<'v>, part: &Part, most: usize) -> Self {
        match field.in_place(part) {
            Some(values) => Self::Packed(values),
            None => Self::Unpacked(Unpacked::new(field, *part, most)),
        }
    }

    fn values(&self) -> &[f64] {
        match self {
            Self::Packed(values) => values,
            Self::Unpacked(unpacked) => unpacked.values(),
        }
    }
}
