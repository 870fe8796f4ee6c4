//! A job made of C callbacks.
//!
//! The C job has a fixed number of objects. To the scheduler they are one reduction object, under
//! the key 0, so that the `reduce` callback can be given all of them as an array.

use std::ffi::{c_int, c_void};

use canopus_pipeline::Builder;
use serde_json::json;
use smart_core::{CombinationMap, Error, Job, Key, Record, Reducer, Result, Run, require};

use crate::pointers::Text;

/// The limit on all of a job's objects, and on its results.
const MAX_BYTES: usize = 1 << 28;

type InitCallback = unsafe extern "C" fn(user: *mut c_void, object: *mut u8);
type ReduceCallback = unsafe extern "C" fn(
    user: *mut c_void,
    values: *const f64,
    records: usize,
    width: usize,
    objects: *mut u8,
) -> c_int;
type MergeCallback = unsafe extern "C" fn(user: *mut c_void, object: *mut u8, other: *const u8);
type ReportCallback =
    unsafe extern "C" fn(user: *mut c_void, objects: *const u8, results: *mut f64);

/// `canopus_job`.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct CJob {
    kind: Text,
    object_size: usize,
    keys: usize,
    results: usize,
    user: *mut c_void,
    init: Option<InitCallback>,
    reduce: Option<ReduceCallback>,
    merge: Option<MergeCallback>,
    report: Option<ReportCallback>,
}

impl CJob {
    /// Checks the job, and lets pipeline files use it by the name of its kind.
    pub(crate) fn register(&self, builder: Builder) -> Result<Builder> {
        let (Some(reduce), Some(merge), Some(report)) = (self.reduce, self.merge, self.report)
        else {
            return Err(Error::usage("a job's reduce, merge or report is NULL"));
        };
        let keys = self.keys.max(1);
        let objects_fit = (1..=MAX_BYTES).contains(&self.object_size.saturating_mul(keys));
        let results_fit = self.results <= MAX_BYTES / size_of::<f64>();
        require!(
            objects_fit && results_fit,
            "a job's objects must take 1 to 2^28 bytes in all, and its results no more"
        );
        let job = CallbackJob {
            object_size: self.object_size,
            keys,
            results: self.results,
            user: self.user,
            init: self.init,
            reduce,
            merge,
            report,
        };
        let kind = self.kind.required("a job's kind")?;
        Ok(builder.register(kind, move |_| Ok(job), CallbackJob::call_report))
    }
}

/// A [`CJob`] that has been checked.
#[derive(Clone, Copy)]
struct CallbackJob {
    object_size: usize,
    keys: usize,
    results: usize,
    user: *mut c_void,
    init: Option<InitCallback>,
    reduce: ReduceCallback,
    merge: MergeCallback,
    report: ReportCallback,
}

// SAFETY: `user` is only passed to the callbacks, which by the header run on several threads at
// once.
unsafe impl Send for CallbackJob {}
// SAFETY: as above.
unsafe impl Sync for CallbackJob {}

/// The bytes of all of a job's objects. They are held as `u128`, to be aligned as `malloc` would.
type Objects = Vec<u128>;

impl CallbackJob {
    /// Where each object starts among the bytes of all.
    fn offsets(&self) -> impl Iterator<Item = usize> {
        (0..self.keys).map(|key| key * self.object_size)
    }

    /// Adds records of `width` values to the objects, and returns the callback's status.
    fn call_reduce(&self, values: &[f64], width: usize, objects: &mut Objects) -> c_int {
        let records = values.len() / width;
        let objects = objects.as_mut_ptr().cast();
        // SAFETY: `values` holds that many records, and there are as many objects as the job
        // declared.
        unsafe { (self.reduce)(self.user, values.as_ptr(), records, width, objects) }
    }

    /// The job's result for a step. Its numbers are NaN if the map has no objects.
    fn call_report(&self, map: &CombinationMap<Objects>) -> serde_json::Value {
        let mut results = vec![f64::NAN; self.results];
        if let Some(objects) = map.get(0) {
            // SAFETY: both arrays have the lengths that the job declared.
            unsafe { (self.report)(self.user, objects.as_ptr().cast(), results.as_mut_ptr()) };
        }
        json!({ "values": results })
    }
}

impl Job for CallbackJob {
    type Object = Objects;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Objects {
        let bytes = self.keys * self.object_size;
        let mut objects = vec![0; bytes.div_ceil(size_of::<u128>())];
        if let Some(init) = self.init {
            let first = objects.as_mut_ptr().cast::<u8>();
            for offset in self.offsets() {
                // SAFETY: the offset is that of an object within the array.
                unsafe { init(self.user, first.add(offset)) };
            }
        }
        objects
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn accumulate(&self, _: Key, record: Record, objects: &mut Objects) {
        let values = record.values();
        let status = self.call_reduce(values, values.len(), objects);
        assert_eq!(status, 0, "its reduce callback failed");
    }

    fn merge(&self, objects: &mut Objects, others: Objects) {
        assert_eq!(
            objects.len(),
            others.len(),
            "ranks disagree on the size of the job's objects"
        );
        let ours = objects.as_mut_ptr().cast::<u8>();
        let theirs = others.as_ptr().cast::<u8>();
        for offset in self.offsets() {
            // SAFETY: the offset is that of an object within both arrays.
            unsafe { (self.merge)(self.user, ours.add(offset), theirs.add(offset)) };
        }
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        match self.call_reduce(run.values(), run.width(), &mut reducer.objects()[0]) {
            0 => Ok(()),
            code => Err(Error::job(format!("its reduce callback returned {code}"))),
        }
    }
}
