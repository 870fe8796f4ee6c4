//! A job made of C callbacks.
//!
//! The C job has a fixed number of objects. To the scheduler they are one reduction object, under
//! the key 0, so that the `reduce` callback can be given all of them as an array.

use std::ffi::{c_int, c_void};
use std::ptr::null;

use serde_json::json;
use smart_core::{
    CombinationMap, Error, Job, Key, MAX_AXES, Record, Records, Reducer, Result, Run, require,
};

/// The limit on all of a job's objects, and on its results.
const MAX_BYTES: usize = 1 << 28;

pub(crate) type InitCallback = unsafe extern "C" fn(state: *mut c_void, object: *mut u8);
pub(crate) type ReduceValuesCallback = unsafe extern "C" fn(
    state: *mut c_void,
    values: *const f64,
    records: usize,
    width: usize,
    objects: *mut u8,
) -> c_int;
pub(crate) type ReduceRunCallback =
    unsafe extern "C" fn(state: *mut c_void, run: *const CRun, objects: *mut u8) -> c_int;
pub(crate) type MergeCallback =
    unsafe extern "C" fn(state: *mut c_void, object: *mut u8, other: *const u8);
pub(crate) type ReportCallback =
    unsafe extern "C" fn(state: *mut c_void, objects: *const u8, results: *mut f64);
pub(crate) type ReleaseCallback = unsafe extern "C" fn(state: *mut c_void);

/// `canopus_run`.
#[repr(C)]
pub(crate) struct CRun {
    values: *const f64,
    records: usize,
    width: usize,
    weights: *const f64,
    indices: *const u64,
    axes: c_int,
    shape: [usize; MAX_AXES],
}

/// The `reduce` of a `canopus_job`, or that of a `canopus_kind`.
#[derive(Clone, Copy)]
pub(crate) enum Reduce {
    Values(ReduceValuesCallback),
    Run(ReduceRunCallback),
}

#[derive(Clone, Copy)]
pub(crate) struct Callbacks {
    pub(crate) init: Option<InitCallback>,
    pub(crate) reduce: Reduce,
    pub(crate) merge: MergeCallback,
    pub(crate) report: ReportCallback,
}

/// The pointer that a job's callbacks get, which is released with the job.
pub(crate) struct State {
    pub(crate) pointer: *mut c_void,
    pub(crate) release: Option<ReleaseCallback>,
}

// SAFETY: the pointer is only passed to the callbacks, which by the header run on several threads
// at once.
unsafe impl Send for State {}
// SAFETY: as above.
unsafe impl Sync for State {}

impl Drop for State {
    fn drop(&mut self) {
        if let Some(release) = self.release
            && !self.pointer.is_null()
        {
            // SAFETY: the job's `configure` made the pointer, and no callback gets it after this.
            unsafe { release(self.pointer) };
        }
    }
}

/// How much memory a job's callbacks expect.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    object_size: usize,
    keys: usize,
    results: usize,
}

impl Sizes {
    /// Checks the sizes. No keys mean one.
    pub(crate) fn new(object_size: usize, keys: usize, results: usize) -> Result<Self> {
        let keys = keys.max(1);
        let objects_fit = (1..=MAX_BYTES).contains(&object_size.saturating_mul(keys));
        let results_fit = results <= MAX_BYTES / size_of::<f64>();
        require!(
            objects_fit && results_fit,
            "a job's objects must take 1 to 2^28 bytes in all, and its results no more"
        );
        Ok(Self {
            object_size,
            keys,
            results,
        })
    }
}

pub(crate) struct CallbackJob {
    callbacks: Callbacks,
    state: State,
    sizes: Sizes,
    pub(crate) takes_weights: bool,
    pub(crate) takes_indices: bool,
    /// Whether the pipeline file makes each record of several consecutive values.
    pub(crate) has_consecutive_values: bool,
    /// The shape of this step's array of records.
    shape: Vec<usize>,
}

/// The bytes of all of a job's objects. They are held as `u128`, to be aligned as `malloc` would.
type Objects = Vec<u128>;

/// Records for one call of `reduce`. The weights and the indices are empty unless the job takes
/// them.
struct Batch<'a> {
    values: &'a [f64],
    width: usize,
    weights: &'a [f64],
    indices: &'a [u64],
}

impl CallbackJob {
    /// A job that takes neither weights nor indices.
    pub(crate) fn new(callbacks: Callbacks, state: State, sizes: Sizes) -> Self {
        Self {
            callbacks,
            state,
            sizes,
            takes_weights: false,
            takes_indices: false,
            has_consecutive_values: false,
            shape: Vec::new(),
        }
    }

