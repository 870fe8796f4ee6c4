//! Reduction and combination maps: objects by key, in an array or a hash map.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::require;

/// The name of a reduction object.
pub type Key = u64;

const MAX_DENSE_KEYS: usize = 1 << 26;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Objects<T> {
    /// An object for every key of the job's key range, at the key's index.
    Dense(Vec<T>),
    /// Objects for just the keys that records have named.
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
    /// A map that has seen no record, for a job with this `key_range`.
    pub(crate) fn new(key_range: Option<usize>, new_object: impl Fn() -> T) -> Result<Self> {
        let Some(keys) = key_range else {
            return Ok(Self::default());
        };
        require!(
            keys <= MAX_DENSE_KEYS,
            "a key range of {keys} is above the limit of 2^26: declare none"
        );
        let objects = (0..keys).map(|_| new_object()).collect();
        Ok(Self(Objects::Dense(objects)))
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
            Objects::Sparse(objects) => {
                sorted_by_key(objects.iter().map(|(&key, object)| (key, object)))
            }
        };
        entries.into_iter()
    }

    /// The keys and their objects, in the order of the keys.
    pub fn into_entries(self) -> Vec<(Key, T)> {
        match self.0 {
            Objects::Dense(objects) => (0..).zip(objects).collect(),
            Objects::Sparse(objects) => sorted_by_key(objects.into_iter()),
        }
    }

    /// Merges `later` into this map. Where both have an object for a key, `merge` joins the two.
    pub(crate) fn merge(&mut self, later: Self, merge: impl Fn(&mut T, T)) -> Result<()> {
        match (&mut self.0, later.0) {
            (Objects::Dense(ours), Objects::Dense(theirs)) if ours.len() == theirs.len() => {
                for (object, other) in ours.iter_mut().zip(theirs) {
                    merge(object, other);
                }
            }
            (Objects::Sparse(ours), Objects::Sparse(theirs)) => {
                for (key, other) in theirs {
                    if let Some(object) = ours.get_mut(&key) {
                        merge(object, other);
                    } else {
                        ours.insert(key, other);
                    }
                }
            }
            _ => return Err(Error::usage("ranks disagree on the job's key range")),
        }
        Ok(())
    }
}

impl<T> FromIterator<(Key, T)> for CombinationMap<T> {
    fn from_iter<I: IntoIterator<Item = (Key, T)>>(entries: I) -> Self {
        Self(Objects::Sparse(entries.into_iter().collect()))
    }
}

fn sorted_by_key<T>(entries: impl Iterator<Item = (Key, T)>) -> Vec<(Key, T)> {
    let mut entries: Vec<_> = entries.collect();
    entries.sort_unstable_by_key(|&(key, _)| key);
    entries
}
