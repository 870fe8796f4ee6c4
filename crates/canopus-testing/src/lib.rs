//! What the workspace's tests share: awkward ways to cut a field, and running a test on MPI ranks.

mod cuts;
mod launch;
mod meshes;

pub use cuts::{Cut, Lent};
pub use launch::{launcher, on_mpi_ranks, on_thread_ranks, output_within_limit};
pub use meshes::graded_mesh;
use rand::SeedableRng;
use rand::rngs::SmallRng;

/// A generator whose numbers are the same in every run.
pub fn seeded(seed: u64) -> SmallRng {
    SmallRng::seed_from_u64(seed)
}

/// Asserts that two lists agree within `tolerance` times the larger of 1 and the expected value, and
/// have NaN in the same places.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len(), "the lengths differ");
    for (at, (&a, &b)) in found.iter().zip(expected).enumerate() {
        let is_close =
            a == b || (a.is_nan() && b.is_nan()) || (a - b).abs() <= tolerance * b.abs().max(1.0);
        assert!(is_close, "value {at} is {a}, not {b}");
    }
}

/// The manual's Rust examples run as doctests.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/embedding.md")]
#[doc = include_str!("../../../docs/writing-a-job.md")]
struct Manual;
