//! The time-sharing scheduler: it takes tasks through their iterations, on all ranks in step.

use super::erased::{AnyTask, ErasedTask};
use super::pass::Pass;
use super::pool::{Pool, Settings};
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
    /// The task's entry in the list that [`Scheduler::run_together`] returns.
    outcome: &'t mut Result<()>,
}

/// Tasks that walk the records alike, and so share each pass.
struct Group<'t> {
    /// What [`ErasedTask::set_up`] returned for each of them.
    description: String,
    members: Vec<Running<'t>>,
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
        let mut descriptions = Vec::new();
        for AnyTask(task) in tasks.iter_mut() {
            descriptions.push(guarded(|| task.set_up(records)));
        }
        let descriptions =
            combine::agree_on_each(&*self.comm, descriptions, "the job's traversal")?;

        let mut outcomes = vec![Ok(()); tasks.len()];
        let mut groups = Vec::new();
        let entries = tasks.iter_mut().zip(&mut outcomes);
        for ((AnyTask(task), outcome), description) in entries.zip(descriptions) {
            match description {
                Ok(description) => {
                    let task = &mut **task;
                    join_group(&mut groups, description, Running { task, outcome });
                }
                Err(error) => *outcome = Err(error),
            }
        }
        for group in groups {
            self.run_group(group.members, records)?;
        }
        Ok(outcomes)
    }

    /// Iterates tasks that share a pass until each is done or has failed.
    fn run_group(&self, mut running: Vec<Running>, records: &Records) -> Result<()> {
        let traversal = running[0].task.traversal();
        let pass = Pass::new(&*self.comm, records, &traversal)?;
        while !running.is_empty() {
            let flows = self.iterate(&mut running, &pass)?;
            let mut continuing = Vec::new();
            for (member, flow) in running.into_iter().zip(flows) {
                match flow {
                    Ok(Flow::Again) => continuing.push(member),
                    Ok(Flow::Done) => {}
                    Err(error) => *member.outcome = Err(error),
                }
            }
            running = continuing;
        }
        Ok(())
    }

    /// One iteration of each task: reduction, combination and post-combination.
    ///
    /// The outer error is a failure of communication, and an inner one is that task's own.
    fn iterate(&self, running: &mut [Running], pass: &Pass) -> Result<Vec<Result<Flow>>> {
        let comm = &*self.comm;
        let tasks: Vec<&dyn ErasedTask> = running.iter().map(|member| &*member.task).collect();
        let local = splits::reduce(&self.pool, &tasks, pass);
        let combined = match pass.traversal {
            Traversal::Records => combine::globally(comm, &tasks, local)?,
            Traversal::Cells(cell) => {
                combine::by_owner(comm, &tasks, local, pass.records.field(), cell)?
            }
            Traversal::Window { .. } | Traversal::Tiles(_) => local,
        };
        let mut flows = Vec::new();
        for (member, partial) in running.iter_mut().zip(combined) {
            flows.push(guarded(|| member.task.conclude(partial?)));
        }
        combine::agree_on_flows(comm, flows)
    }
}

/// Adds `member` to the group with this `description`, or to a new one at the end.
fn join_group<'t>(groups: &mut Vec<Group<'t>>, description: String, member: Running<'t>) {
    for group in groups.iter_mut() {
        if group.description == description {
            group.members.push(member);
            return;
        }
    }
    groups.push(Group {
        description,
        members: vec![member],
    });
}
