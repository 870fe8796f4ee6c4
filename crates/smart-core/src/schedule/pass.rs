//! The blocks of one traversal on this rank, and reading each as runs.

use std::cell::{Cell, OnceCell};
use std::ops::Range;
use std::sync::Arc;

use super::blocks::{self, BLOCK, RUN, boxes_of};
use super::{Records, halo, straddle};
use crate::comm::Communicator;
use crate::field::{Lattice, View};
use crate::run::{Place, Values};
use crate::{Array, Region, Result, Run, SharedField, Traversal, require};

/// Enough splits to keep many threads busy, and few enough that merging their maps costs little.
const MAX_SPLITS: usize = 512;
const MAX_REACH: usize = 1 << 20;

enum Block {
    Box {
        piece: usize,
        region: Region,
    },
    /// A range of a piece's row-major order.
    Stretch {
        piece: usize,
        range: Range<usize>,
    },
    /// A range of the records that were put together from several pieces.
    Assembled(Range<usize>),
}

pub(super) struct Plan<'a> {
    records: &'a Records<'a>,
    traversal: &'a Traversal,
    blocks: Vec<Block>,
    /// For each field, the values of other ranks that windows reach.
    margins: Vec<Vec<Array>>,
    sorted: straddle::Sorted,
}

/// A thread's buffers. They outlive a step, since fresh pages cost more than the work done in them.
#[derive(Default)]
pub(super) struct Scratch {
    values: Vec<f64>,
    tile: Option<Arc<Array>>,
}

impl Scratch {
    pub(super) fn with<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        thread_local!(static SCRATCH: Cell<Scratch> = Cell::default());
        let mut scratch = SCRATCH.take();
        let outcome = work(&mut scratch);
        SCRATCH.set(scratch);
        outcome
    }

    fn values(&mut self, count: usize) -> &mut [f64] {
        const LINE: usize = 64 / size_of::<f64>();
        self.values.resize(self.values.len().max(count + LINE), 0.0);
        let aligned = self.values.as_ptr().align_offset(64).min(LINE);
        &mut self.values[aligned..][..count]
    }
}

/// Fails unless `traversal` can walk `records`.
pub(super) fn check(records: &Records, traversal: &Traversal) -> Result<()> {
    let field = records.field();
    let (name, axes) = (field.name(), field.whole().axes());
    require!(
        records.consecutive == 1 || *traversal == Traversal::Records,
        "this job takes no records of consecutive values"
    );
    require!(
        records.only.is_none() || matches!(traversal, Traversal::Tiles(_)),
        "only tiles can be limited to regions"
    );
    let uses_neighbours = match traversal {
        Traversal::Records => false,
        Traversal::Window { axis, reach } => {
            require!(
                *axis < axes,
                "axis {axis} does not exist: field \"{name}\" has {axes} axes, counted from 0"
            );
            require!(
                *reach <= MAX_REACH,
                "a window may reach {MAX_REACH} values, not {reach}"
            );
            *reach > 0
        }
        Traversal::Cells(shape) | Traversal::Tiles(shape) => {
            require!(
                shape.len() == axes && !shape.contains(&0),
                "cell {shape:?} does not fit field \"{name}\" of {axes} axes"
            );
            matches!(traversal, Traversal::Cells(_))
        }
    };
    require!(
        !(uses_neighbours && field.is_numbered()),
        "field \"{name}\" is lent by vertex, so it has no axis to work along"
    );
    Ok(())
}

impl<'a> Plan<'a> {
    /// Collective among neighbours. `traversal` has passed [`check`] on all ranks.
    pub(super) fn new(
        comm: &dyn Communicator,
        records: &'a Records<'a>,
        traversal: &'a Traversal,
    ) -> Result<Self> {
        let mut plan = Self {
            records,
            traversal,
            blocks: Vec::new(),
            margins: Vec::new(),
            sorted: straddle::Sorted::default(),
        };
        let (field, width) = (records.field(), records.width());
        if records.consecutive > 1 {
            plan.sorted = straddle::sort(comm, field, width)?;
            let step = (BLOCK / width).max(1);
            for (piece, range) in &plan.sorted.in_place {
                plan.blocks
                    .extend(
                        chunks(range.clone(), step * width).map(|range| Block::Stretch {
                            piece: *piece,
                            range,
                        }),
                    );
            }
            plan.blocks
                .extend(chunks(0..plan.sorted.indices.len(), step).map(Block::Assembled));
            return Ok(plan);
        }
        for (piece, view) in field.views.iter().enumerate() {
            let regions: Vec<Region> = match (traversal, records.only) {
                (Traversal::Records, _) => blocks::for_records(&view.region, width).collect(),
                (Traversal::Window { axis, reach }, _) => {
                    blocks::for_windows(&view.region, *axis, *reach, width).collect()
                }
                (Traversal::Cells(cell), _) => {
                    blocks::for_cells(&view.region, cell, width).collect()
                }
                (Traversal::Tiles(tile), None) => view.region.tiles(tile).collect(),
                (Traversal::Tiles(tile), Some(only)) => only
                    .iter()
                    .filter(|part| view.region.covers(part))
                    .flat_map(|part| part.tiles(tile))
                    .collect(),
            };
            plan.blocks.extend(
                regions
                    .into_iter()
                    .map(|region| Block::Box { piece, region }),
            );
        }
        if let Traversal::Window { axis, reach } = *traversal {
            let fetched: Vec<_> = records
                .fields
                .iter()
                .map(|field| halo::fetch(comm, field, axis, reach))
                .collect();
            plan.margins = comm.agree(fetched.into_iter().collect())?;
        }
        Ok(plan)
    }

