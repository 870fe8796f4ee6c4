//! The job trait: the sequential code that a user writes.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{CombinationMap, Error, Record, Records, Reducer, Result, Run};

/// The name of a reduction object.
pub type Key = u64;

/// Whether a job goes over its records again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// The combination map is final.
    Done,
    /// Start another iteration, with empty maps.
    Again,
}

/// How the runtime walks the records, and where objects end up.
///
/// With any but `Records`, no object is left in the combination map: each is converted and emitted
/// on one rank, by its trigger or at the end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Traversal {
    /// Each record once, in runs. Objects combine into one map that every rank gets.
    Records,
    /// Keys are the row-major indices of the field, and a key's records lie within `reach` of it on
    /// `axis`. A run is a box with that margin, fetched from other ranks where they hold it.
    Window {
        /// The axis along which windows extend.
        axis: usize,
        /// How far from its key a record may be.
        reach: usize,
    },
    /// Keys are the row-major indices of the cells of this shape. A run is a box. A cell that several
    /// ranks share is completed on the one that holds its first corner.
    Cells(Vec<usize>),
    /// A run is one cell of this shape, cut by the piece that holds it, in the field's own type.
    /// Nothing passes between ranks.
    Tiles(Vec<usize>),
}

/// An analysis, written as sequential code over reduction objects.
///
/// Each record names a key, or several, and is accumulated into that key's object. Threads and ranks
/// keep objects of their own, which are merged.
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
    fn keys(&self, record: Record, each: impl FnMut(Key)) {
        self.key(record).into_iter().for_each(each);
    }

    /// `Some(n)` if all keys are below `n`. The map is then an array, and not a hash map.
    fn key_range(&self) -> Option<usize> {
        None
    }

    /// Prepares for `records`, before the first iteration. Extra data is the job's own fields.
    fn set_up(&mut self, _records: &Records) -> Result<()> {
        Ok(())
    }

    /// Updates the job from the combined objects, on every rank, and says whether to iterate.
    fn post_combine(&mut self, _map: &mut CombinationMap<Self::Object>) -> Result<Flow> {
        Ok(Flow::Done)
    }

    /// Whether `object` is complete. It is then converted, emitted and dropped from the map at once.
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
