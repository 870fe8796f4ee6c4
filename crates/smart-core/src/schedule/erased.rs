//! A task without its job's type, so that jobs of several types can share a pass.
//!
//! Calls through [`ErasedTask`] are dynamic, but there is only one for each run. Within a run all
//! calls are static.

use std::any::Any;

use crate::error::Result;
use crate::job::Flow;
use crate::map::{CombinationMap, Key};
use crate::records::Records;
use crate::run::Run;
use crate::traversal::Traversal;

/// A borrowed [`Task`](crate::Task) of any job.
pub struct AnyTask<'t>(pub(super) &'t mut dyn ErasedTask);

/// What the scheduler asks of a task, in the order in which it asks.
pub(super) trait ErasedTask: Send + Sync {
    /// Prepares the job for `records`, and describes how it walks them. Tasks with equal
    /// descriptions can share their collectives.
    fn set_up(&mut self, records: &Records) -> Result<String>;

    fn traversal(&self) -> Traversal;

    /// The job's key range, or 0 if it declares none.
    fn dense_keys(&self) -> usize;

    /// A map that has seen no record.
    fn new_partial(&self) -> Result<Partial>;

    /// Adds the records of `run` to `partial`.
    fn reduce(&self, partial: &mut Partial, run: &Run) -> Result<()>;

    /// Merges the maps of two lists of records.
    fn merge(&self, earlier: Partial, later: Partial) -> Result<Partial>;

    /// Whether the ranks' maps are merged.
    fn is_global(&self) -> bool;

    /// Moves all objects out of `partial`, into a message.
    fn pack_all(&self, partial: &mut Partial) -> Result<Vec<u8>>;

    /// Moves the objects whose key `is_wanted` out of `partial`, into a message.
    fn pack_some(&self, partial: &mut Partial, is_wanted: &dyn Fn(Key) -> bool) -> Result<Vec<u8>>;

    /// The map that was packed into `message`.
    fn unpack(&self, message: &[u8]) -> Result<Partial>;

    /// Ends an iteration with its combined map: emits what must be emitted, and post-combines.
    fn conclude(&mut self, partial: Partial) -> Result<Flow>;
}

/// A task's map of some of the records. Only that task knows the type of its objects.
pub(super) struct Partial {
    map: Box<dyn Any + Send>,
    /// The most objects that this map, or any that was merged into it, has held.
    pub(super) peak: usize,
}

impl Partial {
    pub(super) fn new<T: Send + 'static>(map: CombinationMap<T>) -> Self {
        Self {
            map: Box::new(map),
            peak: 0,
        }
    }

    /// A stand-in, for the moment in which a real one is moved.
    pub(super) fn none() -> Self {
        Self {
            map: Box::new(()),
            peak: 0,
        }
    }

    /// Takes the map out, and leaves an empty one.
    pub(super) fn take_map<T: 'static>(&mut self) -> CombinationMap<T> {
        std::mem::take(self.map_mut())
    }

    pub(super) fn put_map<T: 'static>(&mut self, map: CombinationMap<T>) {
        *self.map_mut() = map;
    }

    fn map_mut<T: 'static>(&mut self) -> &mut CombinationMap<T> {
        self.map
            .downcast_mut()
            .expect("a partial returns to the task that made it")
    }
}
