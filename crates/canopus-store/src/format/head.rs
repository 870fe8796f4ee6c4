//! The head: the small file, replaced atomically, that says how much of the catalog is committed.

use std::path::Path;

use smart_core::{Error, Result};

use super::{CATALOGS, HEAD};

/// The version of the format that this release writes. It reads this and all earlier ones.
pub const FORMAT_VERSION: u32 = 1;

const MAGIC: &[u8; 8] = b"CANOPUS\n";
const COPY: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Head {
    pub(crate) store: u64,
    pub(crate) committed: u64,
}

impl Head {
    /// Two copies, so that one damaged byte does not cost the whole store.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let mut copy = [
            &MAGIC[..],
            &FORMAT_VERSION.to_le_bytes(),
            &self.store.to_le_bytes(),
            &self.committed.to_le_bytes(),
        ]
        .concat();
        copy.extend(crc32c::crc32c(&copy).to_le_bytes());
        copy.repeat(2)
    }

    /// The head of the store in `folder`, and whether its file is whole.
    pub(crate) fn read(folder: &Path) -> Result<(Self, bool)> {
        let path = folder.join(HEAD);
        let mut bytes = Vec::new();
        let file = std::fs::File::open(&path).map_err(|cause| match folder.is_dir() {
            true if folder.join(CATALOGS[0]).exists() => Error::io("read", &path, cause),
            true => Error::data(format!(
                "{} is not a store: it has no {HEAD}",
                folder.display()
            )),
            false => Error::io("open the store", folder, cause),
        })?;
        std::io::Read::read_to_end(&mut std::io::Read::take(file, 4096), &mut bytes)
            .map_err(|cause| Error::io("read", &path, cause))?;
        let word = |copy: &[u8], at: usize| {
            u64::from_le_bytes(std::array::from_fn(|byte| copy[at + byte]))
        };
        let candidates = bytes.chunks_exact(COPY).take(2).map(|copy| {
            (
                Self {
                    store: word(copy, 12),
                    committed: word(copy, 20),
                },
                copy,
            )
        });
        if let Some((head, _)) = candidates
            .into_iter()
            .find(|(head, copy)| head.to_bytes()[..COPY] == **copy)
        {
            return Ok((head, head.to_bytes() == bytes));
        }
        let version = bytes
            .strip_prefix(MAGIC)
            .and_then(|rest| rest.first_chunk())
            .map(|&version| u32::from_le_bytes(version));
        Err(Error::data(match version {
            Some(version) if version > FORMAT_VERSION => format!(
                "{} has format version {version}, and this release reads up to {FORMAT_VERSION}: use a newer Canopus",
                folder.display()
            ),
            _ => format!("{} is damaged", path.display()),
        }))
    }
}
