//! A job together with how it is run and what came of it.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use super::destination::Destination;
use super::{Records, plan};
use crate::comm::{decode, encode};
use crate::{
    CombinationMap, Emitted, Error, Flow, Job, Key, Reducer, Result, Run, Traversal, require,
};

type Sink<'s, T> = Box<dyn Fn(&mut Emitted<T>) -> Result<()> + Send + Sync + 's>;

/// A job to run, and afterwards its combination map.
pub struct Task<'s, J: Job> {
    job: J,
    map: CombinationMap<J::Object>,
    sink: Option<Sink<'s, J::Output>>,
    destination: Option<Arc<Destination<'s, J::Output>>>,
    /// Emptied output buffers, for the next run on any thread.
    spare: Mutex<Vec<Emitted<J::Output>>>,
    global: bool,
    early_emission: bool,
    kernels: bool,
    peak: usize,
}

impl<'s, J: Job> Task<'s, J> {
    /// A task with global combination, early emission and kernels on.
    pub fn new(job: J) -> Self {
        let (map, sink, destination, spare) = Default::default();
        Self {
            job,
            map,
            sink,
            destination,
            spare,
            global: true,
            early_emission: true,
            kernels: true,
            peak: 0,
        }
    }

    /// Hands the outputs of emitted objects to `sink`, on the thread that made them, after each run.
    #[must_use]
    pub fn emit_to(
        mut self,
        sink: impl Fn(&mut Emitted<J::Output>) -> Result<()> + Send + Sync + 's,
    ) -> Self {
        self.sink = Some(Box::new(sink));
        self.destination = None;
        self
    }

    /// Puts the output of key `first + i` in `array[i]`, where kernels write it without a copy. Each slot
    /// is written once: a key that comes again, also in a later run, or that has no slot is an error.
    #[must_use]
    pub fn emit_into(self, first: Key, array: &'s mut [J::Output]) -> Self
    where
        J::Output: Clone,
    {
        let destination = Arc::new(Destination::new(first, array));
        let shared = destination.clone();
        let task = self.emit_to(move |emitted| {
            emitted.stretches().try_for_each(|(key, outputs)| {
                let slots = shared.take(key, outputs.len());
                slots
                    .map(|slots| slots.clone_from_slice(outputs))
                    .ok_or_else(|| {
                        Error::job(format!(
                            "the array has no free slots for the outputs from key {key} on"
                        ))
                    })
            })
        });
        Self {
            destination: Some(destination),
            ..task
        }
    }

    /// With `false`, each rank keeps the map of its own records. All must still iterate alike.
    #[must_use]
    pub fn global_combination(mut self, on: bool) -> Self {
        self.global = on;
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
        self.peak
    }

    /// The task without its type, for [`Scheduler::run_together`](crate::Scheduler::run_together).
    pub fn as_any(&mut self) -> AnyTask<'_> {
        AnyTask(self)
    }

    fn flush(&self, emitted: &mut Emitted<J::Output>) -> Result<()> {
        if emitted.is_empty() {
            return Ok(());
        }
        let sink = self
            .sink
            .as_ref()
            .ok_or_else(|| Error::usage("the job emits objects, but its task has no sink"))?;
        let outcome = sink(emitted);
        emitted.clear();
        outcome
    }

    fn typed(partial: &mut Partial) -> &mut CombinationMap<J::Object> {
        partial
            .map
            .downcast_mut()
            .expect("a partial returns to the task that made it")
    }

    /// Lets `work` use `partial` as a reducer, and hands on what it emitted.
    fn with_reducer(
        &self,
        partial: &mut Partial,
        work: impl FnOnce(&mut Reducer<J>) -> Result<()>,
    ) -> Result<()> {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let slots = |first, count| self.destination.as_ref()?.take(first, count);
        let mut reducer = Reducer::new(
            std::mem::take(Self::typed(partial)),
            self.early_emission,
            &slots,
        );
        if self.sink.is_some() {
            reducer.emitted = spare().pop().unwrap_or_default();
        }
        work(&mut reducer)?;
        self.flush(&mut reducer.emitted)?;
        partial.peak = partial.peak.max(reducer.peak);
        *Self::typed(partial) = reducer.map;
        if self.sink.is_some() {
            spare().push(reducer.emitted);
        }
        Ok(())
    }
}

/// A borrowed [`Task`] of any job.
pub struct AnyTask<'t>(pub(super) &'t mut dyn Erased);

