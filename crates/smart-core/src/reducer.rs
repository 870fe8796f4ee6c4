//! One thread's reduction map, the record-by-record loop over it, and early emission.

use crate::map::Objects;
use crate::run::Place;
use crate::{CombinationMap, Error, Job, Key, Record, Region, Result, Run};

/// Outputs that have left a reduction map, as stretches of consecutive keys.
pub struct Emitted<T> {
    /// Past `used` lie old outputs, which spare a kernel's next ones from being zeroed first.
    outputs: Vec<T>,
    used: usize,
    stretches: Vec<(Key, usize)>,
}

impl<T> Emitted<T> {
    /// Each stretch's first key, and its outputs.
    pub fn stretches(&self) -> impl Iterator<Item = (Key, &[T])> {
        let mut rest = &self.outputs[..];
        self.stretches.iter().map(move |&(first, count)| {
            let outputs;
            (outputs, rest) = rest.split_at(count);
            (first, outputs)
        })
    }

    /// Takes each key and its output.
    pub fn drain(&mut self) -> impl Iterator<Item = (Key, T)> {
        self.outputs.truncate(std::mem::take(&mut self.used));
        self.stretches
            .drain(..)
            .flat_map(|(first, count)| first..first + count as Key)
            .zip(self.outputs.drain(..))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.used == 0
    }

    pub(crate) fn clear(&mut self) {
        if std::mem::needs_drop::<T>() {
            self.outputs.clear();
        }
        self.used = 0;
        self.stretches.clear();
    }

    fn note(&mut self, first: Key, count: usize) {
        self.used += count;
        match self.stretches.last_mut() {
            Some((start, length)) if start.checked_add(*length as Key) == Some(first) => {
                *length += count
            }
            _ => self.stretches.push((first, count)),
        }
    }

    fn push(&mut self, key: Key, output: T) {
        self.outputs.truncate(self.used);
        self.note(key, 1);
        self.outputs.push(output);
    }
}

impl<T> Default for Emitted<T> {
    fn default() -> Self {
        Self {
            outputs: Vec::new(),
            used: 0,
            stretches: Vec::new(),
        }
    }
}

/// Gives the final place of so many outputs from a key on, if the task has an array for them.
type Slots<'a, T> = &'a dyn Fn(Key, usize) -> Option<&'a mut [T]>;

/// The reduction map of one split of the records, as [`Job::reduce_run`] sees it.
pub struct Reducer<'a, J: Job> {
    pub(crate) map: CombinationMap<J::Object>,
    pub(crate) emitted: Emitted<J::Output>,
    pub(crate) early_emission: bool,
    pub(crate) peak: usize,
    slots: Slots<'a, J::Output>,
}

impl<'a, J: Job> Reducer<'a, J> {
    pub(crate) fn new(
        map: CombinationMap<J::Object>,
        early_emission: bool,
        slots: Slots<'a, J::Output>,
    ) -> Self {
        Self {
            peak: map.len(),
            map,
            emitted: Emitted::default(),
            early_emission,
            slots,
        }
    }

    /// All objects by key, for a job with a key range. Empty for any other.
    #[inline]
    pub fn objects(&mut self) -> &mut [J::Object] {
        match &mut self.map.0 {
            Objects::Dense(objects) => objects,
            Objects::Sparse(_) => &mut [],
        }
    }

    /// Lets `change` update the object of `key`, and emits the object if its trigger then fires.
    #[inline]
    pub fn update(&mut self, job: &J, key: Key, change: impl FnOnce(&mut J::Object)) -> Result<()> {
        let complete = match &mut self.map.0 {
            Objects::Dense(objects) => {
                let count = objects.len();
                let object = objects
                    .get_mut(key as usize)
                    .ok_or_else(|| out_of_range(key, count))?;
                change(object);
                (self.early_emission && job.trigger(key, object))
                    .then(|| std::mem::replace(object, job.new_object()))
            }
            Objects::Sparse(objects) => {
                let object = objects.entry(key).or_insert_with(|| job.new_object());
                change(object);
                let fired = self.early_emission && job.trigger(key, object);
                self.peak = self.peak.max(objects.len());
                if fired { objects.remove(&key) } else { None }
            }
        };
        if let Some(object) = complete {
            self.emitted.push(key, job.convert(key, object)?);
        }
        Ok(())
    }

    /// Emits the output of `key`, for a kernel that completes objects without the map.
    #[inline]
    pub fn emit(&mut self, key: Key, output: J::Output) {
        self.emitted.push(key, output);
    }

