//! The first floor of a pipeline: from the text of its file to a checked plan.
//!
//! It knows no kind of job. The floor above describes those through [`Kinds`].

mod condition;
mod options;
mod plan;
mod run_table;
mod source;
mod spec;
mod text;

pub use self::options::Options;
pub(crate) use self::plan::{Kinds, Plan, PlannedJob};
pub(crate) use self::run_table::Mode;
pub(crate) use self::spec::{Input, Spec, Yield};
pub(crate) use self::text::read_text;