/// The map of some of the records.
pub(super) struct Partial {
    map: Box<dyn Any + Send>,
    pub(super) peak: usize,
}

/// Dispatch is dynamic once a run, and static within it.
pub(super) trait Erased: Send + Sync {
    /// Returns a description of the walk, which is alike for tasks that can share a pass.
    fn set_up(&mut self, records: &Records) -> Result<String>;
    fn traversal(&self) -> Traversal;
    fn dense_keys(&self) -> usize;
    fn is_global(&self) -> bool;
    fn new_partial(&self) -> Result<Partial>;
    fn reduce(&self, partial: &mut Partial, run: &Run) -> Result<()>;
    fn merge(&self, earlier: Partial, later: Partial) -> Result<Partial>;
    /// Takes out the objects whose keys are `wanted`, or all, as a message.
    fn pack(&self, partial: &mut Partial, wanted: Option<&dyn Fn(Key) -> bool>) -> Result<Vec<u8>>;
    fn unpack(&self, message: &[u8]) -> Result<Partial>;
    fn conclude(&mut self, partial: Partial) -> Result<Flow>;
}

impl<J: Job> Erased for Task<'_, J> {
    fn set_up(&mut self, records: &Records) -> Result<String> {
        self.map = CombinationMap::default();
        self.job.set_up(records)?;
        let traversal = self.job.traversal();
        plan::check(records, &traversal)?;
        let is_sparse = self.job.key_range().is_none();
        require!(
            is_sparse || traversal == Traversal::Records,
            "a job that emits all its objects declares no key range"
        );
        Ok(format!(
            "{traversal:?} over records of {}, global: {}",
            records.width(),
            self.global
        ))
    }

    fn traversal(&self) -> Traversal {
        self.job.traversal()
    }

    fn dense_keys(&self) -> usize {
        self.job.key_range().unwrap_or(0)
    }

    fn is_global(&self) -> bool {
        self.global
    }

    fn new_partial(&self) -> Result<Partial> {
        Ok(Partial {
            map: Box::new(CombinationMap::new(&self.job)?),
            peak: 0,
        })
    }

    fn reduce(&self, partial: &mut Partial, run: &Run) -> Result<()> {
        self.with_reducer(partial, |reducer| match self.kernels {
            true => self.job.reduce_run(run, reducer),
            false => reducer.reduce_records(&self.job, run),
        })
    }

    fn merge(&self, mut earlier: Partial, mut later: Partial) -> Result<Partial> {
        earlier.peak = earlier.peak.max(later.peak);
        let later = std::mem::take(Self::typed(&mut later));
        self.with_reducer(&mut earlier, |reducer| {
            // An object that a split's edge cut in two may be complete now.
            let emits =
                self.sink.is_some() && self.early_emission && self.job.key_range().is_none();
            if emits {
                let mut entries = later.into_entries().into_iter();
                return entries.try_for_each(|(key, other)| {
                    reducer.update(&self.job, key, |object| self.job.merge(object, other))
                });
            }
            reducer.map.merge(later, &self.job)?;
            reducer.peak = reducer.map.len();
            Ok(())
        })?;
        Ok(earlier)
    }

    fn pack(&self, partial: &mut Partial, wanted: Option<&dyn Fn(Key) -> bool>) -> Result<Vec<u8>> {
        let map = std::mem::take(Self::typed(partial));
        let Some(wanted) = wanted else {
            return encode(&map);
        };
        let (leaving, staying): (Vec<_>, Vec<_>) = map
            .into_entries()
            .into_iter()
            .partition(|entry| wanted(entry.0));
        *Self::typed(partial) = staying.into_iter().collect();
        encode(&CombinationMap::from_iter(leaving))
    }

    fn unpack(&self, message: &[u8]) -> Result<Partial> {
        Ok(Partial {
            map: Box::new(decode::<CombinationMap<J::Object>>(message)?),
            peak: 0,
        })
    }

    fn conclude(&mut self, mut partial: Partial) -> Result<Flow> {
        if self.job.traversal() != Traversal::Records {
            self.with_reducer(&mut partial, |reducer| {
                for (key, object) in std::mem::take(&mut reducer.map).into_entries() {
                    reducer.emit(key, self.job.convert(key, object)?);
                }
                Ok(())
            })?;
        }
        self.peak = partial.peak;
        self.map = std::mem::take(Self::typed(&mut partial));
        self.job.post_combine(&mut self.map)
    }
}
