//! The Rust value inside a Python object, which threads take turns at until it is closed.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use smart_core::{Error, Result};

use crate::errors::detached;

/// Holds `None` once it is closed.
///
/// A thread waits for its turn only after it has released the interpreter's lock, so that waiting
/// stops no other thread.
pub(crate) struct Closable<T>(Mutex<Option<T>>);

impl<T: Send> Closable<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Mutex::new(Some(value)))
    }

    /// Runs `work` on the value, without the interpreter's lock. Fails if it has been closed.
    pub(crate) fn with<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut T) -> Result<R> + Send,
    ) -> PyResult<R> {
        detached(py, || match self.lock().as_mut() {
            Some(value) => work(value),
            None => Err(Error::usage("it has been closed")),
        })
    }

    /// Closes it, and hands the value to `work`. `None` if it was closed already.
    pub(crate) fn close_with<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(T) -> Result<R> + Send,
    ) -> PyResult<Option<R>> {
        detached(py, || match self.lock().take() {
            Some(value) => work(value).map(Some),
            None => Ok(None),
        })
    }

    /// Closes it, and drops the value. Closing twice is allowed.
    pub(crate) fn close(&self, py: Python) -> PyResult<()> {
        self.close_with(py, |_| Ok(()))?;
        Ok(())
    }

    /// A panic in an earlier call was raised as an exception there, and does not bar later calls.
    fn lock(&self) -> MutexGuard<'_, Option<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
