//! `time-statistics`: a statistic over the job's runs, at each place of the field.

use canopus_jobs::{Past, Statistic, TimeStatistics};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use smart_core::comm::Communicator;
use smart_core::{Error, Result, SharedField, Task, guarded};

use crate::file::{Draft, Options, Yield};
use crate::stages::array_shape::ArrayShape;
use crate::stages::array_sink::{Saving, make_array};
use crate::stages::kind::Kind;
use crate::stages::saved::{Places, SavedArrays};
use crate::stages::stage::{Product, Progress, Stage, Turn, to_json};

pub(super) const KIND: Kind = Kind {
    name: "time-statistics",
    yields: Yield::ARRAY,
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    draft.accept_where(options)?;
    draft.accept_weight(options)?;
    let period = options.get("period")?.unwrap_or(1);
    if period == 0 {
        return Err(options.refuse("period", "period must be 1 or more"));
    }
    let statistic = options.choice("statistic", &Statistic::NAMED)?;
    Ok(Box::new(OverTime {
        statistic: statistic.unwrap_or(Statistic::Mean),
        period,
        is_cumulative: options.get("cumulative")?.unwrap_or(false),
        saving: Saving::read(options)?,
        state: State::Fresh,
    }))
}

struct OverTime {
    statistic: Statistic,
    /// An array is made at every so many runs.
    period: u64,
    is_cumulative: bool,
    saving: Saving,
    state: State,
}

enum State {
    Fresh,
    /// A checkpoint is read when the job first runs, and its pieces are known.
    Checkpointed(Saved, SavedArrays),
    Running(Accumulated),
}

struct Accumulated {
    past: Past,
    places: Places,
    count: Count,
}

/// How far the statistic has come.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Count {
    /// The first step that it holds, if any.
    since: Option<u64>,
    /// The runs since the last array.
    runs: u64,
}

/// What a checkpoint holds beside the one array.
#[derive(Serialize, Deserialize)]
struct Saved {
    statistic: String,
    is_cumulative: bool,
    shape: Vec<usize>,
    count: Count,
}

impl OverTime {
    /// What the earlier runs have come to. It may fail on one rank alone.
    fn accumulated(&self, state: State, field: &SharedField) -> Result<Accumulated> {
        let places = Places::of(field);
        let checkpoint = match state {
            State::Running(accumulated) if accumulated.places == places => return Ok(accumulated),
            State::Running(_) => {
                return Err(Error::usage("the field's shape or pieces have changed"));
            }
            State::Checkpointed(saved, arrays) => Some((saved, arrays)),
            State::Fresh => None,
        };
        let mut past = Past::new(field, self.statistic)?;
        let mut count = Count::default();
        if let Some((saved, arrays)) = checkpoint
            && saved.shape == places.whole.shape()
        {
            arrays.read(0, &places, past.numbers_per_place(), |stretch, numbers| {
                past.write(stretch.piece, stretch.offset, numbers);
            })?;
            count = saved.count;
        }
        Ok(Accumulated {
            past,
            places,
            count,
        })
    }

    /// Adds the step, and makes the array if that ends a period. Collective.
    fn add_step(&self, accumulated: &mut Accumulated, turn: &Turn) -> Result<Progress> {
        let Accumulated { past, count, .. } = accumulated;
        let records = turn.inputs.records()?;
        let since = *count.since.get_or_insert(turn.stamp.step);
        count.runs += 1;
        if count.runs < self.period {
            let mut task = Task::new(TimeStatistics(past)).emit_to(|_| Ok(()));
            turn.scheduler.run(&mut task, &records)?;
            return Ok(Progress::Done(Product {
                result: None,
                array: None,
            }));
        }
        let mut shape = ArrayShape::like(turn.field());
        shape.keeps_units = self.statistic.keeps_units();
        let progress = make_array(turn, self.saving, &shape, |sink| {
            sink.fill(turn.scheduler, TimeStatistics(past), &records)
        })?;
        count.runs = 0;
        if !self.is_cumulative {
            past.clear();
            count.since = None;
        }
        Ok(progress.since(since))
    }
}

impl Stage for OverTime {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        // A step that fails may have been added at some places and not at others, so the state is
        // put back only after one that succeeds.
        let state = std::mem::replace(&mut self.state, State::Fresh);
        let starts_again =
            |error: Error| error.within("its statistic starts again at the next step");
        let accumulated = guarded(|| self.accumulated(state, turn.field()));
        let comm = turn.scheduler.communicator();
        let mut accumulated = comm.agree(accumulated).map_err(starts_again)?;
        let progress = self
            .add_step(&mut accumulated, turn)
            .map_err(starts_again)?;
        self.state = State::Running(accumulated);
        Ok(progress)
    }

    fn save(&self, comm: &dyn Communicator, arrays: &SavedArrays) -> Result<Value> {
        match &self.state {
            State::Checkpointed(saved, older) => {
                arrays.take_over(comm, older, 1)?;
                to_json(saved)
            }
            State::Running(Accumulated {
                past,
                places,
                count,
            }) if count.since.is_some() => {
                arrays.write(comm, 0, places, past.numbers_per_place(), |stretch, out| {
                    past.read(stretch.piece, stretch.offset, out);
                })?;
                to_json(Saved {
                    statistic: self.statistic.name().into(),
                    is_cumulative: self.is_cumulative,
                    shape: places.whole.shape().to_vec(),
                    count: *count,
                })
            }
            State::Running(_) | State::Fresh => Ok(Value::Null),
        }
    }

    fn take_up(&mut self, state: Value, arrays: SavedArrays) {
        if let Ok(saved) = serde_json::from_value::<Saved>(state)
            && saved.statistic == self.statistic.name()
            && saved.is_cumulative == self.is_cumulative
        {
            self.state = State::Checkpointed(saved, arrays);
        }
    }
}
