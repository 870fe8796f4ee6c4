//! A job made of C callbacks.

use std::ffi::{c_int, c_void};

use canopus_pipeline::Builder;
use serde_json::json;
use smart_core::{CombinationMap, Error, Job, Key, Record, Reducer, Result, Run, require};

use crate::boundary::{Text, given};

const MAX_BYTES: usize = 1 << 28;

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct CJob {
    kind: Text,
    object_size: usize,
    keys: usize,
    results: usize,
    user: *mut c_void,
    init: Option<unsafe extern "C" fn(*mut c_void, *mut u8)>,
    reduce: Option<unsafe extern "C" fn(*mut c_void, *const f64, usize, usize, *mut u8) -> c_int>,
    merge: Option<unsafe extern "C" fn(*mut c_void, *mut u8, *const u8)>,
    report: Option<unsafe extern "C" fn(*mut c_void, *const u8, *mut f64)>,
}

// SAFETY: the header says that the callbacks run on several threads at once. `kind` is read only on opening.
unsafe impl Send for CJob {}
// SAFETY: as above.
unsafe impl Sync for CJob {}

/// All of a job's objects as one array, aligned as `malloc` would.
type Objects = Vec<u128>;

impl CJob {
    pub(crate) fn register(mut self, builder: Builder) -> Result<Builder> {
        self.keys = self.keys.max(1);
        given(
            self.reduce.and(self.merge).and(self.report),
            "a job's reduce, merge or report",
        )?;
        let fits = (1..=MAX_BYTES).contains(&self.object_size.saturating_mul(self.keys))
            && self.results <= MAX_BYTES / 8;
        require!(
            fits,
            "a job's objects must take 1 to 2^28 bytes in all, and its results no more"
        );
        Ok(builder.register(
            self.kind.required("a job's kind")?,
            move |_| Ok(self),
            Self::report,
        ))
    }

    fn offsets(&self) -> impl Iterator<Item = usize> {
        (0..self.keys).map(|key| key * self.object_size)
    }

    fn report(&self, map: &CombinationMap<Objects>) -> serde_json::Value {
        let mut results = vec![f64::NAN; self.results];
        if let Some((report, objects)) = self.report.zip(map.get(0)) {
            // SAFETY: both arrays have the lengths that the job declared.
            unsafe { report(self.user, objects.as_ptr().cast(), results.as_mut_ptr()) };
        }
        json!({ "values": results })
    }

    fn reduce(&self, values: &[f64], width: usize, objects: &mut Objects) -> c_int {
        // SAFETY: `values` holds that many records, and `objects` has the length that the job declared.
        self.reduce.map_or(0, |reduce| unsafe {
            reduce(
                self.user,
                values.as_ptr(),
                values.len() / width,
                width,
                objects.as_mut_ptr().cast(),
            )
        })
    }
}

impl Job for CJob {
    type Object = Objects;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Objects {
        let mut objects = vec![0; (self.keys * self.object_size).div_ceil(size_of::<u128>())];
        if let Some(init) = self.init {
            // SAFETY: each offset is that of an object within the array.
            self.offsets().for_each(|offset| unsafe {
                init(self.user, objects.as_mut_ptr().cast::<u8>().add(offset))
            });
        }
        objects
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn accumulate(&self, _: Key, record: Record, objects: &mut Objects) {
        assert_eq!(
            self.reduce(record.values(), record.values().len(), objects),
            0,
            "its reduce callback failed"
        );
    }

    fn merge(&self, objects: &mut Objects, others: Objects) {
        assert_eq!(
            objects.len(),
            others.len(),
            "ranks disagree on the size of the job's objects"
        );
        if let Some(merge) = self.merge {
            let (ours, theirs) = (
                objects.as_mut_ptr().cast::<u8>(),
                others.as_ptr().cast::<u8>(),
            );
            // SAFETY: each offset is that of an object within both arrays.
            self.offsets().for_each(|offset| unsafe {
                merge(self.user, ours.add(offset), theirs.add(offset))
            });
        }
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        match self.reduce(run.values(), run.width(), &mut reducer.objects()[0]) {
            0 => Ok(()),
            code => Err(Error::job(format!("its reduce callback returned {code}"))),
        }
    }
}
