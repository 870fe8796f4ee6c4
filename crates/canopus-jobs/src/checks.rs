//! Checks of settings and records that several jobs share.

use smart_core::{Records, Result, require};

/// The most iterations of an iterative job.
const MAX_ITERATIONS: usize = 1_000_000;

pub(crate) fn check_iterations(iterations: usize) -> Result<()> {
    require!(
        (1..=MAX_ITERATIONS).contains(&iterations),
        "iterations must be from 1 to {MAX_ITERATIONS}, not {iterations}"
    );
    Ok(())
}

/// Fails unless each record has `width` values.
pub(crate) fn require_width(records: &Records, width: usize) -> Result<()> {
    require!(
        records.width() == width,
        "this job takes records of {width} values, not {}",
        records.width()
    );
    Ok(())
}
