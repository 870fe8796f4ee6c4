//! The first floor of a pipeline: from the text of its file to a checked plan.
//!
//! It knows no kind of job. The floor above describes those through [`Kinds`].

mod condition;
mod draft;
mod formula;
mod job_table;
mod options;
mod plan;
mod run_table;
mod source;
mod spec;
mod text;
mod vocabulary;

pub(crate) use self::condition::Condition;
pub(crate) use self::draft::Draft;
pub(crate) use self::formula::{BuiltIn, Formula};
pub(crate) use self::job_table::{Kinds, PlannedJob};
pub use self::options::Options;
pub(crate) use self::plan::Plan;
pub(crate) use self::run_table::Mode;
pub(crate) use self::spec::{Cadence, Reads, Spec};
pub(crate) use self::text::read_text;
pub(crate) use self::vocabulary::Yield;
