//! The entropy coder: range asymmetric numeral systems (rANS), with a table for each context.

mod contexts;
mod model;
mod rans;
mod wide;

pub(crate) use self::contexts::Contexts;
pub(crate) use self::rans::{Decoder, encode};

/// The number of symbols.
pub(crate) const ALPHABET: usize = 152;
/// How many symbols are classified, and may be coded, at once.
const BATCH: usize = 32;
/// The number of classes into which contexts fall.
const CLASSES: usize = 64;
