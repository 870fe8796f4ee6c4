//! What an exported file says of its field, in whichever format.

use smart_core::{Attributes, DType, Region};

pub(super) struct Heading<'a> {
    pub(super) name: &'a str,
    pub(super) dtype: DType,
    /// The part of the field that the file holds, in the indices of the exported level.
    pub(super) region: Region,
    /// For that level and region, so that index 0 is the file's first value.
    pub(super) attributes: Attributes,
    pub(super) time: f64,
}
