//! The files that commands write.

use std::path::Path;

use smart_core::{Error, Result};

/// Writes `bytes` as the file at `path`.
pub fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    std::fs::write(path, bytes).map_err(|cause| Error::io("write", path, cause))
}

/// Lets `write` make a file beside `path`, and renames it to `path` once it is complete.
///
/// A failure thus leaves no partial file, and does not harm a file that was there before.
pub fn write_atomically<T>(path: &Path, write: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(format!(".{}.partial", std::process::id()));
    let outcome = write(Path::new(&partial)).and_then(|value| {
        std::fs::rename(&partial, path).map_err(|cause| Error::io("write", path, cause))?;
        Ok(value)
    });
    if outcome.is_err() {
        _ = std::fs::remove_file(&partial);
    }
    outcome
}
