//! The job trait: the sequential code that a user writes.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::map::{CombinationMap, Key};
use crate::records::Records;
use crate::reducer::Reducer;
use crate::run::{Record, Run};
use crate::traversal::Traversal;

/// Whether a job goes over its records again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// The combination map is final.
    Done,
    /// Start another iteration, with empty maps.
    Again,
}

/// An analysis, written as sequential code over reduction objects.
///
/// Each record names a key, or several, and is accumulated into that key's object. Threads and
/// ranks keep objects of their own, which are merged.
///
/// # Laws
///
/// - `merge` is associative, and [`new_object`](Self::new_object) is its identity.
/// - Accumulating two lists of records apart and merging equals accumulating both into one object.
/// - The order of records matters only to rounding. Break ties by [`Record::index`].
///
/// Objects are merged in an order that depends on the pieces alone, so results do not depend on the
/// number of threads, to the bit.
pub trait Job: Send + Sync + Sized {
    /// The reduction object.
    type Object: Send + Sync + Serialize + DeserializeOwned + 'static;
    /// What an emitted object becomes. `()` for a job that emits nothing.
    type Output: Send + 'static;

    /// Whether records with a missing value reach the job. They hold NaN or an infinity there.
    const SEES_MISSING: bool = false;

    /// An object that has seen no record.
    fn new_object(&self) -> Self::Object;

    /// Adds `record` to the object of `key`.
    fn accumulate(&self, key: Key, record: Record, object: &mut Self::Object);

    /// Adds `other`, which comes from later records, to `object`.
    fn merge(&self, object: &mut Self::Object, other: Self::Object);

    /// The key of `record`, or `None` to leave it out. By default all records have key 0.
    #[inline]
    fn key(&self, _record: Record) -> Option<Key> {
        Some(0)
    }

    /// Calls `each` with every key of `record`. By default that is [`key`](Self::key).
    #[inline]
    fn keys(&self, record: Record, mut each: impl FnMut(Key)) {
        if let Some(key) = self.key(record) {
            each(key);
        }
    }

    /// `Some(n)` if all keys are below `n`. The map is then an array, and not a hash map.
    fn key_range(&self) -> Option<usize> {
        None
    }

    /// Whether the job uses [`Record::weight`]. Only then may a pipeline file give it a `weight`.
    fn takes_weights(&self) -> bool {
        false
    }

    /// Prepares for `records`, before the first iteration. Extra data is the job's own fields.
    fn set_up(&mut self, _records: &Records) -> Result<()> {
        Ok(())
    }

    /// Updates the job from the combined objects, on every rank, and says whether to iterate.
    fn post_combine(&mut self, _map: &mut CombinationMap<Self::Object>) -> Result<Flow> {
        Ok(Flow::Done)
    }

    /// Whether `object` is complete. If so it is converted, emitted and dropped from the map.
    #[inline]
    fn trigger(&self, _key: Key, _object: &Self::Object) -> bool {
        false
    }

    /// Turns an object that is emitted into its output.
    fn convert(&self, _key: Key, _object: Self::Object) -> Result<Self::Output> {
        Err(Error::job(
            "the job emits objects, so it must define `convert`",
        ))
    }

    /// How the runtime walks the records. Asked after [`set_up`](Self::set_up).
    fn traversal(&self) -> Traversal {
        Traversal::Records
    }

    /// Reduces a run of records. Override it with a vector kernel that gives the same result.
    #[inline]
    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        reducer.reduce_records(self, run)
    }
}
