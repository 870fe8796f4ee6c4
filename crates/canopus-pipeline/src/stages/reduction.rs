//! Stages whose result is small, made of tasks that the engine runs in shared passes.

use canopus_jobs::Extremes;
use serde::Serialize;
use smart_core::{AnyTask, CombinationMap, Job, Result, Task};

use super::stage::{Progress, Stage, Turn};

/// The least and the greatest of some values.
pub(super) type Range = (f64, f64);

/// As in NumPy, the range of a field without a present value.
pub(super) const DEFAULT_RANGE: Range = (0.0, 1.0);

/// The stage that runs `job`, and whose result is what `report` makes of its combination map.
pub(super) fn one_task<J: Job + 'static, R: Serialize>(
    job: J,
    report: impl Fn(&J, &CombinationMap<J::Object>) -> R + Send + 'static,
) -> Box<dyn Stage> {
    Box::new(OneTask {
        task: Task::new(job),
        report,
    })
}

struct OneTask<J: Job, F> {
    task: Task<'static, J>,
    report: F,
}

impl<J, R, F> Stage for OneTask<J, F>
where
    J: Job,
    R: Serialize,
    F: Fn(&J, &CombinationMap<J::Object>) -> R + Send,
{
    fn task(&mut self) -> Option<AnyTask<'_>> {
        Some(self.task.as_any())
    }

    fn advance(&mut self, _: &mut Turn) -> Result<Progress> {
        Progress::done((self.report)(self.task.job(), self.task.map()))
    }
}

/// The stage that first finds the step's range of each member of a record, and then runs the
/// stage that `make` gives for those ranges.
pub(super) fn over_own_ranges(
    width: usize,
    make: impl Fn(&[Range]) -> Result<Box<dyn Stage>> + Send + 'static,
) -> Box<dyn Stage> {
    Box::new(OverOwnRanges {
        extremes: Task::new(Extremes::default()),
        width,
        make,
        second: None,
    })
}

struct OverOwnRanges<F> {
    extremes: Task<'static, Extremes>,
    width: usize,
    make: F,
    /// There once this step's ranges are known.
    second: Option<Box<dyn Stage>>,
}

impl<F: Fn(&[Range]) -> Result<Box<dyn Stage>> + Send> Stage for OverOwnRanges<F> {
    fn begin(&mut self) {
        self.second = None;
    }

    fn task(&mut self) -> Option<AnyTask<'_>> {
        match &mut self.second {
            Some(second) => second.task(),
            None => Some(self.extremes.as_any()),
        }
    }

    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        if let Some(second) = &mut self.second {
            return second.advance(turn);
        }
        let mut ranges = Vec::new();
        for member in 0..self.width {
            let range = self.extremes.job().result(self.extremes.map(), member);
            ranges.push(range.unwrap_or(DEFAULT_RANGE));
        }
        self.second = Some((self.make)(&ranges)?);
        Ok(Progress::AnotherPass)
    }
}
