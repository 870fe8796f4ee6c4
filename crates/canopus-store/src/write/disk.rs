//! Every change that a writer makes to the file system, so that tests can fail each in turn.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use smart_core::{Error, Result};

/// One change to the file or folder at some path.
#[derive(Clone, Copy, Debug)]
pub(super) enum Change<'a> {
    /// Makes an empty file, or empties one.
    Create,
    /// Writes into a file that exists.
    Write {
        offset: u64,
        bytes: &'a [u8],
    },
    /// Makes a file with the contents of another.
    CopyFrom(&'a Path),
    /// Makes a file's contents, or a folder's names, durable.
    Sync,
    RenameFrom(&'a Path),
    /// Removes a file, if it is there.
    Remove,
    /// Makes a folder, unless it is there.
    MakeFolder,
    RemoveFolderIfEmpty,
}

impl Change<'_> {
    /// Makes this change to `path` on the real file system.
    pub(super) fn apply(self, path: &Path) -> io::Result<()> {
        match self {
            Self::Create => File::create(path).map(drop),
            Self::Write { offset, bytes } => {
                let file = OpenOptions::new().write(true).open(path)?;
                file.write_all_at(bytes, offset)
            }
            Self::CopyFrom(source) => fs::copy(source, path).map(drop),
            Self::Sync => {
                let synced = File::open(path)?.sync_all();
                // Some network file systems cannot sync a folder, and make its changes durable by
                // themselves.
                ignore(synced, &[ErrorKind::InvalidInput, ErrorKind::Unsupported])
            }
            Self::RenameFrom(source) => fs::rename(source, path),
            Self::Remove => ignore(fs::remove_file(path), &[ErrorKind::NotFound]),
            Self::MakeFolder => ignore(fs::create_dir(path), &[ErrorKind::AlreadyExists]),
            Self::RemoveFolderIfEmpty => {
                let harmless = [ErrorKind::NotFound, ErrorKind::DirectoryNotEmpty];
                ignore(fs::remove_dir(path), &harmless)
            }
        }
    }

    /// What an error says could not be done.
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

/// Takes an error of a `harmless` kind for success.
fn ignore(outcome: io::Result<()>, harmless: &[ErrorKind]) -> io::Result<()> {
    match outcome {
        Err(error) if harmless.contains(&error.kind()) => Ok(()),
        other => other,
    }
}

type ApplyChange = dyn Fn(&Path, Change) -> io::Result<()> + Send + Sync;

/// The file system, or a test's stand-in for it.
#[derive(Clone)]
pub(super) struct Disk(Arc<ApplyChange>);

impl Disk {
    /// A disk that leaves every change to `apply`.
    pub(super) fn new(
        apply: impl Fn(&Path, Change) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(apply))
    }

    pub(super) fn real() -> Self {
        Self::new(|path, change| change.apply(path))
    }

    /// Makes `change` to `path`. An error names both.
    pub(super) fn change(&self, path: &Path, change: Change) -> Result<()> {
        let Self(apply) = self;
        apply(path, change).map_err(|cause| Error::io(change.verb(), path, cause))
    }

    pub(super) fn write_at(&self, path: &Path, offset: u64, bytes: &[u8]) -> Result<()> {
        self.change(path, Change::Write { offset, bytes })
    }

    /// Makes a file that holds just `bytes`.
    pub(super) fn write_new(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.change(path, Change::Create)?;
        self.write_at(path, 0, bytes)
    }

    /// Makes `folder`, which is absolute, and its parents, so that they survive a power loss.
    pub(super) fn make_folders(&self, folder: &Path) -> Result<()> {
        let Some(parent) = folder.parent() else {
            return Ok(());
        };
        if !parent.is_dir() {
            self.make_folders(parent)?;
        }
        if folder.is_dir() {
            // An earlier attempt may have made the folder and failed to sync its parent. But the
            // parent may also be one that this user cannot open, so a failure is no error here.
            _ = self.change(parent, Change::Sync);
            return Ok(());
        }
        self.change(folder, Change::MakeFolder)?;
        self.change(parent, Change::Sync)
    }
}
