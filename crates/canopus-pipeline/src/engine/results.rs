//! `results.jsonl`, which rank 0 keeps.

use std::fs::{self, File, TryLockError};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use smart_core::{Error, ErrorKind, Result};

use crate::output_names::{RESULTS_FILE, array_file};

/// What a line says beside its step and time.
#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Entry<'a> {
    Result { job: &'a str, result: &'a Value },
    Dropped { dropped: bool },
}

#[derive(Serialize)]
struct NewLine<'a> {
    step: u64,
    time: f64,
    #[serde(flatten)]
    entry: &'a Entry<'a>,
}

/// As much of an earlier run's line as a restart needs.
#[derive(Deserialize)]
struct OldLine {
    step: u64,
    job: Option<String>,
}

pub(super) struct Results {
    folder: PathBuf,
    path: PathBuf,
    file: File,
    /// Where the next line goes.
    length: u64,
}

impl Results {
    /// Opens and locks the file, and leaves its lines as they are.
    pub(super) fn open(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder)
            .map_err(|cause| Error::io("create the output folder", folder, cause))?;
        let path = folder.join(RESULTS_FILE);
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .map_err(|cause| Error::io("write", &path, cause))?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            let shown = folder.display();
            let message = format!("the output {shown} is in use by another pipeline");
            return Err(Error::new(ErrorKind::Io, message));
        }
        Ok(Self {
            folder: folder.into(),
            path,
            file,
            length: 0,
        })
    }

    pub(super) fn first_step(&self) -> Result<Option<u64>> {
        let first = OldLines::open(&self.path)?.read_next()?;
        Ok(first.map(|line| line.step))
    }

    /// Removes the lines and the arrays of the steps from `step` on.
    pub(super) fn restart(&mut self, step: u64) -> Result<()> {
        let mut lines = OldLines::open(&self.path)?;
        let mut kept_bytes = 0;
        let mut arrays = Vec::new();
        while let Some(line) = lines.read_next()? {
            if line.step < step {
                kept_bytes = lines.bytes_read;
            } else if let Some(job) = line.job {
                // The file may have been edited, and must not lead out of the output folder.
                if !job.contains('/') && job != ".." {
                    arrays.push(array_file(&job, line.step));
                }
            }
        }
        self.file
            .set_len(kept_bytes)
            .map_err(|cause| Error::io("write", &self.path, cause))?;
        self.length = kept_bytes;
        for array in arrays {
            // Most jobs have no array, so most of these are not there.
            _ = fs::remove_file(self.folder.join(array));
        }
        Ok(())
    }

    /// Makes the lines so far durable.
    pub(super) fn sync(&self) -> Result<()> {
        self.file
            .sync_data()
            .map_err(|cause| Error::io("write", &self.path, cause))
    }

    /// Adds a step's lines, all or none.
    pub(super) fn append(&mut self, step: u64, time: f64, entries: &[Entry]) -> Result<()> {
        let mut text = Vec::new();
        for entry in entries {
            serde_json::to_writer(&mut text, &NewLine { step, time, entry })
                .map_err(|cause| Error::job(cause.to_string()))?;
            text.push(b'\n');
        }
        if let Err(cause) = self.file.write_all_at(&text, self.length) {
            _ = self.file.set_len(self.length);
            return Err(Error::io("write", &self.path, cause));
        }
        self.length += text.len() as u64;
        Ok(())
    }
}

impl Drop for Results {
    fn drop(&mut self) {
        // Closing is not enough: a child that the host is just starting may share the descriptor.
        _ = self.file.unlock();
    }
}

/// Reads the lines that an earlier run wrote.
struct OldLines<'p> {
    path: &'p Path,
    reader: BufReader<File>,
    lines_read: usize,
    bytes_read: u64,
}

impl<'p> OldLines<'p> {
    fn open(path: &'p Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::io("read", path, cause))?;
        Ok(Self {
            path,
            reader: BufReader::new(file),
            lines_read: 0,
            bytes_read: 0,
        })
    }

    /// The next whole line. A crash may have torn the last one, which is left out.
    fn read_next(&mut self) -> Result<Option<OldLine>> {
        let mut text = Vec::new();
        self.reader
            .read_until(b'\n', &mut text)
            .map_err(|cause| Error::io("read", self.path, cause))?;
        if !text.ends_with(b"\n") {
            return Ok(None);
        }
        self.lines_read += 1;
        self.bytes_read += text.len() as u64;
        match serde_json::from_slice(&text) {
            Ok(line) => Ok(Some(line)),
            Err(_) => Err(Error::data(format!(
                "{}, line {}, is no result: mend it, or use another output",
                self.path.display(),
                self.lines_read
            ))),
        }
    }
}
