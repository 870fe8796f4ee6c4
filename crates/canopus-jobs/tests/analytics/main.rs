//! Every built-in job, through one harness, on every communicator.
//!
//! Each family of jobs has a module with a `suite` that runs on any ranks, and with tests of its
//! special cases.

mod answers;
mod arrays;
mod distributions;
mod harness;
mod input;
mod learning;
mod meshes;
mod questions;
mod refactoring;
mod tile_records;

#[cfg(feature = "mpi")]
#[test]
fn every_job_equals_any_split_on_mpi() {
    canopus_testing::on_mpi_ranks(&[2, 3, 5], |_| {
        let world = smart_core::comm::MpiWorld::start().unwrap();
        for suite in [
            distributions::suite,
            learning::suite,
            arrays::suite,
            meshes::suite,
            questions::suite,
            refactoring::suite,
        ] {
            suite(&world.communicator().unwrap());
        }
    });
}
