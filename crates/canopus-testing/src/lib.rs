//! What the workspace's tests share: awkward ways to cut a field, random meshes, counting
//! messages, and running a test on MPI ranks.

mod counting;
mod cuts;
mod launch;
mod meshes;
mod numbers;

pub use counting::{Counting, Traffic};
pub use cuts::{Cut, Lent};
pub use launch::{launcher, on_mpi_ranks, on_thread_ranks, output_within_limit};
pub use meshes::graded_mesh;
pub use numbers::{assert_close, seeded};

/// The manual's Rust examples run as doctests.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/embedding.md")]
#[doc = include_str!("../../../docs/writing-a-job.md")]
struct Manual;
