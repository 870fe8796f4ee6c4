//! A job together with how it is run and what came of it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::destination::Destination;
use super::erased::{AnyTask, ErasedTask, Partial};
use crate::comm::{decode, encode};
use crate::emitted::Emitted;
use crate::error::{Error, Result};
use crate::job::{Flow, Job};
use crate::map::{CombinationMap, Key};
use crate::records::Records;
use crate::reducer::Reducer;
use crate::require;
use crate::run::Run;
use crate::traversal::Traversal;

/// Receives the outputs of emitted objects.
type Sink<'s, T> = Box<dyn Fn(&mut Emitted<T>) -> Result<()> + Send + Sync + 's>;

/// A job to run, and afterwards its combination map.
pub struct Task<'s, J: Job> {
    job: J,
    map: CombinationMap<J::Object>,
    sink: Option<Sink<'s, J::Output>>,
    /// The array that `sink` fills, if it fills one. Kernels may write there themselves.
    destination: Option<Arc<Destination<'s, J::Output>>>,
    /// Emptied lists of outputs, whose memory the next run on any thread reuses.
    spare_outputs: Mutex<Vec<Emitted<J::Output>>>,
    global_combination: bool,
    early_emission: bool,
    kernels: bool,
    peak_objects: usize,
}

impl<'s, J: Job> Task<'s, J> {
    /// A task with global combination, early emission and kernels on.
    pub fn new(job: J) -> Self {
        Self {
            job,
            map: CombinationMap::default(),
            sink: None,
            destination: None,
            spare_outputs: Mutex::default(),
            global_combination: true,
            early_emission: true,
            kernels: true,
            peak_objects: 0,
        }
    }

    /// After each run, hands the outputs of emitted objects to `sink`, on the thread that made
    /// them.
    #[must_use]
    pub fn emit_to(
        mut self,
        sink: impl Fn(&mut Emitted<J::Output>) -> Result<()> + Send + Sync + 's,
    ) -> Self {
        self.sink = Some(Box::new(sink));
        self.destination = None;
        self
    }

    /// Puts the output of key `first + i` in `array[i]`, where kernels write it without a copy.
    ///
    /// Each slot is written once: a key that comes again, also in a later run, or that has no slot
    /// is an error.
    #[must_use]
    pub fn emit_into(self, first: Key, array: &'s mut [J::Output]) -> Self
    where
        J::Output: Clone,
    {
        let destination = Arc::new(Destination::new(first, array));
        let for_sink = destination.clone();
        let mut task = self.emit_to(move |emitted| for_sink.copy_from(emitted));
        task.destination = Some(destination);
        task
    }

    /// With `false`, each rank keeps the map of its own records. All must still iterate alike.
    #[must_use]
    pub fn global_combination(mut self, on: bool) -> Self {
        self.global_combination = on;
        self
    }

    /// With `false`, triggers are ignored and objects live until the end.
    #[must_use]
    pub fn early_emission(mut self, on: bool) -> Self {
        self.early_emission = on;
        self
    }

    /// With `false`, records are reduced one by one even if the job overrides [`Job::reduce_run`].
    #[must_use]
    pub fn kernels(mut self, on: bool) -> Self {
        self.kernels = on;
        self
    }

    /// The job, as its last post-combination left it.
    pub fn job(&self) -> &J {
        &self.job
    }

    /// The job, to change before it runs again.
    pub fn job_mut(&mut self) -> &mut J {
        &mut self.job
    }

    /// The combination map of the last iteration.
    pub fn map(&self) -> &CombinationMap<J::Object> {
        &self.map
    }

    /// The most objects that any one map of this rank held in the last iteration.
    pub fn peak_objects(&self) -> usize {
        self.peak_objects
    }

    /// The task without its type, for [`Scheduler::run_together`](crate::Scheduler::run_together).
    pub fn as_any(&mut self) -> AnyTask<'_> {
        AnyTask(self)
    }

    /// Hands `emitted` to the sink, and empties it.
    fn flush(&self, emitted: &mut Emitted<J::Output>) -> Result<()> {
        if emitted.is_empty() {
            return Ok(());
        }
        let Some(sink) = &self.sink else {
            return Err(Error::usage(
                "the job emits objects, but its task has no sink",
            ));
        };
        let outcome = sink(emitted);
        emitted.clear();
        outcome
    }

