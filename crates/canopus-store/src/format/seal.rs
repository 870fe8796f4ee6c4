//! Checksums that tie bytes to one place in one store.

use canopus_levels::wire::{Cursor, Put, expect};
use smart_core::Result;

/// The CRC of a store's id and of a place in it, from which the checksums at that place go on.
///
/// So sound bytes fail their check if they come from another store, or from another place in this
/// one. A record's place is its offset in the catalog. In a part, the place is the part's number.
#[derive(Clone, Copy)]
pub(crate) struct Seal(u32);

impl Seal {
    pub(crate) fn new(store_id: u64, place: u64) -> Self {
        let prefix = [store_id.to_le_bytes(), place.to_le_bytes()];
        Self(crc32c::crc32c(prefix.as_flattened()))
    }

    pub(crate) fn checksum(self, bytes: &[u8]) -> u32 {
        crc32c::crc32c_append(self.0, bytes)
    }

    /// Whether `bytes` have `checksum`. In a fuzzing build all do, so that the fuzzer reaches the
    /// parsers.
    pub(crate) fn passes(self, bytes: &[u8], checksum: u32) -> bool {
        cfg!(fuzzing) || self.checksum(bytes) == checksum
    }

    /// Appends a *sealed block*: the length of `payload`, its bytes and its checksum.
    pub(crate) fn put(self, payload: &[u8], out: &mut Vec<u8>) {
        out.put_block(payload);
        out.extend(self.checksum(payload).to_le_bytes());
    }

    /// Takes a sealed block from `bytes`, checks it, and returns its payload.
    pub(crate) fn take<'a>(self, bytes: &mut Cursor<'a>) -> Result<Cursor<'a>> {
        let payload = bytes.block()?;
        let checksum = u32::from_le_bytes(bytes.array()?);
        expect(self.passes(payload, checksum), "a checksum does not match")?;
        Ok(Cursor(payload))
    }
}
