//! The space-sharing scheduler: the simulation feeds copies of its steps to a thread beside it.
//!
//! The circular buffer is a fixed number of *cells*, each of which holds the copy of one step.
//! [`SpaceSharing::feed`] fills a free cell and sends it to the consumer's thread, which sends back
//! the cell, to be filled again, and the step's outcome.

use std::collections::VecDeque;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, unbounded};
use serde::{Deserialize, Serialize};

use super::pool::Settings;
use crate::comm::Communicator;
use crate::error::{Error, ErrorKind, Result};
use crate::field::{Field, OwnedField};
use crate::guard::guarded;
use crate::require;

const MAX_CELLS: usize = 1024;
/// The consumer gets as much stack as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

/// What feeding does when the buffer has no free cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhenFull {
    /// Waits for one.
    #[default]
    Block,
    /// Drops the step, on all ranks if it is full on any.
    Skip,
}

/// The result of one feed. Except for the wait, it is the same on every rank.
#[derive(Debug)]
#[non_exhaustive]
pub struct Fed<R> {
    /// Whether the step was dropped.
    pub dropped: bool,
    /// How long this rank waited for a free cell.
    pub waited: Duration,
    /// The outcomes, oldest first, of the steps that have now finished on all ranks.
    pub finished: Vec<Result<R>>,
}

/// The copies of one step's fields.
type Cell = Vec<OwnedField>;

/// What the consumer gets of a step.
enum Contents {
    /// A cell of the buffer, which the consumer gives back.
    Copied(Cell),
    /// The step has no fields. It needs no cell, and so never finds the buffer full.
    NoFields,
    /// The buffer was full.
    Dropped,
}

/// One step on its way to the consumer.
struct Step<T> {
    tag: T,
    contents: Contents,
}

/// What the ranks agree on at each feed.
#[derive(Serialize, Deserialize)]
struct Status {
    /// Whether any rank found its buffer full.
    is_full: bool,
    /// How many unreported steps have finished on every rank.
    finished: usize,
}

impl Status {
    fn merge(self, other: Self) -> Result<Self> {
        Ok(Self {
            is_full: self.is_full || other.is_full,
            finished: self.finished.min(other.finished),
        })
    }
}

/// The consumer's ends of the channels.
struct Consumer<T, R> {
    steps: Receiver<Step<T>>,
    free_cells: Sender<Cell>,
    outcomes: Sender<Result<R>>,
}

impl<T, R> Consumer<T, R> {
    /// Consumes steps until the simulation's side is dropped.
    fn run(self, mut consume: impl FnMut(T, Option<&[Field]>) -> Result<R>) {
        // A send fails only if the simulation's side is gone, and then nobody needs what was sent.
        for Step { tag, contents } in self.steps {
            let outcome = match contents {
                Contents::Copied(cell) => {
                    let fields: Vec<Field> = cell.iter().map(OwnedField::lend).collect();
                    let outcome = guarded(|| consume(tag, Some(&fields)));
                    _ = self.free_cells.send(cell);
                    outcome
                }
                Contents::NoFields => guarded(|| consume(tag, Some(&[]))),
                Contents::Dropped => guarded(|| consume(tag, None)),
            };
            _ = self.outcomes.send(outcome);
        }
    }
}

