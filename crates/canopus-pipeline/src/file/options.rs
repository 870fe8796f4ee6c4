//! One table of a pipeline file, read key by key, with errors that give the line.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use smart_core::{Error, Result};
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::source::Source;
use canopus_expression::{nearest, typing_errors};

/// The keys of one `[[job]]` table. A key that nothing asks for is reported as unknown.
#[derive(Clone)]
pub struct Options<'t> {
    source: Arc<Source<'t>>,
    /// Where the table starts in the text.
    offset: usize,
    entries: BTreeMap<String, Entry<'t>>,
    asked: BTreeSet<String>,
}

#[derive(Clone)]
struct Entry<'t> {
    /// Where the key stands in the text.
    offset: usize,
    value: Spanned<DeValue<'t>>,
}

impl<'t> Options<'t> {
    /// The top table of `text`, which errors call `name`.
    pub(super) fn parse(text: &'t str, name: &'t str) -> Result<Self> {
        let source = Arc::new(Source::new(name, text));
        match DeTable::parse(text) {
            Ok(table) => Ok(Self::new(source, 0, table.into_inner())),
            Err(cause) => {
                let offset = cause.span().map_or(0, |span| span.start);
                Err(source.place(offset, Error::usage(cause.message())))
            }
        }
    }

    fn new(source: Arc<Source<'t>>, offset: usize, table: DeTable<'t>) -> Self {
        let mut entries = BTreeMap::new();
        for (key, value) in table {
            let offset = key.span().start;
            entries.insert(key.get_ref().to_string(), Entry { offset, value });
        }
        Self {
            source,
            offset,
            entries,
            asked: BTreeSet::new(),
        }
    }

    /// The value of `key`, if it is there.
    pub fn get<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>> {
        self.asked.insert(key.into());
        let Some(entry) = self.entries.get(key) else {
            return Ok(None);
        };
        match T::deserialize(ValueDeserializer::from(entry.value.clone())) {
            Ok(value) => Ok(Some(value)),
            Err(cause) => {
                // In a list of several lines, the span is that of the item at fault.
                let offset = cause.span().map_or(entry.offset, |span| span.start);
                let message = format!("{key}: {}", without_rust_types(cause.message()));
                Err(self.source.place(offset, Error::usage(message)))
            }
        }
    }

    /// The value of `key`, which must be there.
    pub fn require<T: DeserializeOwned>(&mut self, key: &str) -> Result<T> {
        self.get(key)?.ok_or_else(|| self.absent(key))
    }

    /// A list, which may also be given as its one item.
    pub(crate) fn list<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<Vec<T>>> {
        if self.value(key).is_some_and(DeValue::is_array) {
            return self.get(key);
        }
        Ok(self.get(key)?.map(|item| vec![item]))
    }

    /// As [`Self::list`], for a key that must be there.
    pub(crate) fn require_list<T: DeserializeOwned>(&mut self, key: &str) -> Result<Vec<T>> {
        self.list(key)?.ok_or_else(|| self.absent(key))
    }

    /// The two numbers at `range`, if they are there.
    pub(crate) fn range(&mut self) -> Result<Option<(f64, f64)>> {
        match self.get::<Vec<f64>>("range")?.as_deref() {
            None => Ok(None),
            Some(&[low, high]) => Ok(Some((low, high))),
            Some(_) => Err(self.refuse("range", "range must be two numbers, [low, high]")),
        }
    }

