//! Sources, which compute a field's values as they are read, so that no whole array is made.

use std::fmt;
use std::panic::RefUnwindSafe;

use crate::order::Part;

/// Computes the values of several fields, its *outputs*, a small box at a time, on any thread.
pub trait Source: Sync + RefUnwindSafe {
    /// Fills each of `values` with that of `outputs` in `part`. A missing value is NaN or infinite.
    ///
    /// Outputs that are asked for together are cut into the same pieces.
    fn compute(&self, outputs: &[usize], part: &Part, values: &mut [&mut [f64]]);
}

/// One output of a source.
///
/// It borrows the source. If it owned it, a field would have a destructor that uses the memory
/// which was lent, and a program could not change that memory while the field is in scope.
#[derive(Clone, Copy)]
pub(crate) struct Output<'a> {
    pub(crate) source: &'a dyn Source,
    pub(crate) number: usize,
}

impl Output<'_> {
    pub(crate) fn compute(&self, part: &Part, values: &mut [f64]) {
        self.source.compute(&[self.number], part, &mut [values]);
    }
}

impl fmt::Debug for Output<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Output({})", self.number)
    }
}
