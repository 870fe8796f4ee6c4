//! How a built-in kind of job describes itself.

use smart_core::Result;

use super::stage::Stage;
use crate::file::{Options, Spec, Yield};

pub(super) struct Kind {
    /// The value of `kind` in a pipeline file.
    pub(super) name: &'static str,
    pub(super) yields: Yield,
    /// Reads the kind's own keys.
    pub(super) build: fn(&mut Options, &Spec) -> Result<Box<dyn Stage>>,
}

/// Fails for a job that was given records of several values.
pub(super) fn require_one_field(options: &Options, spec: &Spec) -> Result<()> {
    if spec.width() == 1 {
        return Ok(());
    }
    let key = if spec.record > 1 { "record" } else { "fields" };
    let kind = &spec.kind;
    let message =
        format!("{kind} takes one field, value by value: it has no use for fields or record");
    Err(options.refuse(key, message))
}