    fn spare_outputs(&self) -> MutexGuard<'_, Vec<Emitted<J::Output>>> {
        self.spare_outputs
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets `work` use `partial` as a reducer, and hands on what it emitted.
    fn with_reducer(
        &self,
        partial: &mut Partial,
        work: impl FnOnce(&mut Reducer<J>) -> Result<()>,
    ) -> Result<()> {
        let take_slots = |first, count| self.destination.as_ref()?.take(first, count);
        let mut reducer = Reducer::new(partial.take_map(), self.early_emission, &take_slots);
        // A task with no sink has no outputs, so its threads need not meet at the lock.
        if self.sink.is_some() {
            reducer.emitted = self.spare_outputs().pop().unwrap_or_default();
        }
        work(&mut reducer)?;
        self.flush(&mut reducer.emitted)?;
        partial.peak = partial.peak.max(reducer.peak);
        partial.put_map(reducer.map);
        if self.sink.is_some() {
            self.spare_outputs().push(reducer.emitted);
        }
        Ok(())
    }

    /// Merges `later` into the map of `reducer`.
    fn merge_into(&self, reducer: &mut Reducer<J>, later: CombinationMap<J::Object>) -> Result<()> {
        let job = &self.job;
        let emits_early = self.sink.is_some() && self.early_emission && job.key_range().is_none();
        if emits_early {
            // An object whose records lay in both maps may be complete once they are merged.
            // `update` asks its trigger.
            for (key, other) in later.into_entries() {
                reducer.update(job, key, |object| job.merge(object, other))?;
            }
        } else {
            reducer
                .map
                .merge(later, |object, other| job.merge(object, other))?;
            reducer.peak = reducer.map.len();
        }
        Ok(())
    }

    /// Converts and emits every object that is left in the map of `reducer`.
    fn emit_all(&self, reducer: &mut Reducer<J>) -> Result<()> {
        let map = std::mem::take(&mut reducer.map);
        for (key, object) in map.into_entries() {
            reducer.emit(key, self.job.convert(key, object)?);
        }
        Ok(())
    }
}

impl<J: Job> ErasedTask for Task<'_, J> {
    fn set_up(&mut self, records: &Records) -> Result<String> {
        self.map = CombinationMap::default();
        self.job.set_up(records)?;
        let traversal = self.job.traversal();
        traversal.check(records)?;
        require!(
            self.job.key_range().is_none() || traversal == Traversal::Records,
            "a job that emits all its objects declares no key range"
        );
        Ok(format!(
            "{traversal:?} over {} consecutive values, global: {}",
            records.consecutive, self.global_combination
        ))
    }

    fn traversal(&self) -> Traversal {
        self.job.traversal()
    }

    fn dense_keys(&self) -> usize {
        self.job.key_range().unwrap_or(0)
    }

    fn new_partial(&self) -> Result<Partial> {
        let map = CombinationMap::new(self.job.key_range(), || self.job.new_object())?;
        Ok(Partial::new(map))
    }

    fn reduce(&self, partial: &mut Partial, run: &Run) -> Result<()> {
        self.with_reducer(partial, |reducer| {
            if self.kernels {
                self.job.reduce_run(run, reducer)
            } else {
                reducer.reduce_records(&self.job, run)
            }
        })
    }

    fn merge(&self, mut earlier: Partial, mut later: Partial) -> Result<Partial> {
        earlier.peak = earlier.peak.max(later.peak);
        self.with_reducer(&mut earlier, |reducer| {
            self.merge_into(reducer, later.take_map())
        })?;
        Ok(earlier)
    }

    fn is_global(&self) -> bool {
        self.global_combination
    }

    fn pack_all(&self, partial: &mut Partial) -> Result<Vec<u8>> {
        encode(&partial.take_map::<J::Object>())
    }

    fn pack_some(&self, partial: &mut Partial, is_wanted: &dyn Fn(Key) -> bool) -> Result<Vec<u8>> {
        let entries = partial.take_map::<J::Object>().into_entries();
        let (leaving, staying): (Vec<_>, Vec<_>) =
            entries.into_iter().partition(|&(key, _)| is_wanted(key));
        partial.put_map(CombinationMap::from_iter(staying));
        encode(&CombinationMap::from_iter(leaving))
    }

    fn unpack(&self, message: &[u8]) -> Result<Partial> {
        let map: CombinationMap<J::Object> = decode(message)?;
        Ok(Partial::new(map))
    }

    fn conclude(&mut self, mut partial: Partial) -> Result<Flow> {
        if self.job.traversal() != Traversal::Records {
            self.with_reducer(&mut partial, |reducer| self.emit_all(reducer))?;
        }
        self.peak_objects = partial.peak;
        self.map = partial.take_map();
        self.job.post_combine(&mut self.map)
    }
}
