//! `stats`: the count, the sum, the mean, the variance, and the extremes with their places.

use canopus_jobs::{ReproducibleStats, Stats, Summary};
use serde::Serialize;
use smart_core::{AnyTask, CombinationMap, Job, Result, SharedField, Task};

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::stage::{Progress, Stage, Turn};

pub(super) const KIND: Kind = Kind {
    name: "stats",
    yields: Yield::keys(&[
        "count", "missing", "min", "max", "mean", "variance", "sum", "weight", "min_at", "max_at",
    ]),
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    draft.accept_where(options)?;
    draft.accept_weight(options)?;
    if draft.is_reproducible {
        return Ok(Box::new(Summarising {
            task: Task::new(ReproducibleStats),
            summary: ReproducibleStats::result,
        }));
    }
    Ok(Box::new(Summarising {
        task: Task::new(Stats),
        summary: Stats::result,
    }))
}

struct Summarising<J: Job> {
    task: Task<'static, J>,
    summary: fn(&J, &CombinationMap<J::Object>) -> Summary,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    summary: Summary,
    min_at: Option<Location>,
    max_at: Option<Location>,
}

/// Where a value lies.
#[derive(Serialize)]
struct Location {
    /// On each axis of the field. On a mesh, the vertex number.
    index: Vec<usize>,
    /// Its x, y and z, on a grid with straight axes.
    position: Option<[f64; 3]>,
}

impl Location {
    /// The location of the value with this row-major `offset` in `field`.
    fn of(field: &SharedField, offset: u64) -> Self {
        let whole = field.whole();
        let mut index = vec![0; whole.axes()];
        let mut rest = offset as usize;
        for (index, length) in index.iter_mut().zip(whole.shape()).rev() {
            *index = rest % length;
            rest /= length;
        }
        let attributes = field.attributes();
        let along = |direction| match attributes.axis_along(direction, whole.axes()) {
            Some(axis) => attributes.position(axis, index[axis]),
            None => 0.0,
        };
        let position = field.has_straight_axes().then(|| [0, 1, 2].map(along));
        Self { index, position }
    }
}

impl<J: Job> Stage for Summarising<J> {
    fn task(&mut self) -> Option<AnyTask<'_>> {
        Some(self.task.as_any())
    }

    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let summary = (self.summary)(self.task.job(), self.task.map());
        let locate = |offset| Location::of(turn.field(), offset);
        Progress::done(Report {
            min_at: summary.min_index.map(locate),
            max_at: summary.max_index.map(locate),
            summary,
        })
    }
}
