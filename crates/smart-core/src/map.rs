//! Reduction and combination maps: objects by key, in an array or a hash map.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::{Job, Key, Result, require};

const MAX_DENSE_KEYS: usize = 1 << 26;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Objects<T> {
    Dense(Vec<T>),
    Sparse(FxHashMap<Key, T>),
}

/// A job's objects by key. A job with a key range has an object for every key in it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CombinationMap<T>(pub(crate) Objects<T>);

impl<T> Default for CombinationMap<T> {
    fn default() -> Self {
        Self(Objects::Sparse(FxHashMap::default()))
    }
}

impl<T> CombinationMap<T> {
    pub(crate) fn new<J: Job<Object = T>>(job: &J) -> Result<Self> {
        let Some(keys) = job.key_range() else {
            return Ok(Self::default());
        };
        require!(
            keys <= MAX_DENSE_KEYS,
            "a key range of {keys} is above the limit of 2^26: declare none"
        );
        Ok(Self(Objects::Dense(
            (0..keys).map(|_| job.new_object()).collect(),
        )))
    }

    /// The object of `key`, if it has one.
    pub fn get(&self, key: Key) -> Option<&T> {
        match &self.0 {
            Objects::Dense(objects) => objects.get(key as usize),
            Objects::Sparse(objects) => objects.get(&key),
        }
    }

    /// The object of `key`, if it has one.
    pub fn get_mut(&mut self, key: Key) -> Option<&mut T> {
        match &mut self.0 {
            Objects::Dense(objects) => objects.get_mut(key as usize),
            Objects::Sparse(objects) => objects.get_mut(&key),
        }
    }

    /// The number of objects.
    pub fn len(&self) -> usize {
        match &self.0 {
            Objects::Dense(objects) => objects.len(),
            Objects::Sparse(objects) => objects.len(),
        }
    }

    /// Whether there are no objects.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The keys and their objects, in the order of the keys.
    pub fn iter(&self) -> impl Iterator<Item = (Key, &T)> {
        let entries = match &self.0 {
            Objects::Dense(objects) => (0..).zip(objects).collect(),
            Objects::Sparse(objects) => by_key(objects.iter().map(|(&key, object)| (key, object))),
        };
        entries.into_iter()
    }

    /// The keys and their objects, in the order of the keys.
    pub fn into_entries(self) -> Vec<(Key, T)> {
        match self.0 {
            Objects::Dense(objects) => (0..).zip(objects).collect(),
            Objects::Sparse(objects) => by_key(objects.into_iter()),
        }
    }

    /// Merges `later` into this map, key by key.
    pub(crate) fn merge<J: Job<Object = T>>(&mut self, later: Self, job: &J) -> Result<()> {
        match (&mut self.0, later.0) {
            (Objects::Dense(ours), Objects::Dense(theirs)) if ours.len() == theirs.len() => {
                ours.iter_mut()
                    .zip(theirs)
                    .for_each(|(object, other)| job.merge(object, other));
            }
            (Objects::Sparse(ours), Objects::Sparse(theirs)) => {
                for (key, other) in theirs {
                    match ours.get_mut(&key) {
                        Some(object) => job.merge(object, other),
                        None => _ = ours.insert(key, other),
                    }
                }
            }
            _ => return Err(crate::Error::usage("ranks disagree on the job's key range")),
        }
        Ok(())
    }
}

impl<T> FromIterator<(Key, T)> for CombinationMap<T> {
    fn from_iter<I: IntoIterator<Item = (Key, T)>>(entries: I) -> Self {
        Self(Objects::Sparse(entries.into_iter().collect()))
    }
}

fn by_key<T>(entries: impl Iterator<Item = (Key, T)>) -> Vec<(Key, T)> {
    let mut entries: Vec<_> = entries.collect();
    entries.sort_unstable_by_key(|entry| entry.0);
    entries
}
