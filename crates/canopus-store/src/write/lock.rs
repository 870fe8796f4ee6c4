//! The lock that keeps a second writer out of a store.

use std::fs::{File, TryLockError};
use std::path::Path;

use smart_core::{Error, ErrorKind, Result};

use crate::format::files::LOCK;

/// Held until it is dropped. The system releases it if its holder dies.
pub(super) struct WriterLock(File);

impl WriterLock {
    /// Locks the store in the folder `root`, or fails at once if another writer has it.
    pub(super) fn acquire(root: &Path) -> Result<Self> {
        let path = root.join(LOCK);
        let opened = File::options().create(true).append(true).open(&path);
        let file = opened.map_err(|cause| Error::io("create", &path, cause))?;
        match file.try_lock() {
            Ok(()) => Ok(Self(file)),
            Err(TryLockError::WouldBlock) => {
                let message = format!("the store {} is in use by another writer", root.display());
                Err(Error::new(ErrorKind::Io, message))
            }
            // Lustre without its `flock` option has no locks. Refusing would leave its users no
            // store at all.
            Err(TryLockError::Error(_)) => Ok(Self(file)),
        }
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        // Closing is not enough: a child that the host is just starting may share the descriptor.
        _ = self.0.unlock();
    }
}