    pub(super) fn field(&self) -> &SharedField<'a> {
        self.records.field()
    }

    pub(super) fn blocks(&self) -> usize {
        self.blocks.len()
    }

    /// How many blocks share a reduction map, which must be worth setting up and merging.
    pub(super) fn blocks_per_split(&self, dense_keys: usize) -> usize {
        self.blocks
            .len()
            .div_ceil(MAX_SPLITS)
            .max((dense_keys * 64).div_ceil(BLOCK))
            .max(1)
    }

    pub(super) fn visit(
        &self,
        blocks: Range<usize>,
        scratch: &mut Scratch,
        visitor: &mut dyn FnMut(&Run),
    ) -> Result<()> {
        let width = self.records.width();
        for block in &self.blocks[blocks] {
            let mut each =
                |values: &[f64], place: Place| visitor(&self.run(Values::Together(values), place));
            match (block, self.traversal) {
                (Block::Assembled(range), _) => {
                    let values = &self.sorted.values[range.start * width..range.end * width];
                    each(values, Place::Listed(&self.sorted.indices[range.clone()]));
                }
                (Block::Stretch { piece, range }, _) => {
                    self.visit_stretch(*piece, range.clone(), scratch, &mut each)
                }
                (&Block::Box { piece, region }, Traversal::Records) => {
                    self.visit_box(piece, region, scratch, visitor)
                }
                (&Block::Box { piece, region }, &Traversal::Window { axis, reach }) => {
                    each(
                        self.read_window(piece, &region, axis, reach, scratch),
                        Place::Window {
                            region,
                            axis,
                            reach,
                        },
                    );
                }
                (&Block::Box { piece, region }, Traversal::Cells(_)) => {
                    let values = self
                        .in_place(piece, &region)
                        .unwrap_or_else(|| self.gather(piece, &region, scratch));
                    each(
                        values,
                        Place::Within {
                            region,
                            offset: 0,
                            consecutive: 1,
                        },
                    );
                }
                (&Block::Box { piece, region }, Traversal::Tiles(_)) => {
                    let spare = scratch.tile.take().and_then(Arc::into_inner);
                    let tile = Array::copy_of(&self.field().views[piece], region, spare)?;
                    each(&[], Place::Tile(scratch.tile.insert(Arc::new(tile))));
                }
            }
        }
        Ok(())
    }

    fn in_place(&self, piece: usize, part: &Region) -> Option<&'a [f64]> {
        plain(self.records.field(), piece, part).filter(|_| self.records.fields.len() == 1)
    }

    fn gather<'s>(&self, piece: usize, part: &Region, scratch: &'s mut Scratch) -> &'s [f64] {
        let width = self.records.fields.len();
        let values = scratch.values(part.len() * width);
        for (member, field) in self.records.fields.iter().enumerate() {
            let to = Lattice::within(part, part).interleaved(member, width);
            field.views[piece].read_values(part, field.attributes(), values, to);
        }
        values
    }

    fn run<'r>(&self, values: Values<'r>, place: Place<'r>) -> Run<'r> {
        Run {
            values,
            width: self.records.width(),
            whole: self.field().whole(),
            place,
        }
        .simplified()
    }

    /// Runs are cut at the same places whether the box is read in place or gathered.
    fn visit_box(
        &self,
        piece: usize,
        region: Region,
        scratch: &mut Scratch,
        each: &mut dyn FnMut(&Run),
    ) {
        let (view, width) = (&self.field().views[piece], self.records.width());
        let is_one_stretch = region.shape()[1..] == view.region.shape()[1..];
        let slabs: Vec<_> = chunks(
            region.range(0),
            if is_one_stretch { region.shape()[0] } else { 1 },
        )
        .map(|range| region.with_range(0, range))
        .collect();
        let runs = slabs.iter().enumerate().flat_map(|(number, slab)| {
            chunks(0..slab.len(), (RUN / width).max(1)).map(move |range| {
                let place = match &view.vertices {
                    Some(all) => Place::Listed(
                        &all.owned_numbers()[view.region.offset_of(slab) + range.start..],
                    ),
                    None => Place::Within {
                        region: *slab,
                        offset: range.start,
                        consecutive: 1,
                    },
                };
                (number, range, place)
            })
        });
        let lying = slabs.iter().flat_map(|slab| {
            self.records
                .fields
                .iter()
                .map(|field| plain(field, piece, slab))
        });
        let Some(lying) = lying.collect::<Option<Vec<_>>>() else {
            let (all, slab_len) = (self.gather(piece, &region, scratch), slabs[0].len());
            return runs.for_each(|(slab, range, place)| {
                each(&self.run(
                    Values::Together(
                        &all[(slab * slab_len + range.start) * width..][..range.len() * width],
                    ),
                    place,
                ));
            });
        };
        for (slab, range, place) in runs {
            if width == 1 {
                each(&self.run(Values::Together(&lying[slab][range]), place));
                continue;
            }
            let members: Vec<&[f64]> = lying[slab * width..][..width]
                .iter()
                .map(|member| &member[range.clone()])
                .collect();
            let room = scratch.values(range.len() * width).into();
            each(&self.run(
                Values::Apart {
                    members: &members,
                    room,
                    together: OnceCell::new(),
                },
                place,
            ));
        }
    }

    fn visit_stretch(
        &self,
        piece: usize,
        range: Range<usize>,
        scratch: &mut Scratch,
        each: &mut dyn FnMut(&[f64], Place),
    ) {
        let (view, width) = (&self.field().views[piece], self.records.width());
        let values = match self.in_place(piece, &view.region) {
            Some(all) => &all[range.clone()],
            None => {
                let values = scratch.values(range.len());
                for part in boxes_of(&view.region, range.clone()) {
                    let to = Lattice {
                        first: view.region.offset_of(&part) - range.start,
                        strides: view.region.strides(),
                    };
                    view.read_values(&part, self.field().attributes(), values, to);
                }
                values
            }
        };
        for run in chunks(0..range.len(), (RUN / width).max(1) * width) {
            let place = Place::Within {
                region: view.region,
                offset: range.start + run.start,
                consecutive: width,
            };
            each(&values[run], place);
        }
    }

    fn read_window<'s>(
        &'s self,
        piece: usize,
        region: &Region,
        axis: usize,
        reach: usize,
        scratch: &'s mut Scratch,
    ) -> &'s [f64] {
        let (own, width) = (region.range(axis), self.records.width());
        let present = halo::widened(region, axis, reach, &self.field().whole());
        // Indices on `axis` are shifted by `reach`, so that the margin before the field's edge has some.
        let padded = region.with_range(axis, own.start..own.end + 2 * reach);
        let shifted = |part: &Region| {
            part.with_range(
                axis,
                part.range(axis).start + reach..part.range(axis).end + reach,
            )
        };
        let views = &self.field().views;
        if present.len() == padded.len()
            && views[piece].region.covers(&present)
            && let Some(values) = self.in_place(piece, &present)
        {
            return values;
        }
        let values = scratch.values(padded.len() * width);
        let filled = shifted(&present).range(axis);
        for beyond in [own.start..filled.start, filled.end..own.end + 2 * reach] {
            for stretch in padded.stretches(&padded.with_range(axis, beyond)) {
                values[stretch.start * width..stretch.end * width].fill(f64::NAN);
            }
        }
        for (member, (field, margins)) in self.records.fields.iter().zip(&self.margins).enumerate()
        {
            let mut read = |view: &View| {
                if let Some(part) = view.region.intersection(&present) {
                    let to = Lattice::within(&padded, &shifted(&part)).interleaved(member, width);
                    view.read_values(&part, field.attributes(), values, to);
                }
            };
            field.views.iter().for_each(&mut read);
            margins.iter().for_each(|margin| read(&margin.view()));
        }
        values
    }
}

/// The values of `part` where they lie, if they need no conversion.
fn plain<'a>(field: &SharedField<'a>, piece: usize, part: &Region) -> Option<&'a [f64]> {
    field.views[piece]
        .slice(part)
        .filter(|_| field.attributes().fills.is_empty())
}

fn chunks(range: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> {
    range
        .clone()
        .step_by(step)
        .map(move |start| start..(start + step).min(range.end))
}
