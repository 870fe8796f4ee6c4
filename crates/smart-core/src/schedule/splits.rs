//! Local reduction: this rank's blocks become one map for each task.
//!
//! Consecutive blocks are grouped into splits, and a thread reduces a split into maps of its own.
//! The maps merge pairwise along a tree that depends only on the number of splits. Five merge as
//! `(0 + 1) + (2 + (3 + 4))`, whichever threads reduced them, so the threads change no bit.

use std::ops::Range;

use super::blocks::BLOCK_VALUES;
use super::erased::{ErasedTask, Partial};
use super::pass::Pass;
use super::pool::Pool;
use super::reader::read_blocks;
use crate::error::Result;
use crate::guard::guarded;
use crate::run::Run;

/// Enough splits to keep many threads busy, and few enough that merging their maps costs little.
const MAX_SPLITS: usize = 512;
/// A split has this many values for each key of a dense map, to be worth making and merging it.
const VALUES_PER_KEY: usize = 64;

/// Reduces all blocks of `pass`, and returns each task's map or failure.
pub(super) fn reduce(pool: &Pool, tasks: &[&dyn ErasedTask], pass: &Pass) -> Vec<Result<Partial>> {
    let blocks = pass.blocks.len();
    let splits = Splits {
        pool,
        tasks,
        pass,
        blocks_per_split: blocks_per_split(blocks, tasks),
    };
    splits.reduce(0..blocks)
}

fn blocks_per_split(blocks: usize, tasks: &[&dyn ErasedTask]) -> usize {
    let most_keys = tasks.iter().map(|task| task.dense_keys()).max();
    let for_large_maps = (most_keys.unwrap_or(0) * VALUES_PER_KEY).div_ceil(BLOCK_VALUES);
    let for_few_splits = blocks.div_ceil(MAX_SPLITS);
    for_large_maps.max(for_few_splits).max(1)
}

struct Splits<'a> {
    pool: &'a Pool,
    tasks: &'a [&'a dyn ErasedTask],
    pass: &'a Pass<'a>,
    blocks_per_split: usize,
}

impl Splits<'_> {
    /// Reduces the two halves of `blocks`, side by side if a thread is free, and merges them.
    fn reduce(&self, blocks: Range<usize>) -> Vec<Result<Partial>> {
        let splits = blocks.len().div_ceil(self.blocks_per_split);
        if splits <= 1 {
            return self.reduce_split(blocks);
        }
        let middle = blocks.start + splits / 2 * self.blocks_per_split;
        let (earlier, later) = self.pool.join(
            || self.reduce(blocks.start..middle),
            || self.reduce(middle..blocks.end),
        );
        let mut merged = Vec::with_capacity(self.tasks.len());
        for ((task, earlier), later) in self.tasks.iter().zip(earlier).zip(later) {
            merged.push(guarded(|| task.merge(earlier?, later?)));
        }
        merged
    }

    /// Reads the blocks of one split once, and gives each run to every task that has not failed.
    fn reduce_split(&self, blocks: Range<usize>) -> Vec<Result<Partial>> {
        let mut partials = Vec::with_capacity(self.tasks.len());
        for task in self.tasks {
            partials.push(guarded(|| task.new_partial()));
        }
        let mut reduce_run = |run: &Run| {
            for (task, outcome) in self.tasks.iter().zip(&mut partials) {
                if let Ok(partial) = outcome
                    && let Err(error) = guarded(|| task.reduce(partial, run))
                {
                    *outcome = Err(error);
                }
            }
        };
        if let Err(error) = guarded(|| read_blocks(self.pass, blocks, &mut reduce_run)) {
            partials.fill_with(|| Err(error.clone()));
        }
        partials
    }
}