/// Starts a thread that does `work`, on the first of the cores of `settings` if they name any.
fn spawn_analytics_thread(
    settings: &Settings,
    work: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<()>> {
    let cores = settings.core_ids()?;
    let builder = std::thread::Builder::new()
        .name("smart-analytics".into())
        .stack_size(STACK_BYTES);
    let spawned = builder.spawn(move || {
        if let Some(&core) = cores.first() {
            core_affinity::set_for_current(core);
        }
        work();
    });
    spawned.map_err(|cause| {
        let message = format!("cannot start the analytics thread: {cause}");
        Error::new(ErrorKind::Io, message)
    })
}

/// A circular buffer of steps, and the thread that consumes them.
///
/// `T` tells the consumer which step it has, and `R` is what the consumer makes of it. All methods
/// are collective. Dropping it waits for the steps in the buffer.
pub struct SpaceSharing<T, R> {
    comm: Box<dyn Communicator>,
    when_full: WhenFull,
    /// How many more cells may be made. A cell is allocated when it is first needed.
    unallocated_cells: usize,
    /// The cells that the consumer has given back.
    free_cells: Receiver<Cell>,
    /// `None` only while this is being dropped, as is `thread`.
    steps: Option<Sender<Step<T>>>,
    outcomes: Receiver<Result<R>>,
    /// The outcomes of steps that have finished on this rank, but perhaps not on all.
    finished_here: VecDeque<Result<R>>,
    /// How many steps were fed whose outcomes have not been returned.
    unreported: usize,
    thread: Option<JoinHandle<()>>,
}

impl<T: Send + 'static, R: Send + 'static> SpaceSharing<T, R> {
    /// Starts a thread, on the first of the `settings`' cores, that gives `consume` each step
    /// that is fed, with no fields if it was dropped. The buffer holds `cells` steps, up to 1024.
    ///
    /// `consume` usually owns a [`Scheduler`](crate::Scheduler) with the same settings.
    pub fn start(
        comm: &dyn Communicator,
        settings: &Settings,
        cells: usize,
        when_full: WhenFull,
        consume: impl FnMut(T, Option<&[Field]>) -> Result<R> + Send + 'static,
    ) -> Result<Self> {
        let comm = comm.duplicate()?;
        let (step_sender, step_receiver) = unbounded();
        let (cell_sender, cell_receiver) = unbounded();
        let (outcome_sender, outcome_receiver) = unbounded();
        let consumer = Consumer {
            steps: step_receiver,
            free_cells: cell_sender,
            outcomes: outcome_sender,
        };
        let started = guarded(|| {
            comm.check_concurrent()?;
            require!(
                (1..=MAX_CELLS).contains(&cells),
                "buffer must be from 1 to {MAX_CELLS} steps, not {cells}"
            );
            spawn_analytics_thread(settings, move || consumer.run(consume))
        });
        let thread = comm.agree(started)?;
        Ok(Self {
            comm,
            when_full,
            unallocated_cells: cells,
            free_cells: cell_receiver,
            steps: Some(step_sender),
            outcomes: outcome_receiver,
            finished_here: VecDeque::new(),
            unreported: 0,
            thread: Some(thread),
        })
    }

    /// Copies `fields` into the buffer and returns. If they are wrong on any rank, nothing is fed.
    pub fn feed(&mut self, tag: T, fields: &[Field]) -> Result<Fed<R>> {
        let mut waited = Duration::ZERO;
        let copied = guarded(|| self.copy_into_cell(fields, &mut waited));

        let finished = self.finished_on_this_rank();
        let local = match &copied {
            Ok(contents) => Ok(Status {
                is_full: matches!(contents, Contents::Dropped),
                finished,
            }),
            Err(error) => Err(error.clone()),
        };
        let agreed = self.comm.all_reduce(local, Status::merge);

        // This rank's copy is of no use if another rank has failed or found its buffer full.
        let mut contents = copied.unwrap_or(Contents::Dropped);
        let all_have_copied = agreed.as_ref().is_ok_and(|status| !status.is_full);
        if !all_have_copied {
            if let Contents::Copied(_) = contents {
                self.unallocated_cells += 1;
            }
            contents = Contents::Dropped;
        }
        let status = agreed?;

        if let Some(steps) = &self.steps {
            _ = steps.send(Step { tag, contents });
        }
        self.unreported += 1;
        Ok(Fed {
            dropped: status.is_full,
            waited,
            finished: self.take_finished(status.finished),
        })
    }

    /// How many steps have finished on this rank whose outcomes have not been returned.
    #[doc(hidden)]
    pub fn finished_on_this_rank(&mut self) -> usize {
        self.finished_here.extend(self.outcomes.try_iter());
        self.finished_here.len()
    }

    /// The oldest `count` outcomes, for a caller that has learnt that every rank has so many.
    #[doc(hidden)]
    pub fn take_finished(&mut self, count: usize) -> Vec<Result<R>> {
        self.unreported -= count;
        self.finished_here.drain(..count).collect()
    }

    /// Waits for the oldest step whose outcome has not been returned yet, if there is one.
    pub fn wait(&mut self) -> Option<Result<R>> {
        if self.unreported == 0 {
            return None;
        }
        self.unreported -= 1;
        match self.finished_here.pop_front() {
            Some(outcome) => Some(outcome),
            None => self.outcomes.recv().ok(),
        }
    }

    /// Copies `fields` into a free cell, and sets `waited` to how long it took to get one.
    fn copy_into_cell(&mut self, fields: &[Field], waited: &mut Duration) -> Result<Contents> {
        if fields.is_empty() {
            return Ok(Contents::NoFields);
        }
        let began = Instant::now();
        let Some(old_cell) = self.take_cell() else {
            return Ok(Contents::Dropped);
        };
        *waited = began.elapsed();

        let mut old_copies = old_cell.into_iter();
        let mut cell = Cell::new();
        for field in fields {
            match OwnedField::copy_of(field, old_copies.next()) {
                Ok(copy) => cell.push(copy),
                Err(error) => {
                    // The cell is freed here, so another may be made in its place.
                    self.unallocated_cells += 1;
                    return Err(error);
                }
            }
        }
        Ok(Contents::Copied(cell))
    }

    /// A cell to fill, or `None` if the buffer is full and steps are skipped.
    fn take_cell(&mut self) -> Option<Cell> {
        if let Ok(cell) = self.free_cells.try_recv() {
            return Some(cell);
        }
        if self.unallocated_cells > 0 {
            self.unallocated_cells -= 1;
            return Some(Cell::new());
        }
        match self.when_full {
            // This cannot deadlock. Every step in the buffer was fed on all ranks, so the consumers
            // can finish it without any further call from a simulation.
            WhenFull::Block => self.free_cells.recv().ok(),
            WhenFull::Skip => None,
        }
    }
}

impl<T, R> Drop for SpaceSharing<T, R> {
    fn drop(&mut self) {
        // Closing the channel ends the consumer's loop, after the steps that are in it.
        self.steps = None;
        if let Some(thread) = self.thread.take() {
            _ = thread.join();
        }
    }
}
