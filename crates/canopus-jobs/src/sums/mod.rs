//! Weighted sums, means and variances, in two arithmetics.
//!
//! [`Rounded`] is ordinary floating point, whose last bits depend on the order of the terms.
//! [`Reproducible`] gives the same bits in any order, and so on any number of ranks.

mod arithmetic;
mod binned;
mod reproducible;
mod rounded;
mod spread;

pub use self::arithmetic::{Accumulator, Arithmetic, Sum, WeightedCount};
pub use self::reproducible::Reproducible;
pub use self::rounded::Rounded;
pub use self::spread::Spread;
