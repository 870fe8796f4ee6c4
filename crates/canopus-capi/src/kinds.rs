//! The two ways in which C adds a kind of job to those that a pipeline file may name.
//!
//! All jobs of a `canopus_job` are alike. A `canopus_kind` configures each from its table in the
//! file.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use canopus_pipeline::{Builder, Options};
use smart_core::{Error, Result, require};

use crate::job::{
    CallbackJob, Callbacks, InitCallback, MergeCallback, Reduce, ReduceRunCallback,
    ReduceValuesCallback, ReleaseCallback, ReportCallback, Sizes, State,
};
use crate::pointers::{Text, check_unknown_members};
use crate::table::Table;

type ConfigureCallback =
    unsafe extern "C" fn(user: *mut c_void, table: *mut c_void, setup: *mut CSetup) -> c_int;

/// `canopus_job`.
#[repr(C)]
pub(crate) struct CJob {
    kind: Text,
    object_size: usize,
    keys: usize,
    results: usize,
    user: *mut c_void,
    init: Option<InitCallback>,
    reduce: Option<ReduceValuesCallback>,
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
        let callbacks = Callbacks {
            init: self.init,
            reduce: Reduce::Values(reduce),
            merge,
            report,
        };
        let sizes = Sizes::new(self.object_size, self.keys, self.results)?;
        let user = self.user;
        let build = move |_: &mut Options| {
            let state = State {
                pointer: user,
                release: None,
            };
            Ok(CallbackJob::new(callbacks, state, sizes))
        };
        let kind = self.kind.required("a job's kind")?;
        Ok(builder.register(kind, build, CallbackJob::call_report))
    }
}

/// `canopus_kind`.
#[repr(C)]
pub(crate) struct CKind {
    name: Text,
    user: *mut c_void,
    configure: Option<ConfigureCallback>,
    init: Option<InitCallback>,
    reduce: Option<ReduceRunCallback>,
    merge: Option<MergeCallback>,
    report: Option<ReportCallback>,
    release: Option<ReleaseCallback>,
}

impl CKind {
    /// Checks the kind, and lets pipeline files use it by its name.
    pub(crate) fn register(&self, builder: Builder) -> Result<Builder> {
        let name = self.name.required("a kind's name")?;
        let (Some(configure), Some(reduce), Some(merge), Some(report)) =
            (self.configure, self.reduce, self.merge, self.report)
        else {
            return Err(Error::usage(format!(
                "the configure, reduce, merge or report of kind \"{name}\" is NULL"
            )));
        };
        let maker = JobMaker {
            user: self.user,
            configure,
            release: self.release,
            callbacks: Callbacks {
                init: self.init,
                reduce: Reduce::Run(reduce),
                merge,
                report,
            },
        };
        let build = move |options: &mut Options| maker.make(options);
        Ok(builder.register(name, build, CallbackJob::call_report))
    }
}

/// `canopus_setup`, which `configure` fills.
#[repr(C)]
struct CSetup {
    state: *mut c_void,
    object_size: usize,
    keys: usize,
    results: usize,
    takes_weights: c_int,
    takes_indices: c_int,
    /// Room for the members of a newer header, which its programs may write.
    unknown: [u8; 256],
}

/// A [`CKind`] that has been checked.
struct JobMaker {
    user: *mut c_void,
    configure: ConfigureCallback,
    release: Option<ReleaseCallback>,
    callbacks: Callbacks,
}

impl JobMaker {
    /// The job that one table of the pipeline file describes.
    fn make(&self, options: &mut Options) -> Result<CallbackJob> {
        let mut setup = CSetup {
            state: null_mut(),
            object_size: 0,
            keys: 0,
            results: 0,
            takes_weights: 0,
            takes_indices: 0,
            unknown: [0; _],
        };
        let mut table = Table::new(options);
        // SAFETY: the table and the setup outlive the call, and by the header it keeps neither.
        let code = unsafe { (self.configure)(self.user, (&raw mut table).cast(), &raw mut setup) };
        // This comes before the checks, so that the state is released if one of them fails.
        let state = State {
            pointer: setup.state,
            release: self.release,
        };
        table.finish()?;
        require!(code == 0, "its configure callback returned {code}");
        check_unknown_members(&setup.unknown)?;

        let sizes = Sizes::new(setup.object_size, setup.keys, setup.results)?;
        let mut job = CallbackJob::new(self.callbacks, state, sizes);
        job.takes_weights = setup.takes_weights != 0;
        job.takes_indices = setup.takes_indices != 0;
        job.has_consecutive_values = options.get::<usize>("record")?.unwrap_or(1) > 1;
        Ok(job)
    }
}