    /// The meaning of the word at `key`, among `choices`.
    pub(crate) fn choice<T: Copy>(
        &mut self,
        key: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>> {
        let Some(given) = self.get::<String>(key)? else {
            return Ok(None);
        };
        if let Some(&(_, meaning)) = choices.iter().find(|(word, _)| *word == given) {
            return Ok(Some(meaning));
        }
        let suggestion = nearest(&given, choices.iter().map(|&(word, _)| word));
        Err(self.refuse(key, format!("unknown {key} \"{given}\"{suggestion}")))
    }

    /// The text of the expression at `key`, which may also be given as a number.
    pub(super) fn expression_text(&mut self, key: &str) -> Result<Option<String>> {
        if let Some(DeValue::Integer(_) | DeValue::Float(_)) = self.value(key) {
            let number: f64 = self.require(key)?;
            return Ok(Some(format!("{number:?}")));
        }
        self.get(key)
    }

    /// All keys of the table.
    pub(super) fn keys(&self) -> Vec<String> {
        self.entries.keys().cloned().collect()
    }

    /// Whether anything has asked for `key`.
    pub(crate) fn was_asked(&self, key: &str) -> bool {
        self.asked.contains(key)
    }

    /// Whether `key` is there.
    pub(crate) fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    /// Whether `key` is there, and holds a text.
    pub(crate) fn is_text(&self, key: &str) -> bool {
        self.value(key).is_some_and(DeValue::is_str)
    }

    /// The table at `key`, or each of the list of tables there.
    pub(crate) fn tables(&mut self, key: &str) -> Result<Vec<Self>> {
        self.asked.insert(key.into());
        let Some(entry) = self.entries.get(key) else {
            return Ok(Vec::new());
        };
        let values: Vec<_> = match entry.value.get_ref() {
            DeValue::Array(items) => items.iter().collect(),
            _ => vec![&entry.value],
        };
        let mut tables = Vec::new();
        for value in values {
            let DeValue::Table(table) = value.get_ref() else {
                let found = value.get_ref().type_str();
                let message = format!("{key} must hold tables, not a value of type {found}");
                return Err(self.refuse(key, message));
            };
            let offset = value.span().start;
            tables.push(Self::new(self.source.clone(), offset, table.clone()));
        }
        Ok(tables)
    }

    /// An error at the line of `key`, or of the table if it has no such key.
    pub(crate) fn refuse(&self, key: &str, message: impl Into<String>) -> Error {
        self.source
            .place(self.offset_of(key), Error::usage(message))
    }

    /// `outcome`, whose error is the fault of the value at `key`, and gets its line.
    pub(crate) fn blame<T>(&self, key: &str, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| self.source.place(self.offset_of(key), error))
    }

    /// As [`Self::blame`] for an expression, whose error quotes it in place of the line.
    pub(super) fn blame_expression<T>(&self, key: &str, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| self.source.place_key(self.offset_of(key), key, error))
    }

    /// `outcome`, whose error gets the table's first line unless it has a line already.
    pub(crate) fn blame_table<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| self.source.place(self.offset, error))
    }

    /// Fails if a key was never asked for.
    pub(crate) fn finish(&self) -> Result<()> {
        match self.unasked_keys().next() {
            Some(key) => Err(self.unknown(key)),
            None => Ok(()),
        }
    }

    fn value(&self, key: &str) -> Option<&DeValue<'t>> {
        self.entries.get(key).map(|entry| entry.value.get_ref())
    }

    fn offset_of(&self, key: &str) -> usize {
        self.entries
            .get(key)
            .map_or(self.offset, |entry| entry.offset)
    }

    fn unasked_keys(&self) -> impl Iterator<Item = &String> {
        self.entries.keys().filter(|key| !self.asked.contains(*key))
    }

    /// The error for a required key that is not there. Often it is, but misspelt.
    pub(crate) fn absent(&self, key: &str) -> Error {
        let mut unasked = self.unasked_keys();
        match unasked.find(|other| typing_errors(other, key).is_some()) {
            Some(misspelt) => self.unknown(misspelt),
            None => self.refuse(key, format!("the key \"{key}\" is required here")),
        }
    }

    fn unknown(&self, key: &str) -> Error {
        let suggestion = nearest(key, self.asked.iter().map(String::as_str));
        self.refuse(key, format!("unknown key \"{key}\"{suggestion}"))
    }
}

/// Serde ends a message with the Rust type that it expected. Only that end is put into plain
/// words, since what stands before it quotes the user's value.
fn without_rust_types(message: &str) -> String {
    let Some((found, expected)) = message.rsplit_once(", expected ") else {
        return message.into();
    };
    let expected = match expected {
        "usize" | "u64" => "a whole number from 0 up",
        "isize" | "i64" => "a whole number",
        "f64" => "a number",
        other => other,
    };
    format!("{found}, expected {expected}")
}
