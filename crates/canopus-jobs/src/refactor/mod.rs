//! Refactoring: a field becomes a coarse base, and the deltas that lead back to full resolution.
//!
//! The work is done in *tiles*, boxes of a grid or patches of a mesh that are coded on their own.
//! [`Decimation`] is the job that takes each tile apart into levels. [`Delta`] is the job that does
//! the same and then codes the levels. [`Refactoring`] schedules `Delta`, and hands what it emits
//! to a store.

mod decimation;
mod delta;
mod refactoring;
mod rounds;
mod tile;
mod tiling;

pub use self::decimation::{Decimation, TileLevels};
pub use self::delta::Delta;
pub use self::refactoring::{Refactored, Refactoring};
