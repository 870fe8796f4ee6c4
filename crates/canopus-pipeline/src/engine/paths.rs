//! Paths on which all ranks agree.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use smart_core::comm::Communicator;
use smart_core::{Error, Result};

/// `path` from rank 0's working folder, as that is when the pipeline opens. Collective.
pub(super) fn absolute_on_root(path: &Path, comm: &dyn Communicator) -> Result<PathBuf> {
    // Unlike a path, an `OsString` can be sent even if it is not UTF-8.
    let absolute = comm.from_root(|| match std::path::absolute(path) {
        Ok(absolute) => Ok(OsString::from(absolute)),
        Err(cause) => Err(Error::usage(format!(
            "\"{}\" is not a folder's name: {cause}",
            path.display()
        ))),
    })?;
    Ok(absolute.into())
}
