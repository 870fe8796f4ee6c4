//! What every command is given: its ranks, its threads, and ways to tell the user how it is going.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use canopus_store::Store;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use smart_core::Result;
use smart_core::comm::Communicator;

pub struct Context<'a> {
    pub comm: &'a dyn Communicator,
    /// The value of `--threads`, if it was given.
    pub threads: Option<usize>,
}

impl Context<'_> {
    /// A progress bar on rank 0's standard error, if that is a terminal.
    pub fn progress(&self, label: &'static str, total: usize) -> ProgressBar {
        let bar = if self.comm.rank() == 0 {
            ProgressBar::new(total as u64)
        } else {
            ProgressBar::hidden()
        };
        let template = "{msg} {wide_bar} {percent:>3}% {elapsed}, {eta} left";
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = bar
            .with_style(style)
            .with_message(label)
            .with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(250));
        }
        bar
    }

    /// Prints a warning on rank 0's standard error.
    pub fn warn(&self, message: &str) {
        if self.comm.rank() == 0 {
            _ = writeln!(std::io::stderr(), "canopus: warning: {message}");
        }
    }

    /// Opens a store for reading, with the threads that the user asked for.
    pub fn open_store(&self, path: &Path) -> Result<Store> {
        let store = Store::open(path)?;
        match self.threads {
            Some(threads) => Ok(store.with_threads(threads)),
            None => Ok(store),
        }
    }
}
