//! Loading the catalog from the disk, by applying its committed records in order.
//!
//! The log of records is kept twice. Each record comes from the first copy in which it is sound,
//! so a store opens unless both copies are damaged in the same record.

use std::cell::OnceCell;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use canopus_levels::wire::Cursor;
use smart_core::{Error, Result};

use super::catalog::Catalog;
use super::files::{CATALOG, HEAD, MIRROR};
use super::head::HeadFile;
use super::record::Record;
use super::seal::Seal;

/// When the catalog's mirror is read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ReadMirror {
    /// Only once a record is damaged in the catalog.
    IfNeeded,
    /// In any case, to find damage in the mirror too.
    Always,
}

/// What [`replay`] found.
pub(crate) struct Replayed {
    pub(crate) catalog: Catalog,
    /// The bytes that both copies of the log should hold.
    pub(crate) log: Vec<u8>,
}

/// The catalog of the store in `root`, from as few bytes as will do.
pub(crate) fn read_catalog(root: &Path) -> Result<Catalog> {
    Ok(replay(root, ReadMirror::IfNeeded)?.catalog)
}

/// Applies the committed records of the store in `root`, and notes which files are damaged.
pub(crate) fn replay(root: &Path, read_mirror: ReadMirror) -> Result<Replayed> {
    let head_file = HeadFile::read(root)?;
    let head = head_file.head;
    let copies = [CATALOG, MIRROR].map(|name| LogFile::new(root, name, head.committed));

    let mut catalog = Catalog::empty(root, head.store_id);
    let mut log = Vec::new();
    while (log.len() as u64) < head.committed {
        let offset = log.len();
        let locate = |error: Error| {
            let path = root.join(CATALOG);
            error.within(format_args!("{} at byte {offset}", path.display()))
        };
        let sealed = sound_record(&copies, head.store_id, offset).map_err(locate)?;
        let record = Record::parse(sealed.payload).map_err(locate)?;
        catalog.apply(record).map_err(locate)?;
        log.extend_from_slice(sealed.bytes);
    }

    catalog.head = head;
    catalog.bytes_read = head.to_bytes().len() as u64;
    for copy in &copies {
        if copy.is_loaded() || read_mirror == ReadMirror::Always {
            catalog.bytes_read += copy.bytes().len() as u64;
            if copy.bytes() != log {
                catalog.damaged.push(copy.name);
            }
        }
    }
    if head_file.is_damaged {
        catalog.damaged.push(HEAD);
    }
    Ok(Replayed { catalog, log })
}

/// A record whose checksum has passed.
struct SealedRecord<'a> {
    /// All of it, with its length and its checksum.
    bytes: &'a [u8],
    payload: Cursor<'a>,
}

/// The record at `offset`, from the first of `copies` in which it is sound.
fn sound_record(copies: &[LogFile], store_id: u64, offset: usize) -> Result<SealedRecord<'_>> {
    let seal = Seal::new(store_id, offset as u64);
    for copy in copies {
        let Some(rest) = copy.bytes().get(offset..) else {
            continue;
        };
        let mut cursor = Cursor(rest);
        if let Ok(payload) = seal.take(&mut cursor) {
            let length = rest.len() - cursor.0.len();
            let bytes = &rest[..length];
            return Ok(SealedRecord { bytes, payload });
        }
    }
    Err(Error::data(
        "it is damaged or cut short, and so is its mirror",
    ))
}

/// One copy of the log, which is read when its bytes are first asked for.
struct LogFile {
    name: &'static str,
    path: PathBuf,
    committed: u64,
    bytes: OnceCell<Vec<u8>>,
}

impl LogFile {
    fn new(root: &Path, name: &'static str, committed: u64) -> Self {
        Self {
            name,
            path: root.join(name),
            committed,
            bytes: OnceCell::new(),
        }
    }

    fn is_loaded(&self) -> bool {
        self.bytes.get().is_some()
    }

    /// As many of the committed bytes as can be read. The lack of any others shows as damage.
    fn bytes(&self) -> &[u8] {
        self.bytes.get_or_init(|| {
            let mut bytes = Vec::new();
            if let Ok(file) = File::open(&self.path) {
                _ = file.take(self.committed).read_to_end(&mut bytes);
            }
            bytes
        })
    }
}
