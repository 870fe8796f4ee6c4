//! The output folder, as rank 0 keeps it: `results.jsonl` and `run.json`.

use std::fs::{self, File, TryLockError};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Value, json};
use smart_core::{Error, ErrorKind, Result};

use crate::Costs;

pub(crate) const RESULTS_FILE: &str = "results.jsonl";
pub(crate) const RUN_FILE: &str = "run.json";

/// Where a job's array of a step goes, within the output folder.
pub(super) fn array_file(job: &str, step: u64) -> String {
    format!("{job}/{step:06}.npy")
}

#[derive(Deserialize)]
struct Line {
    step: u64,
    job: Option<String>,
}

pub(super) struct Results {
    folder: PathBuf,
    path: PathBuf,
    file: File,
    length: u64,
}

impl Results {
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
            return Err(Error::new(
                ErrorKind::Io,
                format!(
                    "the output {} is in use by another pipeline",
                    folder.display()
                ),
            ));
        }
        Ok(Self {
            folder: folder.into(),
            path,
            file,
            length: 0,
        })
    }

    /// Each whole line, and where it ends. A crash may have torn the last one, which is left out.
    fn lines(&self) -> Result<impl Iterator<Item = Result<(Line, u64)>>> {
        let failure = |cause| Error::io("read", &self.path, cause);
        let (mut reader, mut end, mut numbers) = (
            BufReader::new(File::open(&self.path).map_err(failure)?),
            0,
            1..,
        );
        Ok(std::iter::from_fn(move || {
            let (mut text, number) = (Vec::new(), numbers.next()?);
            end += match reader.read_until(b'\n', &mut text) {
                Ok(length) => text.ends_with(b"\n").then_some(length as u64)?,
                Err(cause) => return Some(Err(failure(cause))),
            };
            let damaged = |_| {
                Error::data(format!(
                    "{}, line {number}, is no result: mend it, or use another output",
                    self.path.display()
                ))
            };
            Some(
                serde_json::from_slice(&text)
                    .map(|line| (line, end))
                    .map_err(damaged),
            )
        }))
    }

    pub(super) fn first_step(&self) -> Result<Option<u64>> {
        Ok(self.lines()?.next().transpose()?.map(|(line, _)| line.step))
    }

    /// Removes the lines and the arrays of the steps from `step` on.
    pub(super) fn restart(&mut self, step: u64) -> Result<()> {
        let (mut length, mut arrays) = (0, Vec::new());
        for line in self.lines()? {
            match line? {
                (line, end) if line.step < step => length = end,
                (line, _) => arrays.extend(
                    line.job
                        .filter(|job| !job.contains('/') && job != "..")
                        .map(|job| array_file(&job, line.step)),
                ),
            }
        }
        self.file
            .set_len(length)
            .map_err(|cause| Error::io("write", &self.path, cause))?;
        self.length = length;
        // Most jobs have no array, so most of these are not there.
        arrays
            .iter()
            .for_each(|array| _ = fs::remove_file(self.folder.join(array)));
        Ok(())
    }

    /// Adds a step's lines, whole or not at all.
    pub(super) fn append(&mut self, text: &[u8]) -> Result<()> {
        if let Err(cause) = self.file.write_all_at(text, self.length) {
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

/// What a report needs beside the results: the stores, and at the end the costs.
#[derive(Clone)]
pub(crate) struct RunFile {
    pub(super) folder: PathBuf,
    pub(super) stores: Vec<PathBuf>,
}

impl RunFile {
    pub(crate) fn write(&self, costs: Option<&Costs>) -> Result<()> {
        // A store within the output is named from there, so that the folder can move.
        let stores: Vec<Value> = self
            .stores
            .iter()
            .map(|store| {
                store
                    .strip_prefix(&self.folder)
                    .unwrap_or(store)
                    .to_string_lossy()
                    .into()
            })
            .collect();
        let path = self.folder.join(RUN_FILE);
        fs::write(
            &path,
            format!("{:#}\n", json!({ "stores": stores, "costs": costs })),
        )
        .map_err(|cause| Error::io("write", &path, cause))
    }
}
