//! The bytes of a store, as `docs/format.md` specifies them.

pub(crate) mod catalog;
pub(crate) mod head;
pub(crate) mod index;
pub(crate) mod record;

use canopus_levels::wire::{Cursor, Put, expect};
use smart_core::Result;

pub use self::head::FORMAT_VERSION;
pub use self::record::{FieldInfo, MeshInfo};

pub(crate) const HEAD: &str = "canopus.head";
pub(crate) const NEW_HEAD: &str = "canopus.head.new";
/// The catalog and its mirror, which hold the same bytes.
pub(crate) const CATALOGS: [&str; 2] = ["canopus.catalog", "canopus.mirror"];
pub(crate) const LOCK: &str = "canopus.lock";
/// Where parts go in a store without tiers.
pub(crate) const OWN_FOLDER: &str = "canopus.parts";

pub(crate) fn part_name(part: u64) -> String {
    format!("{part:08}.part")
}

pub(crate) fn part_of(name: &str) -> Option<u64> {
    name.strip_suffix(".part")?
        .parse()
        .ok()
        .filter(|&part| part_name(part) == name)
}

/// The start of every checksum in one place of one store, so that bytes from elsewhere do not pass.
#[derive(Clone, Copy)]
pub(crate) struct Seal(u32);

impl Seal {
    pub(crate) fn new(store: u64, place: u64) -> Self {
        Self(crc32c::crc32c(
            [store.to_le_bytes(), place.to_le_bytes()].as_flattened(),
        ))
    }

    pub(crate) fn checksum(self, bytes: &[u8]) -> u32 {
        crc32c::crc32c_append(self.0, bytes)
    }

    /// A fuzzing build passes all, so that the fuzzer reaches the parsers.
    pub(crate) fn passes(self, bytes: &[u8], checksum: u32) -> bool {
        cfg!(fuzzing) || self.checksum(bytes) == checksum
    }

    /// Appends `payload` with its length and its checksum.
    pub(crate) fn put(self, payload: &[u8], out: &mut Vec<u8>) {
        out.put_block(payload);
        out.extend(self.checksum(payload).to_le_bytes());
    }

    pub(crate) fn take<'a>(self, bytes: &mut Cursor<'a>) -> Result<Cursor<'a>> {
        let payload = bytes.block()?;
        expect(
            self.passes(payload, u32::from_le_bytes(bytes.array()?)),
            "a checksum does not match",
        )?;
        Ok(Cursor(payload))
    }
}
