//! The hot loops of a user's job: one for an array of objects, and one for a hash map.
//!
//! Each is a function of its own, and never inlined, because the compiler then knows that nothing
//! else reaches `objects`, and can keep the job's fields in registers. `HAS_WIDTH_ONE` removes the
//! loops within a record. `emitted` is `None` when early emission is off.

use rustc_hash::FxHashMap;

use crate::emitted::Emitted;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::map::Key;
use crate::run::{Record, Run};

/// Reduces the records of `run` into an array of objects.
#[inline(never)]
pub(crate) fn reduce_dense<J: Job, const HAS_WIDTH_ONE: bool>(
    job: &J,
    run: &Run,
    objects: &mut [J::Object],
    mut emitted: Option<&mut Emitted<J::Output>>,
) -> Result<()> {
    let key_range = objects.len();
    let width = if HAS_WIDTH_ONE { 1 } else { run.width };
    let mut failed_conversion = None;
    for (number, values) in run.values().chunks_exact(width).enumerate() {
        let record = Record::new(values, run, number);
        if !J::SEES_MISSING && !record.is_present() {
            continue;
        }
        let mut stray_key = None;
        job.keys(record, |key| {
            let Some(object) = objects.get_mut(key as usize) else {
                stray_key = Some(key);
                return;
            };
            job.accumulate(key, record, object);
            if let Some(emitted) = &mut emitted
                && job.trigger(key, object)
            {
                let complete = std::mem::replace(object, job.new_object());
                match job.convert(key, complete) {
                    Ok(output) => emitted.push(key, output),
                    Err(error) => failed_conversion = Some(error),
                }
            }
        });
        if let Some(key) = stray_key {
            return Err(out_of_range(key, key_range));
        }
    }
    failed_conversion.map_or(Ok(()), Err)
}

/// Reduces the records of `run` into a hash map, and raises `peak` to the most objects it held.
#[inline(never)]
pub(crate) fn reduce_sparse<J: Job, const HAS_WIDTH_ONE: bool>(
    job: &J,
    run: &Run,
    objects: &mut FxHashMap<Key, J::Object>,
    peak: &mut usize,
    mut emitted: Option<&mut Emitted<J::Output>>,
) -> Result<()> {
    let width = if HAS_WIDTH_ONE { 1 } else { run.width };
    for (number, values) in run.values().chunks_exact(width).enumerate() {
        let record = Record::new(values, run, number);
        if !J::SEES_MISSING && !record.is_present() {
            continue;
        }
        let mut failed_conversion = None;
        job.keys(record, |key| {
            let object = objects.entry(key).or_insert_with(|| job.new_object());
            job.accumulate(key, record, object);
            if let Some(emitted) = &mut emitted
                && job.trigger(key, object)
            {
                // The map shrinks only here, so this and the end are the places to look.
                *peak = objects.len().max(*peak);
                let complete = objects.remove(&key).expect("the object was just updated");
                match job.convert(key, complete) {
                    Ok(output) => emitted.push(key, output),
                    Err(error) => _ = failed_conversion.get_or_insert(error),
                }
            }
        });
        if let Some(error) = failed_conversion {
            return Err(error);
        }
    }
    *peak = objects.len().max(*peak);
    Ok(())
}

#[cold]
pub(crate) fn out_of_range(key: Key, key_range: usize) -> Error {
    Error::job(format!(
        "key {key} is outside the job's key range of {key_range}"
    ))
}
