//! Every change that a writer makes to the file system, so that tests can fail each in turn.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use smart_core::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Change<'a> {
    /// Makes an empty file, or empties one.
    Create,
    Write {
        offset: u64,
        bytes: &'a [u8],
    },
    /// Makes a file with the contents of another.
    CopyFrom(&'a Path),
    /// Makes a file's contents, or a folder's names, durable.
    Sync,
    RenameFrom(&'a Path),
    Remove,
    MakeFolder,
    RemoveFolderIfEmpty,
}

impl Change<'_> {
    pub(crate) fn make(self, path: &Path) -> io::Result<()> {
        let ignoring = |kinds: &[ErrorKind], outcome: io::Result<()>| {
            outcome.or_else(|error| {
                if kinds.contains(&error.kind()) {
                    Ok(())
                } else {
                    Err(error)
                }
            })
        };
        match self {
            Self::Create => File::create(path).map(drop),
            Self::Write { offset, bytes } => OpenOptions::new()
                .write(true)
                .open(path)?
                .write_all_at(bytes, offset),
            Self::CopyFrom(source) => fs::copy(source, path).map(drop),
            // Some network file systems cannot sync a folder, and make its changes durable by themselves.
            Self::Sync => ignoring(
                &[ErrorKind::InvalidInput, ErrorKind::Unsupported],
                File::open(path)?.sync_all(),
            ),
            Self::RenameFrom(source) => fs::rename(source, path),
            Self::Remove => ignoring(&[ErrorKind::NotFound], fs::remove_file(path)),
            Self::MakeFolder => ignoring(&[ErrorKind::AlreadyExists], fs::create_dir(path)),
            Self::RemoveFolderIfEmpty => ignoring(
                &[ErrorKind::NotFound, ErrorKind::DirectoryNotEmpty],
                fs::remove_dir(path),
            ),
        }
    }

    fn verb(self) -> &'static str {
        match self {
            Self::Create | Self::MakeFolder => "create",
            Self::Write { .. } | Self::CopyFrom(_) => "write",
            Self::Sync => "sync",
            Self::RenameFrom(_) => "replace",
            Self::Remove | Self::RemoveFolderIfEmpty => "remove",
        }
    }
}

type Maker = dyn Fn(&Path, Change) -> io::Result<()> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Disk(pub(crate) Arc<Maker>);

impl Disk {
    pub(crate) fn real() -> Self {
        Self(Arc::new(|path, change| change.make(path)))
    }

    pub(crate) fn change(&self, path: &Path, change: Change) -> Result<()> {
        (self.0)(path, change).map_err(|cause| Error::io(change.verb(), path, cause))
    }

    pub(crate) fn write_new(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.change(path, Change::Create)?;
        self.change(path, Change::Write { offset: 0, bytes })
    }

    /// Makes `folder`, which is absolute, and its parents, so that they survive a power loss.
    pub(crate) fn make_folders(&self, folder: &Path) -> Result<()> {
        let Some(parent) = folder.parent() else {
            return Ok(());
        };
        if !parent.is_dir() {
            self.make_folders(parent)?;
        }
        let is_new = !folder.is_dir();
        if is_new {
            self.change(folder, Change::MakeFolder)?;
        }
        // An earlier attempt may have made the folder and failed to sync. Its parent may also be one
        // that this user cannot open, which matters only if the folder is new.
        self.change(parent, Change::Sync)
            .or_else(|error| if is_new { Err(error) } else { Ok(()) })
    }
}
