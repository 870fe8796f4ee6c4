//! The levels of a grid: every 2^L-th sample of the global array, refined one axis at a time.

mod axis_order;
mod chain;
mod halving;

pub(crate) use self::axis_order::{axis_order, pack_order, unpack_order};
pub(crate) use self::chain::GridChain;
pub use self::chain::level_region;
