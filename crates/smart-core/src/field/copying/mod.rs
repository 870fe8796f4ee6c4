//! The loops that copy a strided box out of a simulation's memory.

mod axis;
mod rows;
mod transposing;

pub(super) use self::rows::Rows;
pub(super) use self::transposing::Transposition;
