//! What a user says about the inputs, where the files do not say it themselves.

use smart_core::{DType, Number};

/// The options that steer how inputs are read.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// The shape of raw files.
    pub shape: Option<Vec<usize>>,
    /// Their type, and whether it is big-endian.
    pub dtype: Option<(DType, bool)>,
    /// Whether their first axis varies fastest.
    pub column_major: bool,
    /// Whether the first axis of every array counts steps.
    pub time_axis: bool,
    /// Values that stand for "missing", beside those that a file declares.
    pub fills: Vec<Number>,
    /// The level at which stores are read.
    pub level: usize,
    /// The absolute error that is allowed in reading stores.
    pub tolerance: Option<f64>,
    /// The threads that decode stores.
    pub threads: Option<usize>,
}
