//! Calling a user's Python code from whichever thread of the library runs its job.
//!
//! Such a thread waits for the interpreter's lock, so no thread may hold that lock while it waits
//! for the library. Every call into a pipeline releases it first. `_closing.py` sees to the two
//! cases without a call: a pipeline that is forgotten, and one that is open when Python exits.

use std::cell::Cell;

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use smart_core::{Error, Result};

use crate::errors::UsageError;

thread_local! {
    /// Whether this thread is within [`call_python`].
    static IS_IN_JOB: Cell<bool> = const { Cell::new(false) };
}

/// Marks this thread as being in a job until it is dropped, also by a panic.
struct InJob {
    was_in_job: bool,
}

impl InJob {
    fn enter() -> Self {
        Self {
            was_in_job: IS_IN_JOB.replace(true),
        }
    }
}

impl Drop for InJob {
    fn drop(&mut self) {
        IS_IN_JOB.set(self.was_in_job);
    }
}

/// Runs `work` with the interpreter's lock. An exception becomes the job's error.
pub(crate) fn call_python<T>(work: impl FnOnce(Python) -> PyResult<T>) -> Result<T> {
    let _in_job = InJob::enter();
    let outcome = Python::try_attach(|py| work(py).map_err(|raised| to_error(py, &raised)));
    outcome.unwrap_or_else(|| Err(Error::job("the Python interpreter has exited")))
}

/// Fails on a thread that is running a job. A pipeline may be waiting for that very job, so the job
/// must not wait for a pipeline.
pub(crate) fn require_outside_jobs() -> PyResult<()> {
    if IS_IN_JOB.get() {
        return Err(UsageError::new_err("a job cannot call a pipeline"));
    }
    Ok(())
}

/// The exception's type and message, and below them where it was raised.
fn to_error(py: Python, raised: &PyErr) -> Error {
    let mut message = raised.to_string();
    if let Some(traceback) = raised.traceback(py)
        && let Ok(frames) = traceback.format()
    {
        message = format!("{message}\n{}", frames.trim_end());
    }
    // Ctrl-C was meant for the program, which might catch the job's error and go on.
    if raised.is_instance_of::<PyKeyboardInterrupt>(py) {
        _ = py
            .import("_thread")
            .and_then(|module| module.call_method0("interrupt_main"));
    }
    Error::job(message)
}
