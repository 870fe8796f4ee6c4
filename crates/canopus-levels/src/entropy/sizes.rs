//! The sizes that the format fixes for the entropy coder.

/// The number of symbols.
pub(crate) const ALPHABET: usize = 152;
/// How many symbols are classified, and may be coded, at once.
pub(super) const BATCH: usize = 32;
/// The number of classes into which contexts fall.
pub(super) const CLASSES: usize = 64;
/// A table's frequencies add up to two to this power.
pub(super) const PRECISION: u32 = 12;
/// The sum of a table's frequencies. Each symbol owns as many slots as its frequency.
pub(super) const SLOTS: usize = 1 << PRECISION;
