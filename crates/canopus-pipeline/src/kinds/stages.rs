//! Jobs whose result is small, as one or two tasks that the engine runs in shared passes.

use serde::Serialize;
use serde_json::Value;
use smart_core::{AnyTask, CombinationMap, Error, Job, Result, Task};

pub(crate) trait Reduction: Send {
    /// Forgets how far the last step came.
    fn begin(&mut self) {}

    /// The task to run next.
    fn task(&mut self) -> AnyTask<'_>;

    /// Takes in the task that has run. Gives the result, unless another task must run first.
    fn advance(&mut self) -> Result<Option<Value>>;
}

fn to_value(report: impl Serialize) -> Result<Option<Value>> {
    serde_json::to_value(report)
        .map(Some)
        .map_err(|cause| Error::job(format!("its result cannot be written as JSON: {cause}")))
}

/// One task.
pub(super) struct Single<J: Job, F> {
    task: Task<'static, J>,
    report: F,
}

impl<J: Job, R, F: Fn(&J, &CombinationMap<J::Object>) -> R> Single<J, F> {
    pub(super) fn new(job: J, report: F) -> Self {
        Self {
            task: Task::new(job),
            report,
        }
    }
}

impl<J: Job, R: Serialize, F: Fn(&J, &CombinationMap<J::Object>) -> R + Send> Reduction
    for Single<J, F>
{
    fn task(&mut self) -> AnyTask<'_> {
        self.task.as_any()
    }

    fn advance(&mut self) -> Result<Option<Value>> {
        to_value((self.report)(self.task.job(), self.task.map()))
    }
}

/// What the first of two tasks leads to.
pub(super) enum Next {
    Task(Box<dyn Reduction>),
    /// The task serves the later steps too, which skip the first.
    Lasting(Box<dyn Reduction>),
    Result(Value),
}

/// A task that finds what the next one needs: a range, or first centroids.
pub(super) struct Prepared<J: Job, F> {
    first: Task<'static, J>,
    make: F,
    second: Option<Next>,
}

impl<J: Job, F: Fn(&Task<J>) -> Result<Next>> Prepared<J, F> {
    pub(super) fn new(first: J, make: F) -> Self {
        Self {
            first: Task::new(first),
            make,
            second: None,
        }
    }
}

impl<J: Job, F: Fn(&Task<J>) -> Result<Next> + Send> Reduction for Prepared<J, F> {
    fn begin(&mut self) {
        self.second
            .take_if(|second| !matches!(second, Next::Lasting(_)));
    }

    fn task(&mut self) -> AnyTask<'_> {
        match &mut self.second {
            Some(Next::Task(second) | Next::Lasting(second)) => second.task(),
            _ => self.first.as_any(),
        }
    }

    fn advance(&mut self) -> Result<Option<Value>> {
        if let Some(Next::Task(second) | Next::Lasting(second)) = &mut self.second {
            return second.advance();
        }
        match (self.make)(&self.first)? {
            Next::Result(result) => return Ok(Some(result)),
            second => self.second = Some(second),
        }
        Ok(None)
    }
}
