//! One table of a pipeline file, read key by key, with errors that give the line.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use smart_core::{Error, Result};
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

/// The keys of one `[[job]]` table. A key that nothing asks for is reported as unknown.
pub struct Options<'t> {
    source: Arc<Source<'t>>,
    start: usize,
    entries: BTreeMap<String, (usize, Spanned<DeValue<'t>>)>,
    asked: BTreeSet<String>,
}

struct Source<'t> {
    name: &'t str,
    text: &'t str,
}

impl Source<'_> {
    fn error(&self, at: usize, error: Error) -> Error {
        let before = &self.text.as_bytes()[..at.min(self.text.len())];
        let number = before.iter().filter(|&&byte| byte == b'\n').count();
        let line: String = self
            .text
            .lines()
            .nth(number)
            .unwrap_or_default()
            .trim()
            .chars()
            .take(100)
            .collect();
        Error::usage(format!(
            "{}, line {}: {error}\n    {line}",
            self.name,
            number + 1
        ))
    }
}

/// The end of a message that offers the nearest of `words` to `wrong`, or lists them if none is near.
pub(crate) fn nearest<'w>(wrong: &str, words: impl IntoIterator<Item = &'w str>) -> String {
    let words: Vec<&str> = words.into_iter().collect();
    match words
        .iter()
        .filter_map(|word| Some((nearness(wrong, word)?, word)))
        .min()
    {
        Some((_, word)) => format!("; did you mean \"{word}\"?"),
        None if words.is_empty() => String::new(),
        None => format!("; there are: {}", words.join(", ")),
    }
}

fn nearness(wrong: &str, word: &str) -> Option<usize> {
    let most = 1 + word.len() / 4;
    (wrong.len() <= word.len() + 4 * most)
        .then(|| strsim::osa_distance(&wrong.to_lowercase(), &word.to_lowercase()))
        .filter(|&edits| edits <= most)
}

impl<'t> Options<'t> {
    /// The top table of `text`, which errors call `name`.
    pub(crate) fn parse(text: &'t str, name: &'t str) -> Result<Self> {
        let source = Arc::new(Source { name, text });
        let table = DeTable::parse(text).map_err(|error| {
            source.error(
                error.span().map_or(0, |span| span.start),
                Error::usage(error.message()),
            )
        })?;
        Ok(Self::new(source, 0, table.into_inner()))
    }

    fn new(source: Arc<Source<'t>>, start: usize, table: DeTable<'t>) -> Self {
        let entries = table
            .into_iter()
            .map(|(key, value)| (key.get_ref().to_string(), (key.span().start, value)))
            .collect();
        Self {
            source,
            start,
            entries,
            asked: BTreeSet::new(),
        }
    }

    /// The value of `key`, if it is there.
    pub fn get<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>> {
        self.asked.insert(key.into());
        let Some((_, value)) = self.entries.get(key) else {
            return Ok(None);
        };
        let value = T::deserialize(ValueDeserializer::from(value.clone()));
        value.map(Some).map_err(|cause| {
            let cause = cause
                .message()
                .replace("usize", "a whole number from 0 up")
                .replace("u64", "a whole number from 0 up")
                .replace("f64", "a number");
            self.error(key, Error::usage(format!("{key}: {cause}")))
        })
    }

    /// The value of `key`, which must be there.
    pub fn require<T: DeserializeOwned>(&mut self, key: &str) -> Result<T> {
        self.get(key)?.ok_or_else(|| {
            let misspelt = self
                .entries
                .keys()
                .find(|other| !self.asked.contains(*other) && nearness(other, key).is_some());
            misspelt.map_or_else(
                || {
                    self.error(
                        key,
                        Error::usage(format!("the key \"{key}\" is required here")),
                    )
                },
                |other| self.unknown(other),
            )
        })
    }

    /// A list, which may also be given as its one item.
    pub(crate) fn list<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<Vec<T>>> {
        match self
            .entries
            .get(key)
            .is_some_and(|(_, value)| value.get_ref().is_array())
        {
            true => self.get(key),
            false => Ok(self.get(key)?.map(|item| vec![item])),
        }
    }

    /// The meaning of the word at `key`, among `choices`.
    pub(crate) fn choice<T: Copy>(
        &mut self,
        key: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>> {
        let Some(word) = self.get::<String>(key)? else {
            return Ok(None);
        };
        let found = choices
            .iter()
            .find(|choice| choice.0 == word)
            .map(|choice| Some(choice.1));
        found.ok_or_else(|| {
            self.error(
                key,
                Error::usage(format!(
                    "unknown {key} \"{word}\"{}",
                    nearest(&word, choices.iter().map(|c| c.0))
                )),
            )
        })
    }

    pub(crate) fn is_text(&self, key: &str) -> bool {
        self.entries
            .get(key)
            .is_some_and(|(_, value)| value.get_ref().is_str())
    }

    /// The table at `key`, or each of the list of tables there.
    pub(crate) fn tables(&mut self, key: &str) -> Result<Vec<Self>> {
        self.asked.insert(key.into());
        let values = match self
            .entries
            .get(key)
            .map(|(_, value)| (value, value.get_ref()))
        {
            Some((_, DeValue::Array(items))) => items.iter().collect(),
            other => Vec::from_iter(other.map(|(value, _)| value)),
        };
        let table = |value: &Spanned<DeValue<'t>>| match value.get_ref() {
            DeValue::Table(table) => Ok(Self::new(
                self.source.clone(),
                value.span().start,
                table.clone(),
            )),
            other => Err(self.error(
                key,
                Error::usage(format!(
                    "{key} must hold tables, not a value of type {}",
                    other.type_str()
                )),
            )),
        };
        values.into_iter().map(table).collect()
    }

    /// `error`, at the line of `key`, or of the table if it has no such key.
    pub(crate) fn error(&self, key: &str, error: Error) -> Error {
        self.source.error(
            self.entries.get(key).map_or(self.start, |entry| entry.0),
            error,
        )
    }

    /// `error`, at the line of the key that its message starts with, unless it has a line already.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let message = error.to_string();
        match message.starts_with(&format!("{}, line ", self.source.name)) {
            true => error,
            false => self.error(message.split([' ', ':']).next().unwrap_or_default(), error),
        }
    }

    /// Fails if a key was never asked for.
    pub(crate) fn finish(&self) -> Result<()> {
        self.entries
            .keys()
            .find(|key| !self.asked.contains(*key))
            .map_or(Ok(()), |key| Err(self.unknown(key)))
    }

    fn unknown(&self, key: &str) -> Error {
        self.error(
            key,
            Error::usage(format!(
                "unknown key \"{key}\"{}",
                nearest(key, self.asked.iter().map(String::as_str))
            )),
        )
    }
}
