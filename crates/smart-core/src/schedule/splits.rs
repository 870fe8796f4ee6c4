//! Local reduction: this rank's blocks become one map for each task.
//!
//! Consecutive blocks are grouped into splits, each with a map of its own. The maps merge pairwise
//! along a binary tree. Five merge as `((0 + 1) + (2 + 3)) + 4`, whichever threads reduced them, so
//! the threads change no bit.
//!
//! Tasks that share a pass may have splits of different lengths. Those lengths are powers of two,
//! so each task's tree is the top of one common tree, and no task changes another's bits.

use std::ops::Range;

use super::erased::{ErasedTask, Partial};
use super::pass::Pass;
use super::pool::Pool;
use super::reader::Reader;
use crate::error::Result;
use crate::guard::guarded;
use crate::records::Records;
use crate::run::Run;

/// Enough splits to keep many threads busy, and few enough that merging their maps costs little.
const MAX_SPLITS: usize = 512;
/// A split has this many values for each key of a dense map, to be worth making and merging it.
const VALUES_PER_KEY: usize = 64;
/// A large map gets only this many, or the work would stay on one thread: with 64, a histogram of
/// four million bins would take 268 million values for one split.
const LEAST_VALUES_PER_KEY: usize = 2;
/// The number of splits that a large map is worth that price for.
const FEW_SPLITS: usize = 8;

/// A task in a pass, and the records that it reads.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub(super) task: &'a dyn ErasedTask,
    pub(super) records: &'a Records<'a>,
}

/// Reduces all blocks of `pass`, and returns each task's map or failure.
pub(super) fn reduce(pool: &Pool, readings: &[Reading], pass: &Pass) -> Vec<Result<Partial>> {
    let records: Vec<&Records> = readings.iter().map(|reading| reading.records).collect();
    let mut tasks = Vec::new();
    for reading in readings {
        tasks.push(SplitTask {
            task: reading.task,
            blocks_per_split: blocks_per_split(reading, pass.blocks.len()),
        });
    }
    let splits = Splits {
        pool,
        reader: Reader::new(pass, &records),
        tasks,
    };
    splits.reduce_in_parallel(0..pass.blocks.len())
}

/// It depends on this task and its records alone.
fn blocks_per_split(reading: &Reading, blocks: usize) -> usize {
    let pieces = reading.records.field().pieces();
    let records: usize = pieces.map(|(region, _)| region.len()).sum();
    let values_per_block = (records / blocks.max(1) * reading.records.fields.len()).max(1);
    let blocks_for = |values_per_key: usize| {
        let values = reading.task.dense_keys().saturating_mul(values_per_key);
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

struct Splits<'a> {
    pool: &'a Pool,
    reader: Reader<'a>,
    tasks: Vec<SplitTask<'a>>,
}

impl Splits<'_> {
    /// Reduces the two halves of `blocks`, side by side if a thread is free, and merges them.
    fn reduce_in_parallel(&self, blocks: Range<usize>) -> Vec<Result<Partial>> {
        let is_one_split = |task: &SplitTask| blocks.len() <= task.blocks_per_split;
        if self.tasks.iter().any(is_one_split) {
            let mut partials: Vec<_> = self.tasks.iter().map(new_partial).collect();
            self.reduce_in_turn(blocks, &mut partials);
            return partials;
        }
        let (earlier, later) = halves(blocks);
        let (earlier, later) = self.pool.join(
            || self.reduce_in_parallel(earlier),
            || self.reduce_in_parallel(later),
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
