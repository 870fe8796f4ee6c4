//! Random numbers that repeat, and comparing lists of numbers.

use rand::SeedableRng;
use rand::rngs::SmallRng;

/// A generator whose numbers are the same in every run.
pub fn seeded(seed: u64) -> SmallRng {
    SmallRng::seed_from_u64(seed)
}

/// Asserts that two lists agree within `tolerance` times the larger of 1 and the expected value,
/// and have NaN in the same places.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len(), "the lengths differ");
    for (at, (&a, &b)) in found.iter().zip(expected).enumerate() {
        let is_same = a == b || (a.is_nan() && b.is_nan());
        let is_close = (a - b).abs() <= tolerance * b.abs().max(1.0);
        assert!(is_same || is_close, "value {at} is {a}, not {b}");
    }
}
