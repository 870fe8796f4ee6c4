//! How a built-in kind of job describes itself.

use smart_core::Result;

use super::stage::Stage;
use crate::file::{Draft, Options, Yield};

pub(super) struct Kind {
    /// The value of `kind` in a pipeline file.
    pub(super) name: &'static str,
    pub(super) yields: Yield,
    /// Reads the kind's own keys, and says which fields, weights and selections it takes.
    pub(super) build: fn(&mut Options, &mut Draft) -> Result<Box<dyn Stage>>,
}
