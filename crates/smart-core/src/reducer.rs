//! One thread's reduction map, the ways in which records reach it, and early emission.

use crate::emitted::Emitted;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::map::{CombinationMap, Key, Objects};
use crate::record_loops::{out_of_range, reduce_dense, reduce_sparse};
use crate::region::Region;
use crate::run::{Place, Record, Run, Tile};
use crate::tile_records::TileRecords;

/// Given a first key and a count, takes their slots in the task's array of outputs. `None` if the
/// task has no such array, or those slots are not free.
type TakeSlots<'a, T> = &'a dyn Fn(Key, usize) -> Option<&'a mut [T]>;

/// The reduction map of one split of the records, as [`Job::reduce_run`] sees it.
pub struct Reducer<'a, J: Job> {
    pub(crate) map: CombinationMap<J::Object>,
    pub(crate) emitted: Emitted<J::Output>,
    /// The most objects that `map` has held.
    pub(crate) peak: usize,
    early_emission: bool,
    take_slots: TakeSlots<'a, J::Output>,
}

impl<'a, J: Job> Reducer<'a, J> {
    pub(crate) fn new(
        map: CombinationMap<J::Object>,
        early_emission: bool,
        take_slots: TakeSlots<'a, J::Output>,
    ) -> Self {
        Self {
            peak: map.len(),
            map,
            emitted: Emitted::default(),
            early_emission,
            take_slots,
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
        let mut complete = None;
        match &mut self.map.0 {
            Objects::Dense(objects) => {
                let key_range = objects.len();
                let Some(object) = objects.get_mut(key as usize) else {
                    return Err(out_of_range(key, key_range));
                };
                change(object);
                if self.early_emission && job.trigger(key, object) {
                    complete = Some(std::mem::replace(object, job.new_object()));
                }
            }
            Objects::Sparse(objects) => {
                let object = objects.entry(key).or_insert_with(|| job.new_object());
                change(object);
                let has_fired = self.early_emission && job.trigger(key, object);
                self.peak = self.peak.max(objects.len());
                if has_fired {
                    complete = objects.remove(&key);
                }
            }
        }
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

    /// Emits an output for each index of `part`, keyed by its row-major offset in `whole`, and
    /// returns them for the kernel to overwrite, every one.
    pub fn emit_region(&mut self, whole: &Region, part: &Region) -> &mut [J::Output]
    where
        J::Output: Clone + Default,
    {
        // If all the keys are consecutive, the kernel can write straight into the task's array.
        if let Some(keys) = whole.stretches(part).next()
            && keys.len() == part.len()
            && let Some(slots) = (self.take_slots)(keys.start as Key, keys.len())
        {
            return slots;
        }
        self.emitted.push_slots(whole.stretches(part))
    }

    /// Reduces `run` record by record: what [`Job::reduce_run`] does unless it is overridden.
    #[inline]
    pub fn reduce_records(&mut self, job: &J, run: &Run) -> Result<()> {
        match run.place {
            Place::Window {
                region,
                axis,
                reach,
            } => self.reduce_window(job, run, &region, axis, reach),
            Place::Tile(tile) => self.reduce_tile(job, run, tile),
            Place::Within { .. }
            | Place::Reordered { .. }
            | Place::Counted { .. }
            | Place::Listed(_) => self.reduce_in_order(job, run),
        }
    }

    /// Reduces one record, for a kernel that leaves some to the job's own methods.
    #[inline]
    pub fn reduce_record(&mut self, job: &J, record: Record) -> Result<()> {
        self.accumulate(job, record, |_| true)
    }

    /// Reduces the records of `run` from the first to the last.
    #[inline]
    fn reduce_in_order(&mut self, job: &J, run: &Run) -> Result<()> {
        let emitted = self.early_emission.then_some(&mut self.emitted);
        let peak = &mut self.peak;
        match (&mut self.map.0, run.width) {
            (Objects::Dense(objects), 1) => reduce_dense::<J, true>(job, run, objects, emitted),
            (Objects::Dense(objects), _) => reduce_dense::<J, false>(job, run, objects, emitted),
            (Objects::Sparse(objects), 1) => {
                reduce_sparse::<J, true>(job, run, objects, peak, emitted)
            }
            (Objects::Sparse(objects), _) => {
                reduce_sparse::<J, false>(job, run, objects, peak, emitted)
            }
        }
    }

    /// Reduces the values of a tile, each as a record.
    fn reduce_tile(&mut self, job: &J, run: &Run, tile: Tile) -> Result<()> {
        if run.width != 1 {
            return Err(Error::job(format!(
                "a tile holds one field, so it has no records of {} values",
                run.width
            )));
        }
        for record in TileRecords::new(tile, run.whole).iter() {
            self.reduce_record(job, record)?;
        }
        Ok(())
    }

    /// Adds `record` to the object of each of its keys that `is_wanted`.
    #[inline(always)]
    fn accumulate(
        &mut self,
        job: &J,
        record: Record,
        is_wanted: impl Fn(Key) -> bool,
    ) -> Result<()> {
        if !J::SEES_MISSING && !record.is_present() {
            return Ok(());
        }
        let mut outcome = Ok(());
        job.keys(record, |key| {
            if outcome.is_ok() && is_wanted(key) {
                outcome = self.update(job, key, |object| job.accumulate(key, record, object));
            }
        });
        outcome
    }

    /// Reduces a window's run, whose values are those of `region` and of its margins on `axis`.
    ///
    /// It walks one line along `axis` after another, so that only the windows around one record
    /// are open at a time. Records in the margins count too, but only towards keys in `region`:
    /// the other keys belong to other runs. If `region` is 4..8 and `reach` is 1, the records 3..9
    /// are read, and the objects 4..8 are made.
    fn reduce_window(
        &mut self,
        job: &J,
        run: &Run,
        region: &Region,
        axis: usize,
        reach: usize,
    ) -> Result<()> {
        let own = region.range(axis);
        let axis_length = run.whole.shape()[axis];
        let in_field = own.start.saturating_sub(reach)..(own.end + reach).min(axis_length);
        let padded_length = own.len() + 2 * reach;
        // The distance between neighbours on `axis`, in records: in the run, and in the field.
        let run_stride: usize = region.shape()[axis + 1..].iter().product();
        let field_stride: usize = run.whole.shape()[axis + 1..].iter().product();

        let line_starts = region.with_range(axis, 0..1);
        for line in 0..line_starts.len() {
            let start_in_run = line / run_stride * padded_length * run_stride + line % run_stride;
            let start_in_field = run.whole.offset(line_starts.position(line));
            let index_at = |position: usize| start_in_field + position * field_stride;
            let own_keys = index_at(own.start) as Key..index_at(own.end) as Key;
            for position in in_field.clone() {
                let in_run = start_in_run + (position + reach - own.start) * run_stride;
                let values = &run.values()[in_run * run.width..][..run.width];
                let record = Record::new(values, run, index_at(position));
                self.accumulate(job, record, |key| own_keys.contains(&key))?;
            }
        }
        Ok(())
    }
}
