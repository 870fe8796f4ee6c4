//! The text of a pipeline file, for errors that quote the line at fault.

use std::sync::{Mutex, PoisonError};

use smart_core::Error;

/// A longer line is cut off in a message.
const QUOTED_CHARACTERS: usize = 100;

pub(super) struct Source<'t> {
    /// What errors call the file.
    name: &'t str,
    text: &'t str,
    /// The last error that was given a line, so that it is not given a second on its way out.
    last_placed: Mutex<Option<Error>>,
}

impl<'t> Source<'t> {
    pub(super) fn new(name: &'t str, text: &'t str) -> Self {
        Self {
            name,
            text,
            last_placed: Mutex::new(None),
        }
    }

    /// `error`, with the number and the text of the line that holds the byte at `offset`.
    pub(super) fn place(&self, offset: usize, error: Error) -> Error {
        self.place_once(offset, error, |error, line| {
            let quoted: String = line.trim().chars().take(QUOTED_CHARACTERS).collect();
            format!("{error}\n    {quoted}")
        })
    }

    /// `error`, with the number of the line that holds the byte at `offset`, and its `key`.
    pub(super) fn place_key(&self, offset: usize, key: &str, error: Error) -> Error {
        self.place_once(offset, error, |error, _| format!("{key}: {error}"))
    }

    /// Puts the line's number before what `describe` makes of `error` and the line's text. An
    /// error that has its line already stays as it is.
    fn place_once(
        &self,
        offset: usize,
        error: Error,
        describe: impl FnOnce(Error, &str) -> String,
    ) -> Error {
        let mut last_placed = self
            .last_placed
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if last_placed.as_ref() == Some(&error) {
            return error;
        }
        let before = &self.text.as_bytes()[..offset.min(self.text.len())];
        let lines_before = before.iter().filter(|&&byte| byte == b'\n').count();
        let line = self.text.lines().nth(lines_before).unwrap_or_default();
        let number = lines_before + 1;
        let description = describe(error, line);
        let placed = Error::usage(format!("{}, line {number}: {description}", self.name));
        *last_placed = Some(placed.clone());
        placed
    }
}