    /// Emits an output for each index of `part`, keyed by its row-major offset in `whole`, and returns
    /// them for the kernel to overwrite, every one.
    pub fn emit_region(&mut self, whole: &Region, part: &Region) -> &mut [J::Output]
    where
        J::Output: Clone + Default,
    {
        let unbroken = whole
            .stretches(part)
            .next()
            .filter(|keys| keys.len() == part.len());
        if let Some(slots) = unbroken.and_then(|keys| (self.slots)(keys.start as Key, keys.len())) {
            return slots;
        }
        let emitted = &mut self.emitted;
        whole
            .stretches(part)
            .for_each(|keys| emitted.note(keys.start as Key, keys.len()));
        emitted.outputs.resize(
            emitted.outputs.len().max(emitted.used),
            J::Output::default(),
        );
        &mut emitted.outputs[emitted.used - part.len()..emitted.used]
    }

    /// Reduces `run` record by record: what [`Job::reduce_run`] does unless it is overridden.
    #[inline]
    pub fn reduce_records(&mut self, job: &J, run: &Run) -> Result<()> {
        match run.place {
            Place::Window {
                region,
                axis,
                reach,
            } => self.reduce_lines(job, run, &region, axis, reach),
            Place::Tile(_) => Err(Error::job(
                "a job that walks tiles must define `reduce_run`",
            )),
            _ => match &mut self.map.0 {
                Objects::Dense(objects) if run.width == 1 => reduce_dense::<J, true>(
                    job,
                    run,
                    objects,
                    self.early_emission,
                    &mut self.emitted,
                ),
                Objects::Dense(objects) => reduce_dense::<J, false>(
                    job,
                    run,
                    objects,
                    self.early_emission,
                    &mut self.emitted,
                ),
                Objects::Sparse(_) => run
                    .records()
                    .try_for_each(|record| self.reduce_record(job, record)),
            },
        }
    }

    /// Reduces one record, for a kernel that leaves some to the job's own methods.
    #[inline]
    pub fn reduce_record(&mut self, job: &J, record: Record) -> Result<()> {
        self.reduce_one(job, record, |_| true)
    }

    #[inline(always)]
    fn reduce_one(&mut self, job: &J, record: Record, wanted: impl Fn(Key) -> bool) -> Result<()> {
        let mut outcome = Ok(());
        if !J::SEES_MISSING && !record.is_present() {
            return outcome;
        }
        job.keys(record, |key| {
            if outcome.is_ok() && wanted(key) {
                outcome = self.update(job, key, |object| job.accumulate(key, record, object));
            }
        });
        outcome
    }

    /// Line by line, so that only the windows around one record are open at a time.
    fn reduce_lines(
        &mut self,
        job: &J,
        run: &Run,
        region: &Region,
        axis: usize,
        reach: usize,
    ) -> Result<()> {
        let own = region.range(axis);
        let inner: usize = region.shape()[axis + 1..].iter().product();
        let stride: usize = run.whole.shape()[axis + 1..].iter().product();
        let lines = region.with_range(axis, 0..1);
        let present =
            own.start.saturating_sub(reach)..(own.end + reach).min(run.whole.shape()[axis]);
        for line in 0..lines.len() {
            let origin = run.whole.offset(lines.position(line));
            let keys = (origin + own.start * stride) as Key..(origin + own.end * stride) as Key;
            for position in present.clone() {
                let row = line / inner * (own.len() + 2 * reach) + position + reach - own.start;
                let values = &run.values()[(row * inner + line % inner) * run.width..][..run.width];
                let record = Record {
                    values,
                    run,
                    number: origin + position * stride,
                };
                self.reduce_one(job, record, |key| keys.contains(&key))?;
            }
        }
        Ok(())
    }
}

/// Apart from the reducer, so that the compiler sees that nothing else reaches `objects`.
#[inline(never)]
fn reduce_dense<J: Job, const IS_SINGLE: bool>(
    job: &J,
    run: &Run,
    objects: &mut [J::Object],
    early_emission: bool,
    emitted: &mut Emitted<J::Output>,
) -> Result<()> {
    let (count, mut failure) = (objects.len(), None);
    // A width that the compiler knows removes the loops within a record.
    let records = run
        .values()
        .chunks_exact(if IS_SINGLE { 1 } else { run.width })
        .enumerate()
        .map(|(number, values)| Record {
            values,
            run,
            number,
        });
    for record in records.filter(|record| J::SEES_MISSING || record.is_present()) {
        let mut stray = None;
        job.keys(record, |key| {
            let Some(object) = objects.get_mut(key as usize) else {
                return stray = Some(key);
            };
            job.accumulate(key, record, object);
            if early_emission && job.trigger(key, object) {
                match job.convert(key, std::mem::replace(object, job.new_object())) {
                    Ok(output) => emitted.push(key, output),
                    Err(error) => failure = Some(error),
                }
            }
        });
        if let Some(key) = stray {
            return Err(out_of_range(key, count));
        }
    }
    failure.map_or(Ok(()), Err)
}

#[cold]
fn out_of_range(key: Key, count: usize) -> Error {
    Error::job(format!(
        "key {key} is outside the job's key range of {count}"
    ))
}
