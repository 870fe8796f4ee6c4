//! Local reduction: this rank's blocks become one map for each task.
//!
//! Consecutive blocks are grouped into splits, each with a map of its own. The maps merge pairwise
//! along a binary tree. Five merge as `((0 + 1) + (2 + 3)) + 4`, whichever threads reduced them, so
//! the threads change no bit.
//!
//! Tasks that share a pass may have splits of different lengths. Those lengths are powers of two,
//! so each task's tree is the top of one common tree, and no task changes another's bits.
//!
//! The more keys a map has, the longer its splits. A job without a key range shows how many it has
//! in the first block, which is then reduced before the others.

use std::ops::Range;

use super::erased::{ErasedTask, Partial};
use super::pass::Pass;
use super::pool::Pool;
use super::reader::Reader;
use crate::error::Result;
use crate::guard::guarded;
use crate::records::Records;
use crate::run::Run;
use crate::traversal::Traversal;

/// Enough splits to keep many threads busy, and few enough that merging their maps costs little.
const MAX_SPLITS: usize = 512;
/// A split has this many values for each key of a dense map, to be worth making and merging it.
const VALUES_PER_KEY: usize = 64;
/// A large map gets only this many, or the work would stay on one thread: with 64, a histogram of
/// four million bins would take 268 million values for one split.
const LEAST_VALUES_PER_KEY: usize = 2;
/// The number of splits that a large map is worth that price for.
const FEW_SPLITS: usize = 8;
/// A key of a hash map costs about as much to make and merge as this many of an array.
const SPARSE_KEY_COST: usize = 8;
/// With fewer blocks, the other threads would lose too much by waiting for the first.
const MANY_BLOCKS: usize = 32;

/// A task in a pass, and the records that it reads.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub(super) task: &'a dyn ErasedTask,
    pub(super) records: &'a Records<'a>,
}

/// Reduces all blocks of `pass`, and returns each task's map or failure.
pub(super) fn reduce(pool: &Pool, readings: &[Reading], pass: &Pass) -> Vec<Result<Partial>> {
    let records: Vec<&Records> = readings.iter().map(|reading| reading.records).collect();
    let blocks = pass.blocks.len();
    let mut splits = Splits {
        pool,
        reader: Reader::new(pass, &records),
        tasks: readings.iter().map(SplitTask::new).collect(),
        blocks_done: 0,
    };
    let mut first_partials = splits.new_partials();
    let is_worth_a_look = *pass.traversal == Traversal::Records && blocks >= MANY_BLOCKS;
    let shows_its_keys = |reading: &Reading| is_worth_a_look && reading.task.dense_keys() == 0;
    if readings.iter().any(shows_its_keys) {
        splits.reduce_blocks(0..1, &mut first_partials);
        splits.blocks_done = 1;
    }
    for (number, reading) in readings.iter().enumerate() {
        let keys = match &first_partials[number] {
            Ok(first) if shows_its_keys(reading) => first.peak * SPARSE_KEY_COST,
            _ => reading.task.dense_keys(),
        };
        splits.tasks[number].blocks_per_split = blocks_per_split(reading, keys, blocks);
    }
    splits.reduce_in_parallel(0..blocks, first_partials)
}

/// It depends on this task and its records alone.
fn blocks_per_split(reading: &Reading, keys: usize, blocks: usize) -> usize {
    let pieces = reading.records.field().pieces();
    let records: usize = pieces.map(|(region, _)| region.len()).sum();
    let values_per_block = (records / blocks.max(1) * reading.records.fields.len()).max(1);
    let blocks_for = |values_per_key: usize| {
        let values = keys.saturating_mul(values_per_key);
        values.div_ceil(values_per_block).min(blocks)
    };
    let for_large_maps =
        (blocks / FEW_SPLITS).clamp(blocks_for(LEAST_VALUES_PER_KEY), blocks_for(VALUES_PER_KEY));
    let for_few_splits = blocks.div_ceil(MAX_SPLITS);
    for_large_maps.max(for_few_splits).next_power_of_two()
}

