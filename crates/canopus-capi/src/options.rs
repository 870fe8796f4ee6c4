//! The options with which C opens a pipeline.

use std::ffi::c_int;

use canopus_pipeline::comm::{Communicator, OneProcess};
use canopus_pipeline::{Builder, Pipeline};
use smart_core::Result;

use crate::kinds::CJob;
use crate::pointers::{Text, read_structs};

/// `canopus_options`.
#[repr(C)]
pub(crate) struct COptions {
    uses_mpi: c_int,
    communicator: c_int,
    output: Text,
    overwrite: c_int,
    threads: usize,
    jobs: *const CJob,
    job_count: usize,
}

impl COptions {
    /// The caller's MPI communicator, or this process alone.
    pub(crate) fn communicator(&self) -> Result<Box<dyn Communicator>> {
        if self.uses_mpi == 0 {
            Ok(Box::new(OneProcess))
        } else {
            self.mpi_communicator()
        }
    }

    #[cfg(feature = "mpi")]
    fn mpi_communicator(&self) -> Result<Box<dyn Communicator>> {
        // SAFETY: by the header, the handle is that of a live communicator.
        let comm = unsafe { canopus_pipeline::comm::Mpi::from_handle(self.communicator) }?;
        Ok(Box::new(comm))
    }

    #[cfg(not(feature = "mpi"))]
    fn mpi_communicator(&self) -> Result<Box<dyn Communicator>> {
        Err(smart_core::Error::usage(format!(
            "this library was built without MPI, so it cannot use communicator {}",
            self.communicator
        )))
    }

    /// A builder with these options, and with the caller's jobs.
    ///
    /// # Safety
    ///
    /// `job_size` must be the size of a `canopus_job` in the caller's header.
    pub(crate) unsafe fn builder(&self, job_size: usize) -> Result<Builder> {
        let mut builder = Pipeline::builder().overwrite(self.overwrite != 0);
        if let Some(output) = self.output.path() {
            builder = builder.output(output);
        }
        if self.threads > 0 {
            builder = builder.threads(self.threads);
        }
        // SAFETY: by the header there are that many jobs, and each has `job_size` bytes.
        let jobs = unsafe { read_structs(self.jobs, self.job_count, job_size, "jobs") }?;
        for job in jobs {
            builder = job.register(builder)?;
        }
        Ok(builder)
    }
}
