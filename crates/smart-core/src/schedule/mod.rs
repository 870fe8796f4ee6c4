//! The schedulers: from lent fields and jobs to combined objects.

mod blocks;
mod combine;
mod destination;
mod halo;
mod plan;
mod pool;
mod records;
mod space;
mod straddle;
mod task;

use std::ops::Range;

use self::plan::{Plan, Scratch};
use self::pool::Pool;
pub use self::pool::Settings;
pub use self::records::Records;
pub use self::space::{Fed, SpaceSharing, WhenFull};
pub use self::task::{AnyTask, Task};
use self::task::{Erased, Partial};
use crate::comm::Communicator;
use crate::field::Layouts;
use crate::{Error, Field, Flow, Job, Result, SharedField, Traversal, guarded};

/// The time-sharing scheduler: it runs jobs on the simulation's memory while the simulation waits.
///
/// Its methods are collective: all ranks call them in the same order, and get the same result. Only
/// the calling thread communicates.
pub struct Scheduler {
    comm: Box<dyn Communicator>,
    pool: Pool,
    layouts: Layouts,
}

impl Scheduler {
    /// A scheduler on a duplicate of `comm`, with threads of its own.
    pub fn new(comm: &dyn Communicator, settings: &Settings) -> Result<Self> {
        let comm = comm.duplicate()?;
        let pool = comm.agree(guarded(|| Pool::new(settings)))?;
        Ok(Self {
            comm,
            pool,
            layouts: Layouts::default(),
        })
    }

    /// The scheduler's own communicator, for collectives between jobs.
    pub fn communicator(&self) -> &dyn Communicator {
        &*self.comm
    }

    /// The number of threads that work on this rank.
    pub fn threads(&self) -> usize {
        self.pool.threads()
    }

    /// Checks that the ranks' pieces of `field` fit their memory and cover it exactly.
    pub fn share<'a>(&mut self, field: Field<'a>) -> Result<SharedField<'a>> {
        Ok(self.share_all(&[field])?.remove(0))
    }

    /// As [`Self::share`] for several fields in one collective. They return in the order of their names.
    pub fn share_all<'a>(&mut self, fields: &[Field<'a>]) -> Result<Vec<SharedField<'a>>> {
        self.layouts.share(&*self.comm, fields)
    }

    /// Runs `task` over `records`, through all its iterations.
    pub fn run<J: Job>(&self, task: &mut Task<J>, records: &Records) -> Result<()> {
        self.run_together(&mut [task.as_any()], records)?.remove(0)
    }

    /// Runs several tasks, and returns how each ended. One that fails does not stop the others.
    ///
    /// Tasks with the same traversal share each pass over the memory, and each collective.
    pub fn run_together(
        &self,
        tasks: &mut [AnyTask],
        records: &Records,
    ) -> Result<Vec<Result<()>>> {
        let mut tasks: Vec<&mut dyn Erased> = tasks
            .iter_mut()
            .map(|task| &mut *task.0 as &mut dyn Erased)
            .collect();
        let prepared = tasks
            .iter_mut()
            .map(|task| guarded(|| task.set_up(records)))
            .collect();
        let walks = combine::agree_on_each(&*self.comm, prepared, "the job's traversal")?;
        let mut outcomes: Vec<Option<Result<()>>> = walks
            .iter()
            .map(|walk| walk.clone().err().map(Err))
            .collect();
        while let Some(next) = outcomes.iter().position(Option::is_none) {
            let traversal = tasks[next].traversal();
            let plan = Plan::new(&*self.comm, records, &traversal)?;
            loop {
                let is_active =
                    |index: usize| outcomes[index].is_none() && walks[index] == walks[next];
                let (indices, mut active): (Vec<usize>, Vec<_>) = tasks
                    .iter_mut()
                    .enumerate()
                    .filter(|(i, _)| is_active(*i))
                    .map(|(i, task)| (i, &mut **task as &mut dyn Erased))
                    .unzip();
                if active.is_empty() {
                    break;
                }
                for (index, flow) in
                    indices
                        .into_iter()
                        .zip(self.iterate(&mut active, &plan, &traversal)?)
                {
                    outcomes[index] = flow.map(|again| (!again).then_some(())).transpose();
                }
            }
        }
        Ok(outcomes.into_iter().flatten().collect())
    }

    /// One iteration: reduction, combination and post-combination. True for a task that wants another.
    fn iterate(
        &self,
        tasks: &mut [&mut dyn Erased],
        plan: &Plan,
        traversal: &Traversal,
    ) -> Result<Vec<Result<bool>>> {
        let shared: Vec<&dyn Erased> = tasks.iter().map(|task| &**task as &dyn Erased).collect();
        let split = plan.blocks_per_split(
            shared
                .iter()
                .map(|task| task.dense_keys())
                .max()
                .unwrap_or(0),
        );
        let partials = reduce(&self.pool, &shared, plan, 0..plan.blocks(), split);
        let partials = match traversal {
            Traversal::Records => combine::globally(&*self.comm, &shared, partials)?,
            Traversal::Cells(cell) => {
                combine::by_owner(&*self.comm, &shared, partials, plan.field(), cell)?
            }
            _ => partials,
        };
        let conclude = |(task, partial): (&mut &mut dyn Erased, Result<Partial>)| {
            guarded(|| Ok(task.conclude(partial?)? == Flow::Again))
        };
        let flows: Vec<_> = tasks.iter_mut().zip(partials).map(conclude).collect();
        combine::agree_on_each(&*self.comm, flows, "whether the job iterates again")
    }
}

/// Reduces `blocks`. They are halved at the same places whatever the number of threads.
fn reduce(
    pool: &Pool,
    tasks: &[&dyn Erased],
    plan: &Plan,
    blocks: Range<usize>,
    split: usize,
) -> Vec<Result<Partial>> {
    if blocks.len() > split {
        let middle = blocks.start + blocks.len().div_ceil(split) / 2 * split;
        let (earlier, later) = pool.join(
            || reduce(pool, tasks, plan, blocks.start..middle, split),
            || reduce(pool, tasks, plan, middle..blocks.end, split),
        );
        let pairs = tasks.iter().zip(earlier.into_iter().zip(later));
        return pairs
            .map(|(task, (earlier, later))| guarded(|| task.merge(earlier?, later?)))
            .collect();
    }
    let mut partials: Vec<_> = tasks
        .iter()
        .map(|task| guarded(|| task.new_partial()))
        .collect();
    let walked = guarded(|| {
        Scratch::with(|scratch| {
            plan.visit(blocks, scratch, &mut |run| {
                for (task, slot) in tasks.iter().zip(&mut partials) {
                    if let Ok(partial) = slot
                        && let Err(error) = guarded(|| task.reduce(partial, run))
                    {
                        *slot = Err(error);
                    }
                }
            })
        })
    });
    partials
        .into_iter()
        .map(|partial| walked.as_ref().map_err(Error::clone).and(partial))
        .collect()
}