struct SplitTask<'a> {
    task: &'a dyn ErasedTask,
    blocks_per_split: usize,
}

impl<'a> SplitTask<'a> {
    fn new(reading: &Reading<'a>) -> Self {
        Self {
            task: reading.task,
            blocks_per_split: 1,
        }
    }
}

struct Splits<'a> {
    pool: &'a Pool,
    reader: Reader<'a>,
    tasks: Vec<SplitTask<'a>>,
    /// The number of blocks that the first split's maps hold already.
    blocks_done: usize,
}

impl Splits<'_> {
    fn new_partials(&self) -> Vec<Result<Partial>> {
        self.tasks.iter().map(new_partial).collect()
    }

    /// Reduces the two halves of `blocks`, side by side if a thread is free, and merges them. The
    /// first split goes into `partials`.
    fn reduce_in_parallel(
        &self,
        blocks: Range<usize>,
        mut partials: Vec<Result<Partial>>,
    ) -> Vec<Result<Partial>> {
        let is_one_split = |task: &SplitTask| blocks.len() <= task.blocks_per_split;
        if self.tasks.iter().any(is_one_split) {
            self.reduce_in_turn(blocks, &mut partials);
            return partials;
        }
        let (earlier, later) = halves(blocks);
        let (earlier, later) = self.pool.join(
            || self.reduce_in_parallel(earlier, partials),
            || self.reduce_in_parallel(later, self.new_partials()),
        );
        let mut merged = Vec::with_capacity(self.tasks.len());
        for ((task, earlier), later) in self.tasks.iter().zip(earlier).zip(later) {
            merged.push(merge(task, earlier, later));
        }
        merged
    }

    /// Reduces `blocks` into `partials` on this thread, because they lie within one split of some
    /// task. A task with shorter splits still gets a new map for each, and merges along the tree.
    fn reduce_in_turn(&self, blocks: Range<usize>, partials: &mut [Result<Partial>]) {
        let is_cut_here = |task: &SplitTask| blocks.len() > task.blocks_per_split;
        if !self.tasks.iter().any(is_cut_here) {
            return self.reduce_blocks(blocks, partials);
        }
        let (earlier, later) = halves(blocks.clone());
        self.reduce_in_turn(earlier, partials);
        let mut set_aside = Vec::new();
        for (number, task) in self.tasks.iter().enumerate() {
            if is_cut_here(task) {
                let earlier = std::mem::replace(&mut partials[number], new_partial(task));
                set_aside.push((number, earlier));
            }
        }
        self.reduce_in_turn(later, partials);
        for (number, earlier) in set_aside {
            let later = std::mem::replace(&mut partials[number], Ok(Partial::none()));
            partials[number] = merge(&self.tasks[number], earlier, later);
        }
    }

    /// Reads `blocks` once, and gives each run to every task that has not failed.
    fn reduce_blocks(&self, blocks: Range<usize>, partials: &mut [Result<Partial>]) {
        let blocks = blocks.start.max(self.blocks_done)..blocks.end;
        let mut reduce_run = |number: usize, run: &Run| {
            let task = self.tasks[number].task;
            if let Ok(partial) = &mut partials[number]
                && let Err(error) = guarded(|| task.reduce(partial, run))
            {
                partials[number] = Err(error);
            }
        };
        if let Err(error) = guarded(|| self.reader.read(blocks, &mut reduce_run)) {
            partials.fill_with(|| Err(error.clone()));
        }
    }
}

/// Cuts two or more `blocks` after the largest power of two that leaves some over.
fn halves(blocks: Range<usize>) -> (Range<usize>, Range<usize>) {
    let middle = blocks.start + blocks.len().next_power_of_two() / 2;
    (blocks.start..middle, middle..blocks.end)
}

fn new_partial(task: &SplitTask) -> Result<Partial> {
    guarded(|| task.task.new_partial())
}

fn merge(task: &SplitTask, earlier: Result<Partial>, later: Result<Partial>) -> Result<Partial> {
    guarded(|| task.task.merge(earlier?, later?))
}
