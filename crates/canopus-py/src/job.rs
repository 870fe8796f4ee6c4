//! A user's job in Python, as a job of the runtime. It has one reduction object, at key 0.

use std::mem::take;
use std::sync::{Mutex, PoisonError};

use canopus_pipeline::{Builder, Options};
use pyo3::prelude::*;
use serde_json::Value;
use smart_core::{CombinationMap, Error, Flow, Job, Key, Record, Reducer, Result, Run};

use crate::interpreter::call_python;
use crate::object::Object;
use crate::options::{self, Parameter};
use crate::run::PresentRecords;

/// Lets pipeline files use `name` for the jobs of `kind`, which is a `Kind` of `_jobs.py`.
pub(crate) fn register(builder: Builder, name: &str, kind: Py<PyAny>) -> Builder {
    builder.register(
        name,
        move |options| PythonJob::build(&kind, options),
        |job, _| job.result.clone(),
    )
}

struct PythonJob {
    /// An `Adapter` of `_jobs.py`. The library's threads take turns at it, so the user's methods
    /// never run side by side. They would gain little, and fight for the interpreter's lock.
    adapter: Mutex<Py<PyAny>>,
    takes_weights: bool,
    /// What the user's `report` made of the last step.
    result: Value,
}

impl PythonJob {
    fn build(kind: &Py<PyAny>, options: &mut Options) -> Result<Self> {
        let parameters: Vec<Parameter> =
            call_python(|py| kind.bind(py).call_method0("parameters")?.extract())?;
        let arguments = options::arguments(options, &parameters)?;
        call_python(|py| {
            let arguments = options::to_dict(py, &arguments)?;
            let adapter = kind.bind(py).call_method1("build", (arguments,))?;
            Ok(Self {
                takes_weights: adapter.getattr("takes_weights")?.is_truthy()?,
                adapter: Mutex::new(adapter.unbind()),
                result: Value::Null,
            })
        })
    }

    /// Runs `work` on the adapter. A thread waits for its turn before it takes the interpreter's
    /// lock, which the thread whose turn it is needs.
    fn with_adapter<T>(&self, work: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> Result<T> {
        let adapter = self.adapter.lock().unwrap_or_else(PoisonError::into_inner);
        call_python(|py| work(adapter.bind(py)))
    }
}

/// `value`, or without one a new object of the user's.
fn or_new_object(adapter: &Bound<PyAny>, value: Option<Py<PyAny>>) -> PyResult<Py<PyAny>> {
    match value {
        Some(value) => Ok(value),
        None => Ok(adapter.call_method0("new_object")?.unbind()),
    }
}

impl Job for PythonJob {
    type Object = Object;
    type Output = ();

    fn new_object(&self) -> Object {
        Object::Empty
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn takes_weights(&self) -> bool {
        self.takes_weights
    }

    /// A pipeline always gives a job whole runs, so this is not called.
    fn accumulate(&self, _: Key, _: Record, object: &mut Object) {
        *object = Object::Failed(Error::job("a job in Python takes only whole runs"));
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let Some(records) = PresentRecords::copy_of(run) else {
            return Ok(());
        };
        let object = &mut reducer.objects()[0];
        let value = take(object).into_value()?;
        *object = Object::Live(self.with_adapter(|adapter| {
            let value = or_new_object(adapter, value)?;
            let arrays = records.into_arrays(adapter.py())?;
            Ok(adapter.call_method1("reduce", (value, arrays))?.unbind())
        })?);
        Ok(())
    }

    fn merge(&self, object: &mut Object, other: Object) {
        *object = match (take(object), other) {
            (Object::Failed(error), _) | (_, Object::Failed(error)) => Object::Failed(error),
            (Object::Empty, only) | (only, Object::Empty) => only,
            (Object::Live(earlier), Object::Live(later)) => {
                Object::from(self.with_adapter(|adapter| {
                    Ok(adapter.call_method1("merge", (earlier, later))?.unbind())
                }))
            }
        };
    }

    /// Makes the report, since here an exception can fail the step.
    fn post_combine(&mut self, map: &mut CombinationMap<Object>) -> Result<Flow> {
        let combined = map.get_mut(0).map(take).unwrap_or_default();
        // One rank alone sends nothing. An object that cannot travel must fail there too, and not
        // first on the cluster.
        let value = combined.as_received().into_value()?;
        let json: String = self.with_adapter(|adapter| {
            let value = or_new_object(adapter, value)?;
            adapter.call_method1("report", (value,))?.extract()
        })?;
        self.result = serde_json::from_str(&json).map_err(|cause| {
            Error::job(format!("its result cannot be written as JSON: {cause}"))
        })?;
        Ok(Flow::Done)
    }
}
