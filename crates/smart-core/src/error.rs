//! The one error type of the workspace. It can be sent, so that every rank returns the same one.

use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A wrong call, option or pipeline file.
    Usage,
    /// Stored or input data is damaged, cut short or of a newer version.
    Data,
    /// The file system, a tier or the memory refused.
    Io,
    /// Messages between ranks failed.
    Communication,
    /// A job failed or panicked.
    Job,
}

/// What went wrong, where, and on which rank.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    rank: Option<usize>,
}

impl Error {
    /// An error of any kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            rank: None,
        }
    }

    /// An error of kind [`ErrorKind::Usage`].
    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    /// An error of kind [`ErrorKind::Data`].
    pub fn data(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Data, message)
    }

    /// An error of kind [`ErrorKind::Job`].
    pub fn job(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Job, message)
    }

    /// The failure to `verb` the file or folder at `path`.
    pub fn io(verb: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(
            ErrorKind::Io,
            format!("cannot {verb} {}: {cause}", path.display()),
        )
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The lowest rank on which it went wrong, unless it did so on all ranks alike.
    pub fn rank(&self) -> Option<usize> {
        self.rank
    }

    /// Puts where it happened before the message.
    #[must_use]
    pub fn within(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }

    /// Says that it went wrong on `rank`, unless the error names a rank already.
    pub(crate) fn on_rank(mut self, rank: usize) -> Self {
        self.rank.get_or_insert(rank);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.rank {
            Some(rank) => write!(formatter, "rank {rank}: {}", self.message),
            None => formatter.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}

/// Returns a usage error with a formatted message unless the condition holds.
#[doc(hidden)]
#[macro_export]
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::usage(format!($($message)+)));
        }
    }};
}
