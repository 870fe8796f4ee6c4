//! The time-sharing scheduler: it takes tasks through their iterations, on all ranks in step.

use super::erased::{AnyTask, ErasedTask, Partial};
use super::pass::{Pass, walks_memory};
use super::pool::{Pool, Settings};
use super::splits::Reading;
use super::task::Task;
use super::{combine, splits};
use crate::comm::Communicator;
use crate::error::Result;
use crate::field::{Field, Layouts, SharedField};
use crate::guard::guarded;
use crate::job::{Flow, Job};
use crate::records::Records;
use crate::traversal::Traversal;

/// The time-sharing scheduler: it runs jobs on the simulation's memory while the simulation waits.
///
/// Its methods are collective: all ranks call them in the same order, and get the same result. Only
/// the calling thread communicates.
pub struct Scheduler {
    comm: Box<dyn Communicator>,
    pool: Pool,
    layouts: Layouts,
}

/// A task that takes part in a pass and has not ended yet.
struct Running<'t> {
    task: &'t mut dyn ErasedTask,
    records: &'t Records<'t>,
    /// The task's entry in the list that [`Scheduler::run_each`] returns.
    outcome: &'t mut Result<()>,
}

/// Tasks that walk their records alike, and so share each collective. All ranks have the same.
struct Group<'t> {
    /// What [`ErasedTask::set_up`] returned for each of them.
    description: String,
    members: Vec<Running<'t>>,
}

/// A running task, and the number of the pass that reads its records on this rank.
struct Walking<'t> {
    member: Running<'t>,
    pass: usize,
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
        let mut shared = self.share_all(&[field])?;
        Ok(shared.remove(0))
    }

    /// As [`Self::share`] for several fields in one collective. They return in the order of their
    /// names.
    pub fn share_all<'a>(&mut self, fields: &[Field<'a>]) -> Result<Vec<SharedField<'a>>> {
        self.layouts.share(&*self.comm, fields)
    }

    /// Runs `task` over `records`, through all its iterations.
    pub fn run<J: Job>(&self, task: &mut Task<J>, records: &Records) -> Result<()> {
        let mut outcomes = self.run_together(&mut [task.as_any()], records)?;
        outcomes.remove(0)
    }

    /// Runs several tasks, and returns how each ended. One that fails does not stop the others.
    ///
    /// Tasks with the same traversal share each pass over the memory, and each collective.
    pub fn run_together(
        &self,
        tasks: &mut [AnyTask],
        records: &Records,
    ) -> Result<Vec<Result<()>>> {
        let mut work = Vec::new();
        for AnyTask(task) in tasks {
            work.push((AnyTask(&mut **task), records));
        }
        self.run_each(&mut work)
    }

    /// As [`Self::run_together`], for tasks that each have records of their own.
    #[doc(hidden)]
    pub fn run_each(&self, work: &mut [(AnyTask, &Records)]) -> Result<Vec<Result<()>>> {
        let mut descriptions = Vec::new();
        for (AnyTask(task), records) in work.iter_mut() {
            descriptions.push(guarded(|| task.set_up(records)));
        }
        let descriptions =
            combine::agree_on_each(&*self.comm, descriptions, "the job's traversal")?;

        let mut outcomes = vec![Ok(()); work.len()];
        let mut groups = Vec::new();
        let entries = work.iter_mut().zip(&mut outcomes);
        for (((AnyTask(task), records), outcome), description) in entries.zip(descriptions) {
            match description {
                Ok(description) => {
                    let member = Running {
                        task: &mut **task,
                        records,
                        outcome,
                    };
                    join_group(&mut groups, description, member);
                }
                Err(error) => *outcome = Err(error),
            }
        }
        for group in groups {
            self.run_group(group.members)?;
        }
        Ok(outcomes)
    }

    /// Iterates the tasks of a group until each is done or has failed.
    fn run_group(&self, running: Vec<Running>) -> Result<()> {
        let traversal = running[0].task.traversal();
        // Fields may lie in memory differently from rank to rank, so ranks may differ in their
        // passes. A group has several only if they walk memory or tiles, which takes no
        // communication.
        let mut passes: Vec<Pass> = Vec::new();
        let mut walking = Vec::new();
        for member in running {
            let known = passes
                .iter()
                .position(|pass| pass.also_serves(member.records));
            let pass = known.unwrap_or(passes.len());
            if known.is_none() {
                passes.push(Pass::new(&*self.comm, member.records, &traversal)?);
            }
            walking.push(Walking { member, pass });
        }
        while !walking.is_empty() {
            let flows = self.iterate(&mut walking, &passes)?;
            let mut continuing = Vec::new();
            for (walker, flow) in walking.into_iter().zip(flows) {
                match flow {
                    Ok(Flow::Again) => continuing.push(walker),
                    Ok(Flow::Done) => {}
                    Err(error) => *walker.member.outcome = Err(error),
                }
            }
            walking = continuing;
        }
        Ok(())
    }

    /// One iteration of each task: reduction, combination and post-combination.
    ///
    /// The outer error is a failure of communication, and an inner one is that task's own.
    fn iterate(&self, walking: &mut [Walking], passes: &[Pass]) -> Result<Vec<Result<Flow>>> {
        let comm = &*self.comm;
        let local = self.reduce_locally(walking, passes);
        let tasks: Vec<&dyn ErasedTask> = walking.iter().map(|it| &*it.member.task).collect();
        let combined = match passes[0].traversal {
            Traversal::Records => combine::globally(comm, &tasks, local)?,
            Traversal::Cells(cell) if passes[0].traversal.uses_neighbours() => {
                combine::by_owner(comm, &tasks, local, passes[0].records.field(), cell)?
            }
            Traversal::Cells(_) | Traversal::Window { .. } | Traversal::Tiles(_) => local,
        };
        let mut flows = Vec::new();
        for (walker, partial) in walking.iter_mut().zip(combined) {
            flows.push(guarded(|| walker.member.task.conclude(partial?)));
        }
        combine::agree_on_flows(comm, flows)
    }

    /// Makes each pass for its tasks, and returns this rank's map of every task.
    fn reduce_locally(&self, walking: &[Walking], passes: &[Pass]) -> Vec<Result<Partial>> {
        let mut partials: Vec<_> = walking.iter().map(|_| Ok(Partial::none())).collect();
        for (number, pass) in passes.iter().enumerate() {
            let mut readings = Vec::new();
            let mut slots = Vec::new();
            for (walker, slot) in walking.iter().zip(&mut partials) {
                if walker.pass == number {
                    readings.push(Reading {
                        task: &*walker.member.task,
                        records: walker.member.records,
                    });
                    slots.push(slot);
                }
            }
            if readings.is_empty() {
                continue;
            }
            for (slot, partial) in slots
                .into_iter()
                .zip(splits::reduce(&self.pool, &readings, pass))
            {
                *slot = partial;
            }
        }
        partials
    }
}

/// Adds `member` to the group that it can share collectives with, or to a new one at the end.
fn join_group<'t>(groups: &mut Vec<Group<'t>>, description: String, member: Running<'t>) {
    let traversal = member.task.traversal();
    let is_tiled = matches!(traversal, Traversal::Tiles(_));
    let takes_any_records = is_tiled || walks_memory(member.records, &traversal);
    for group in groups.iter_mut() {
        let fits = takes_any_records || group.members[0].records.is_same_as(member.records);
        if fits && group.description == description {
            group.members.push(member);
            return;
        }
    }
    groups.push(Group {
        description,
        members: vec![member],
    });
}
