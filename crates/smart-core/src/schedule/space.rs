//! The space-sharing scheduler: the simulation feeds copies of its steps to a thread beside it.

use std::collections::VecDeque;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::Settings;
use crate::comm::Communicator;
use crate::field::OwnedField;
use crate::{Error, ErrorKind, Field, Result, guarded, require};

const MAX_CELLS: usize = 1024;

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

/// What one feed came to. But for the wait, it is the same on every rank.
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

type Cell = Vec<OwnedField>;

/// A circular buffer of steps, and the thread that consumes them.
///
/// `T` tells the consumer which step it has, and `R` is what the consumer makes of it. All methods are
/// collective. Dropping it waits for the steps in the buffer.
pub struct SpaceSharing<T, R> {
    comm: Box<dyn Communicator>,
    when_full: WhenFull,
    /// Cells are allocated when they are first needed.
    unused_cells: usize,
    free: Receiver<Cell>,
    steps: Option<Sender<(T, Option<Cell>)>>,
    outcomes: Receiver<Result<R>>,
    finished_here: VecDeque<Result<R>>,
    unreported: usize,
    thread: Option<JoinHandle<()>>,
}

impl<T: Send + 'static, R: Send + 'static> SpaceSharing<T, R> {
    /// Starts a thread, on the first of the `settings`' cores, that gives `consume` each step that is
    /// fed, with no fields if it was dropped. The buffer holds `cells` steps, up to 1024.
    ///
    /// `consume` usually owns a [`Scheduler`](crate::Scheduler) with the same settings.
    pub fn start(
        comm: &dyn Communicator,
        settings: &Settings,
        cells: usize,
        when_full: WhenFull,
        mut consume: impl FnMut(T, Option<&[Field]>) -> Result<R> + Send + 'static,
    ) -> Result<Self> {
        let comm = comm.duplicate()?;
        let (steps, fed) = unbounded::<(T, Option<Cell>)>();
        let (finish, outcomes) = unbounded();
        let (release, free) = unbounded();
        let thread = comm.agree(guarded(|| {
            comm.check_concurrent()?;
            require!(
                (1..=MAX_CELLS).contains(&cells),
                "buffer must be from 1 to {MAX_CELLS} steps, not {cells}"
            );
            let core = settings.core_ids()?.first().copied();
            let work = move || {
                core.map(core_affinity::set_for_current);
                for (tag, cell) in fed {
                    let fields: Option<Vec<Field>> = cell
                        .as_ref()
                        .map(|cell| cell.iter().map(OwnedField::lend).collect());
                    let outcome = guarded(|| consume(tag, fields.as_deref()));
                    drop(fields);
                    // Either send fails only if the simulation's side is gone.
                    cell.filter(|cell| !cell.is_empty())
                        .map(|cell| release.send(cell));
                    _ = finish.send(outcome);
                }
            };
            let thread = std::thread::Builder::new()
                .name("smart-analytics".into())
                .stack_size(8 << 20)
                .spawn(work);
            thread.map_err(|cause| {
                Error::new(
                    ErrorKind::Io,
                    format!("cannot start the analytics thread: {cause}"),
                )
            })
        }))?;
        let (steps, thread, finished_here) = (Some(steps), Some(thread), VecDeque::new());
        Ok(Self {
            comm,
            when_full,
            unused_cells: cells,
            free,
            steps,
            outcomes,
            finished_here,
            unreported: 0,
            thread,
        })
    }

    /// Copies `fields` into the buffer and returns. If they are wrong on any rank, nothing is fed.
    pub fn feed(&mut self, tag: T, fields: &[Field]) -> Result<Fed<R>> {
        let mut waited = Duration::ZERO;
        let copied = guarded(|| {
            // A step with nothing to copy needs no cell, and so is never dropped.
            if fields.is_empty() {
                return Ok(Some(Cell::new()));
            }
            let began = Instant::now();
            let Some(mut spares) = self.take_cell().map(Vec::into_iter) else {
                return Ok(None);
            };
            waited = began.elapsed();
            let copies: Result<Cell> = fields
                .iter()
                .map(|field| OwnedField::copy_of(field, spares.next()))
                .collect();
            self.unused_cells += usize::from(copies.is_err());
            copies.map(Some)
        });
        self.finished_here.extend(self.outcomes.try_iter());
        let local = copied
            .as_ref()
            .map(|cell| (cell.is_none(), self.finished_here.len()))
            .map_err(Error::clone);
        let agreed = self
            .comm
            .all_reduce(local, |a, b| Ok((a.0 || b.0, a.1.min(b.1))));
        let mut cell = copied.unwrap_or_default();
        if !matches!(agreed, Ok((false, _))) {
            self.unused_cells += usize::from(cell.take().is_some_and(|cell| !cell.is_empty()));
        }
        let (dropped, finished) = agreed?;
        self.steps.as_ref().map(|steps| steps.send((tag, cell)));
        self.unreported = self.unreported + 1 - finished;
        Ok(Fed {
            dropped,
            waited,
            finished: self.finished_here.drain(..finished).collect(),
        })
    }

    /// Waits for the oldest step whose outcome has not been returned yet, if there is one.
    pub fn wait(&mut self) -> Option<Result<R>> {
        self.unreported = self.unreported.checked_sub(1)?;
        self.finished_here
            .pop_front()
            .or_else(|| self.outcomes.recv().ok())
    }

    fn take_cell(&mut self) -> Option<Cell> {
        if let Ok(cell) = self.free.try_recv() {
            return Some(cell);
        }
        if self.unused_cells > 0 {
            self.unused_cells -= 1;
            return Some(Cell::new());
        }
        // Every step in the buffer was fed on all ranks, so this wait depends on no later call.
        (self.when_full == WhenFull::Block)
            .then(|| self.free.recv().ok())
            .flatten()
    }
}

impl<T, R> Drop for SpaceSharing<T, R> {
    fn drop(&mut self) {
        self.steps = None;
        self.thread.take().map(JoinHandle::join);
    }
}
