//! The folder of checkpoints, as rank 0 keeps it.
//!
//! The checkpoint after step 120 is the folder `checkpoints/step-000120`, with `state.json` and the
//! jobs' arrays. It is written under another name and then renamed, so it is whole or not there.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use smart_core::{Error, Result};

const STATE_FILE: &str = "state.json";
const PREFIX: &str = "step-";
const UNFINISHED: &str = "unfinished";
const VERSION: u32 = 1;

/// What a checkpoint holds beside its arrays.
#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    version: u32,
    /// By the job's name.
    pub(crate) jobs: BTreeMap<String, JobState>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct JobState {
    /// The kind and the expressions. A job that has others starts anew.
    pub(crate) identity: String,
    /// The time of the last step at which the job was due.
    pub(crate) last_due: Option<f64>,
    /// The time of the last step in which it ran.
    pub(crate) last_ran: Option<f64>,
    /// What its stage has saved, or `null`.
    pub(crate) stage: Value,
}

impl State {
    pub(crate) fn new(jobs: BTreeMap<String, JobState>) -> Self {
        Self {
            version: VERSION,
            jobs,
        }
    }

    /// Reads the `text` of the state of the checkpoint in `folder`.
    pub(crate) fn parse(text: &str, folder: &Path) -> Result<Self> {
        let fault = match serde_json::from_str::<Self>(text) {
            Ok(state) if state.version == VERSION => return Ok(state),
            Ok(state) => format!("is of version {}, from a later Canopus", state.version),
            Err(cause) => format!("is damaged ({cause})"),
        };
        let shown = folder.display();
        Err(Error::data(format!(
            "the checkpoint {shown} {fault}: remove it to go on without it"
        )))
    }
}

#[derive(Clone)]
pub(crate) struct Checkpoints {
    folder: PathBuf,
}

impl Checkpoints {
    pub(crate) fn in_output(output: &Path) -> Self {
        Self {
            folder: output.join("checkpoints"),
        }
    }

    /// The steps that have a checkpoint, in order.
    pub(crate) fn steps(&self) -> Result<Vec<u64>> {
        let failure = |cause| Error::io("read", &self.folder, cause);
        let entries = match fs::read_dir(&self.folder) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries.map_err(failure)?,
        };
        let mut steps = Vec::new();
        for entry in entries {
            let name = entry.map_err(failure)?.file_name();
            let digits = name.to_str().and_then(|name| name.strip_prefix(PREFIX));
            steps.extend(digits.and_then(|digits| digits.parse::<u64>().ok()));
        }
        steps.sort_unstable();
        Ok(steps)
    }

    pub(crate) fn folder_of(&self, step: u64) -> PathBuf {
        self.folder.join(format!("{PREFIX}{step:06}"))
    }

    /// The text of the state after `step`.
    pub(crate) fn read_state(&self, step: u64) -> Result<String> {
        let path = self.folder_of(step).join(STATE_FILE);
        fs::read_to_string(&path).map_err(|cause| Error::io("read", &path, cause))
    }

    /// Removes the checkpoints from `step` on.
    pub(crate) fn remove_from(&self, step: u64) -> Result<()> {
        for later in self.steps()?.into_iter().filter(|&other| other >= step) {
            self.remove(later)?;
        }
        Ok(())
    }

    /// Where a checkpoint is until it is whole.
    pub(crate) fn unfinished_folder(&self) -> PathBuf {
        self.folder.join(UNFINISHED)
    }

    /// Makes the unfinished folder, with nothing in it.
    pub(crate) fn begin(&self) -> Result<()> {
        let folder = self.unfinished_folder();
        remove_folder(&folder)?;
        fs::create_dir_all(&folder).map_err(|cause| Error::io("create", &folder, cause))
    }

    /// Makes the unfinished folder, with its arrays, the durable checkpoint after `step`.
    pub(crate) fn finish(&self, step: u64, state: &State) -> Result<()> {
        let unfinished = self.unfinished_folder();
        let folder = self.folder_of(step);
        let write_and_rename = || -> io::Result<()> {
            let mut file = File::create(unfinished.join(STATE_FILE))?;
            file.write_all(&serde_json::to_vec(state)?)?;
            file.sync_all()?;
            File::open(&unfinished)?.sync_all()?;
            fs::rename(&unfinished, &folder)?;
            for parent in self.folder.ancestors().take(2) {
                File::open(parent)?.sync_all()?;
            }
            Ok(())
        };
        write_and_rename().map_err(|cause| Error::io("write the checkpoint", &folder, cause))
    }

    /// Takes the name away first, so that a crash cannot leave half a checkpoint under it.
    fn remove(&self, step: u64) -> Result<()> {
        let folder = self.folder_of(step);
        let unfinished = self.unfinished_folder();
        remove_folder(&unfinished)?;
        fs::rename(&folder, &unfinished).map_err(|cause| Error::io("remove", &folder, cause))?;
        remove_folder(&unfinished)
    }
}

fn remove_folder(folder: &Path) -> Result<()> {
    match fs::remove_dir_all(folder) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
            Err(Error::io("remove", folder, cause))
        }
        _ => Ok(()),
    }
}