    /// Where each object starts among the bytes of all.
    fn offsets(&self) -> impl Iterator<Item = usize> {
        (0..self.sizes.keys).map(|key| key * self.sizes.object_size)
    }

    fn to_c_run(&self, batch: &Batch) -> CRun {
        let mut run = CRun {
            values: batch.values.as_ptr(),
            records: batch.values.len() / batch.width,
            width: batch.width,
            weights: null(),
            indices: null(),
            axes: self.shape.len() as c_int,
            shape: [0; MAX_AXES],
        };
        run.shape[..self.shape.len()].copy_from_slice(&self.shape);
        if self.takes_weights {
            run.weights = batch.weights.as_ptr();
        }
        if self.takes_indices {
            run.indices = batch.indices.as_ptr();
        }
        run
    }

    /// Adds the records to the objects, and returns the callback's status.
    fn call_reduce(&self, batch: &Batch, objects: &mut Objects) -> c_int {
        let run = self.to_c_run(batch);
        let state = self.state.pointer;
        let objects = objects.as_mut_ptr().cast();
        // SAFETY: the run's arrays hold that many records, and there are as many objects as the job
        // declared.
        unsafe {
            match self.callbacks.reduce {
                Reduce::Values(reduce) => {
                    reduce(state, run.values, run.records, run.width, objects)
                }
                Reduce::Run(reduce) => reduce(state, &raw const run, objects),
            }
        }
    }

    /// The job's result for a step. Its numbers are NaN if the map has no objects.
    pub(crate) fn call_report(&self, map: &CombinationMap<Objects>) -> serde_json::Value {
        let mut results = vec![f64::NAN; self.sizes.results];
        if let Some(objects) = map.get(0) {
            let report = self.callbacks.report;
            let objects = objects.as_ptr().cast();
            // SAFETY: both arrays have the lengths that the job declared.
            unsafe { report(self.state.pointer, objects, results.as_mut_ptr()) };
        }
        json!({ "values": results })
    }
}

impl Job for CallbackJob {
    type Object = Objects;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Objects {
        let bytes = self.sizes.keys * self.sizes.object_size;
        let mut objects = vec![0; bytes.div_ceil(size_of::<u128>())];
        if let Some(init) = self.callbacks.init {
            let first = objects.as_mut_ptr().cast::<u8>();
            for offset in self.offsets() {
                // SAFETY: the offset is that of an object within the array.
                unsafe { init(self.state.pointer, first.add(offset)) };
            }
        }
        objects
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn takes_weights(&self) -> bool {
        self.takes_weights
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        let whole = records.field().whole();
        self.shape = if self.has_consecutive_values {
            vec![whole.len() / records.width()]
        } else {
            whole.shape().to_vec()
        };
        Ok(())
    }

    fn accumulate(&self, _: Key, record: Record, objects: &mut Objects) {
        let batch = Batch {
            values: record.values(),
            width: record.values().len(),
            weights: &[record.weight()],
            indices: &[record.index()],
        };
        let status = self.call_reduce(&batch, objects);
        assert_eq!(status, 0, "its reduce callback failed");
    }

    fn merge(&self, objects: &mut Objects, others: Objects) {
        assert_eq!(
            objects.len(),
            others.len(),
            "ranks disagree on the size of the job's objects"
        );
        let merge = self.callbacks.merge;
        let ours = objects.as_mut_ptr().cast::<u8>();
        let theirs = others.as_ptr().cast::<u8>();
        for offset in self.offsets() {
            // SAFETY: the offset is that of an object within both arrays.
            unsafe { merge(self.state.pointer, ours.add(offset), theirs.add(offset)) };
        }
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let records = run.values().len() / run.width();
        // With ones for a file that gives no weight, a callback needs only one loop.
        let mut ones = Vec::new();
        if self.takes_weights && run.weights().is_none() {
            ones.resize(records, 1.0);
        }
        let mut indices = Vec::new();
        if self.takes_indices {
            indices.extend((0..records).map(|number| run.index_of(number)));
        }
        let batch = Batch {
            values: run.values(),
            width: run.width(),
            weights: run.weights().unwrap_or(&ones),
            indices: &indices,
        };
        match self.call_reduce(&batch, &mut reducer.objects()[0]) {
            0 => Ok(()),
            code => Err(Error::job(format!("its reduce callback returned {code}"))),
        }
    }
}
