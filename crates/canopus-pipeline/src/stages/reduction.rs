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

/// The stage that runs `first` at each step, and then the stage that `make` gives for its result.
pub(super) fn two_tasks<J: Job + 'static>(
    first: J,
    make: impl Fn(&J, &CombinationMap<J::Object>) -> Result<Box<dyn Stage>> + Send + 'static,
) -> Box<dyn Stage> {
    Box::new(TwoTasks {
        first: Task::new(first),
        make,
        second: None,
    })
}

/// The stage that first finds the step's range of each of the `width` members of the complete
/// records, and then runs the stage that `make` gives for those ranges.
pub(super) fn over_own_ranges(
    width: usize,
    make: impl Fn(&[Range]) -> Result<Box<dyn Stage>> + Send + 'static,
) -> Box<dyn Stage> {
    two_tasks(Extremes::default(), move |job, map| {
        let range = |member| job.result(map, member).unwrap_or(DEFAULT_RANGE);
        make(&Vec::from_iter((0..width).map(range)))
    })
}

struct TwoTasks<J: Job, F> {
    first: Task<'static, J>,
    make: F,
    /// There once the first task has run in this step.
    second: Option<Box<dyn Stage>>,
}

impl<J, F> Stage for TwoTasks<J, F>
where
    J: Job,
    F: Fn(&J, &CombinationMap<J::Object>) -> Result<Box<dyn Stage>> + Send,
{
    fn begin(&mut self) {
        self.second = None;
    }

    fn task(&mut self) -> Option<AnyTask<'_>> {
        match &mut self.second {
            Some(second) => second.task(),
            None => Some(self.first.as_any()),
        }
    }

    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        if let Some(second) = &mut self.second {
            return second.advance(turn);
        }
        self.second = Some((self.make)(self.first.job(), self.first.map())?);
        Ok(Progress::AnotherPass)
    }
}
