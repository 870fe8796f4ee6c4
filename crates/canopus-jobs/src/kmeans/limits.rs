//! How many centroids the k-means jobs accept.

use smart_core::{Result, require};

const MAX_CENTROIDS: usize = 1 << 16;
const MAX_COORDINATES: usize = 1 << 24;

/// Fails unless `k` centroids of `width` values each are within the limits.
pub(super) fn check_size(k: usize, width: usize) -> Result<()> {
    require!(
        (1..=MAX_CENTROIDS).contains(&k),
        "k must be from 1 to {MAX_CENTROIDS}, not {k}"
    );
    require!(
        k.saturating_mul(width) <= MAX_COORDINATES,
        "k = {k} centroids of {width} values exceed 2^24 values"
    );
    Ok(())
}
