//! The first byte of a segment, which says how the rest is coded.

use smart_core::Result;

use crate::wire::malformed;

/// How a segment holds its values.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SegmentKind {
    /// As they are.
    Raw = 0,
    /// As entropy-coded symbols and side bits.
    Native = 1,
    /// As a ZFP stream for each pass. Symbols and side bits follow, for the values that ZFP missed.
    Zfp = 2,
}

impl SegmentKind {
    pub(super) fn from_byte(byte: u8) -> Result<Self> {
        match byte {
            0 => Ok(Self::Raw),
            1 => Ok(Self::Native),
            2 => Ok(Self::Zfp),
            _ => Err(malformed(&format!(
                "codec {byte} is unknown to this version"
            ))),
        }
    }
}
