//! Where the engine runs: on the simulation's thread in time sharing, or beside it in space
//! sharing.

use std::time::Duration;

use smart_core::comm::Communicator;
use smart_core::{Field, Result, Settings, SpaceSharing};

use crate::engine::{CheckpointOrder, Engine, Finished};
use crate::file::Mode;
use crate::stages::Stamp;

/// What goes through the buffer.
pub(crate) enum Order {
    Step(Stamp),
    Checkpoint(CheckpointOrder),
}

/// What comes back. A checkpoint has nothing to say unless it fails.
type Answer = Option<Finished>;

/// What became of a step that was handed over.
pub(crate) struct Handed {
    /// Whether the buffer was full, so that no job sees the step.
    pub(crate) is_dropped: bool,
    pub(crate) waited: Duration,
    /// The steps that have finished on all ranks by now.
    pub(crate) finished: Vec<Result<Finished>>,
}

pub(crate) enum Runner {
    TimeSharing(Box<Engine>),
    SpaceSharing(SpaceSharing<Order, Answer>),
}

impl Runner {
    /// Collective.
    pub(crate) fn start(
        mut engine: Engine,
        mode: Mode,
        settings: &Settings,
        comm: &dyn Communicator,
    ) -> Result<Self> {
        let Mode::SpaceSharing {
            buffered_steps,
            when_full,
        } = mode
        else {
            return Ok(Self::TimeSharing(Box::new(engine)));
        };
        let consume = move |order, fields: Option<&[Field]>| match order {
            Order::Step(stamp) => Ok(Some(engine.step(stamp, fields))),
            Order::Checkpoint(order) => engine.checkpoint(&order).map(|()| None),
        };
        let buffer = SpaceSharing::start(comm, settings, buffered_steps, when_full, consume)?;
        Ok(Self::SpaceSharing(buffer))
    }

    /// Runs the step, or puts it into the buffer. Collective.
    pub(crate) fn step(&mut self, stamp: Stamp, fields: &[Field]) -> Result<Handed> {
        match self {
            Self::TimeSharing(engine) => Ok(Handed {
                is_dropped: false,
                waited: Duration::ZERO,
                finished: vec![Ok(engine.step(stamp, Some(fields)))],
            }),
            Self::SpaceSharing(buffer) => {
                let fed = buffer.feed(Order::Step(stamp), fields)?;
                Ok(Handed {
                    is_dropped: fed.dropped,
                    waited: fed.waited,
                    finished: steps_among(fed.finished),
                })
            }
        }
    }

    /// Writes a checkpoint, once [`Self::wait`] has emptied the buffer. Collective.
    pub(crate) fn checkpoint(&mut self, order: CheckpointOrder) -> Result<()> {
        match self {
            Self::TimeSharing(engine) => engine.checkpoint(&order),
            Self::SpaceSharing(buffer) => {
                buffer.feed(Order::Checkpoint(order), &[])?;
                buffer.wait().transpose().map(drop)
            }
        }
    }

    /// Waits for the oldest step in the buffer, if there is one.
    pub(crate) fn wait(&mut self) -> Option<Result<Finished>> {
        match self {
            Self::TimeSharing(_) => None,
            Self::SpaceSharing(buffer) => buffer.wait()?.transpose(),
        }
    }

    /// How many of the buffer's steps have finished on this rank, and have not been taken.
    pub(crate) fn finished_on_this_rank(&mut self) -> usize {
        match self {
            Self::TimeSharing(_) => 0,
            Self::SpaceSharing(buffer) => buffer.finished_on_this_rank(),
        }
    }

    /// The oldest `count` of those, which must have finished on every rank.
    pub(crate) fn take_finished(&mut self, count: usize) -> Vec<Result<Finished>> {
        match self {
            Self::TimeSharing(_) => Vec::new(),
            Self::SpaceSharing(buffer) => steps_among(buffer.take_finished(count)),
        }
    }
}

fn steps_among(answers: Vec<Result<Answer>>) -> Vec<Result<Finished>> {
    answers.into_iter().filter_map(Result::transpose).collect()
}
