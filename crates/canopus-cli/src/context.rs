//! What every command is given, and what it gives back.

use std::io::Write;
use std::path::Path;

use canopus_store::Store;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::Value;
use smart_core::comm::Communicator;
use smart_core::{Error, Result};

pub struct Context<'a> {
    pub comm: &'a dyn Communicator,
    pub threads: Option<usize>,
}

/// A command's answer, for people and for programs.
#[derive(Default)]
pub struct Said {
    pub text: String,
    pub json: Value,
    /// Set if the answer is bad news.
    pub failure: Option<Error>,
}

impl Said {
    pub fn new(text: String, json: Value) -> Self {
        Self {
            text,
            json,
            failure: None,
        }
    }
}

impl Context<'_> {
    /// A bar on rank 0's standard error, if that is a terminal.
    pub fn progress(&self, what: &'static str, total: usize) -> ProgressBar {
        let bar = if self.comm.rank() == 0 {
            ProgressBar::new(total as u64)
        } else {
            ProgressBar::hidden()
        };
        let style =
            ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {elapsed}, {eta} left")
                .expect("the template is valid");
        let bar = bar
            .with_style(style)
            .with_message(what)
            .with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(std::time::Duration::from_millis(250));
        }
        bar
    }

    pub fn warn(&self, message: &str) {
        if self.comm.rank() == 0 {
            _ = writeln!(std::io::stderr(), "canopus: warning: {message}");
        }
    }

    pub fn open_store(&self, path: &Path) -> Result<Store> {
        Ok(self
            .threads
            .into_iter()
            .fold(Store::open(path)?, Store::with_threads))
    }
}

/// A number of bytes, in a unit that suits it.
pub fn size(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

/// A count and its noun.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
