//! The bytes of a store, as `docs/format.md` specifies them.
//!
//! The data lies in files called *parts*. A part holds one *depth* of one step or of one mesh:
//! depth 0 is the base, which is the coarsest level, depth 1 the level below it, and so on. In a
//! part, each field has the coded *segments* of its tiles and then an *index* of them. The
//! *catalog* is a log of *records* that name the parts, and the *head* says how much of that log
//! is committed.

pub(crate) mod catalog;
pub(crate) mod files;
pub(crate) mod head;
pub(crate) mod index;
pub(crate) mod info;
pub(crate) mod label;
pub(crate) mod record;
mod record_bytes;
pub(crate) mod replay;
pub(crate) mod seal;
