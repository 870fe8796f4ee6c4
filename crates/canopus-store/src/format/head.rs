//! The head: the small file, replaced atomically, that says how much of the catalog is committed.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use smart_core::{Error, Result};

use super::files::{CATALOG, HEAD};

/// The version of the format that this release writes. It reads this and all earlier ones.
pub const FORMAT_VERSION: u32 = 1;

const MAGIC: &[u8; 8] = b"CANOPUS\n";
/// The file holds the head twice, so that one damaged byte does not cost the whole store.
const COPIES: usize = 2;
/// A copy is the magic bytes, the version, the store's id, the committed length and a checksum.
const COPY_BYTES: usize = 32;
const STORE_ID_OFFSET: usize = 12;
const COMMITTED_OFFSET: usize = 20;
/// A damaged file may have any length, so no more than this is read.
const MOST_BYTES_READ: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Head {
    /// A random number, drawn when the store is made.
    pub(crate) store_id: u64,
    /// How many bytes of the catalog count.
    pub(crate) committed: u64,
}

/// A head as it was found on the disk.
pub(crate) struct HeadFile {
    pub(crate) head: Head,
    /// Whether the file differs from what was written, although one copy in it is sound.
    pub(crate) is_damaged: bool,
}

impl Head {
    /// The contents of the head's file.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        self.one_copy().repeat(COPIES)
    }

    fn one_copy(self) -> Vec<u8> {
        let mut copy = Vec::with_capacity(COPY_BYTES);
        copy.extend(MAGIC);
        copy.extend(FORMAT_VERSION.to_le_bytes());
        copy.extend(self.store_id.to_le_bytes());
        copy.extend(self.committed.to_le_bytes());
        let checksum = crc32c::crc32c(&copy);
        copy.extend(checksum.to_le_bytes());
        copy
    }

    /// The head in `copy`, if that is sound and of this version.
    fn from_copy(copy: &[u8]) -> Option<Self> {
        let head = Self {
            store_id: u64::from_le_bytes(*copy[STORE_ID_OFFSET..].first_chunk()?),
            committed: u64::from_le_bytes(*copy[COMMITTED_OFFSET..].first_chunk()?),
        };
        // Writing it again checks the magic bytes, the version and the checksum at once.
        (head.one_copy() == copy).then_some(head)
    }
}

impl HeadFile {
    /// Reads the head of the store in `folder`. The first sound copy counts.
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(HEAD);
        let file = File::open(&path).map_err(|cause| cannot_open(folder, cause))?;
        let mut bytes = Vec::new();
        file.take(MOST_BYTES_READ)
            .read_to_end(&mut bytes)
            .map_err(|cause| Error::io("read", &path, cause))?;

        for copy in bytes.chunks_exact(COPY_BYTES).take(COPIES) {
            if let Some(head) = Head::from_copy(copy) {
                let is_damaged = head.to_bytes() != bytes;
                return Ok(Self { head, is_damaged });
            }
        }
        let message = match stated_version(&bytes) {
            Some(version) if version > FORMAT_VERSION => format!(
                "{} has format version {version}, and this release reads up to \
                 {FORMAT_VERSION}: use a newer Canopus",
                folder.display()
            ),
            _ => format!("{} is damaged", path.display()),
        };
        Err(Error::data(message))
    }
}

/// The version that follows the magic bytes, whatever comes after it.
fn stated_version(bytes: &[u8]) -> Option<u32> {
    let version = bytes.strip_prefix(MAGIC)?.first_chunk()?;
    Some(u32::from_le_bytes(*version))
}

/// Says why the head in `folder` did not open: no folder, a store without its head, or no store.
fn cannot_open(folder: &Path, cause: io::Error) -> Error {
    if !folder.is_dir() {
        Error::io("open the store", folder, cause)
    } else if folder.join(CATALOG).exists() {
        Error::io("read", &folder.join(HEAD), cause)
    } else {
        let folder = folder.display();
        Error::data(format!("{folder} is not a store: it has no {HEAD}"))
    }
}
