//! The library of hand-written C that the jobs are compared with.

use std::mem::ManuallyDrop;
use std::path::Path;

use libloading::Library;
use smart_core::{Error, Result};

/// A baseline takes the values, their number, and room for its answer.
type Baseline = unsafe extern "C" fn(*const f64, isize, *mut f64);

/// It is never unloaded, since that would take OpenMP's code away from under its threads.
pub struct Baselines(ManuallyDrop<Library>);

impl Baselines {
    pub fn load(path: &Path) -> Result<Self> {
        // SAFETY: the library is the project's own, and loading it runs none of its code.
        let library =
            unsafe { Library::new(path) }.map_err(|cause| Error::io("load", path, cause))?;
        Ok(Self(ManuallyDrop::new(library)))
    }

    /// Sets the number of threads for the baselines that follow.
    pub fn use_threads(&self, threads: i32) -> Result<()> {
        // SAFETY: this is the signature that OpenMP gives the function.
        let symbol = unsafe { self.0.get::<extern "C" fn(i32)>(b"omp_set_num_threads") };
        let set_threads = symbol.map_err(|cause| Error::usage(cause.to_string()))?;
        set_threads(threads);
        Ok(())
    }

    /// Runs the baseline called `name` on `values`. `out` must have room for its answer.
    pub fn run(&self, name: &str, values: &[f64], out: &mut [f64]) -> Result<()> {
        // SAFETY: every function of the library has the signature `Baseline`.
        let symbol = unsafe { self.0.get::<Baseline>(name.as_bytes()) };
        let function = symbol.map_err(|cause| Error::usage(cause.to_string()))?;
        // SAFETY: a baseline reads so many values and writes its answer, for which `out` has room.
        unsafe { function(values.as_ptr(), values.len() as isize, out.as_mut_ptr()) };
        Ok(())
    }
}
