//! The `[run]` table: how and where the jobs run.

use std::path::PathBuf;

use smart_core::{Result, Settings, WhenFull};

use super::options::Options;

const DEFAULT_BUFFERED_STEPS: usize = 4;

/// Whether the jobs run in turns with the simulation, or beside it.
#[derive(Clone, Copy)]
pub(crate) enum Mode {
    TimeSharing,
    SpaceSharing {
        buffered_steps: usize,
        when_full: WhenFull,
    },
}

#[derive(Clone)]
pub(crate) struct RunTable {
    pub(crate) mode: Mode,
    pub(crate) settings: Settings,
    pub(crate) output: PathBuf,
    pub(crate) overwrite: bool,
    /// Whether sums must have the same bits on any number of ranks.
    pub(crate) is_reproducible: bool,
}

impl Default for RunTable {
    fn default() -> Self {
        Self {
            mode: Mode::TimeSharing,
            settings: Settings::default(),
            output: "out".into(),
            overwrite: false,
            is_reproducible: false,
        }
    }
}

impl RunTable {
    pub(super) fn read(options: &mut Options) -> Result<Self> {
        let mut run = Self::default();
        // The keys of space sharing may stay in the file, so that one word switches the mode.
        let policies = [("block", WhenFull::Block), ("skip", WhenFull::Skip)];
        let space_sharing = Mode::SpaceSharing {
            buffered_steps: options.get("buffer")?.unwrap_or(DEFAULT_BUFFERED_STEPS),
            when_full: options.choice("when_full", &policies)?.unwrap_or_default(),
        };
        let cores = options.list("cores")?.unwrap_or_default();
        let modes = [
            ("time-sharing", Mode::TimeSharing),
            ("space-sharing", space_sharing),
        ];
        run.mode = options.choice("mode", &modes)?.unwrap_or(run.mode);
        if let Mode::SpaceSharing { .. } = run.mode {
            run.settings.cores = cores;
        }
        run.settings.threads = options.get("threads")?;
        run.output = options.get("output")?.unwrap_or(run.output);
        run.overwrite = options.get("overwrite")?.unwrap_or(false);
        run.is_reproducible = options.get("reproducible")?.unwrap_or(false);
        options.finish()?;
        Ok(run)
    }
}
