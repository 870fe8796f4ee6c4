//! Reading records of several values into vectors, with one record in each lane.
//!
//! A *group* is eight consecutive records, and a *column* is one member of all eight. The records
//! `x0 y0, x1 y1, ...` give the two columns `x0 x1 ... x7` and `y0 y1 ... y7`.

use fearless_simd::{f64x8, prelude::*};
use smart_core::simd::fetch;
use smart_core::{Job, Reducer, Result, Run};

use crate::lanes::{LANES, transposed};

/// How many groups [`load_columns`] can take from `values`, whose records have `width` members.
#[inline(always)]
pub(crate) fn group_count(values: &[f64], width: usize) -> usize {
    // Most widths are loaded in whole vectors, which reach past the end of a group's last record.
    let overhang = if width.is_power_of_two() {
        0
    } else {
        width.next_multiple_of(LANES) - width
    };
    values.len().saturating_sub(overhang) / (LANES * width)
}

/// Fills `columns`, one for each member, from the group at the start of `values`.
///
/// Nothing is prefetched here: many requests at once would stall the processor, so the caller
/// spreads them over its work with [`fetch_next_group`].
#[inline(always)]
pub(crate) fn load_columns<S: Simd>(simd: S, values: &[f64], columns: &mut [f64x8<S>]) {
    match columns {
        [only] => *only = vector_at(simd, values, 0),
        [first, second] => {
            let (evens, odds) = evens_and_odds(simd, values, 0);
            *first = evens;
            *second = odds;
        }
        [first, second, third, fourth] => {
            // Taking every other value twice takes every fourth.
            let (evens, odds) = evens_and_odds(simd, values, 0);
            let (later_evens, later_odds) = evens_and_odds(simd, values, 2 * LANES);
            let (firsts, thirds) = evens.deinterleave(later_evens);
            let (seconds, fourths) = odds.deinterleave(later_odds);
            *first = firsts;
            *second = seconds;
            *third = thirds;
            *fourth = fourths;
        }
        _ => load_by_transposing(simd, values, columns),
    }
}

#[inline(always)]
fn vector_at<S: Simd>(simd: S, values: &[f64], start: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &values[start..][..LANES])
}

/// Parts the 16 values from `start` on into those at even places and those at odd places.
#[inline(always)]
fn evens_and_odds<S: Simd>(simd: S, values: &[f64], start: usize) -> (f64x8<S>, f64x8<S>) {
    vector_at(simd, values, start).deinterleave(vector_at(simd, values, start + LANES))
}

/// [`load_columns`] for any width: eight members of the eight records are transposed at a time.
#[inline(always)]
fn load_by_transposing<S: Simd>(simd: S, values: &[f64], columns: &mut [f64x8<S>]) {
    let width = columns.len();
    for (first_member, columns) in (0..).step_by(LANES).zip(columns.chunks_mut(LANES)) {
        let mut rows = [columns[0]; LANES];
        for (record, row) in rows.iter_mut().enumerate() {
            *row = vector_at(simd, values, record * width + first_member);
        }
        let loaded = transposed(rows);
        // A copy of a known length stays in registers, so only the last few columns take the loop.
        if let Some(all_eight) = columns.first_chunk_mut() {
            *all_eight = loaded;
        } else {
            for (column, loaded) in columns.iter_mut().zip(loaded) {
                *column = loaded;
            }
        }
    }
}

/// Prefetches one cache line of a group that comes after the one at the start of `values`.
///
/// A group has as many lines as members, so a call for each `member` fetches all of it. The next
/// group of short records would be too near to help, so the distance is at least 64 lines.
#[inline(always)]
pub(crate) fn fetch_next_group(values: &[f64], width: usize, member: usize) {
    fetch(values, (width.max(64) + member) * LANES);
}

/// Reduces one by one the records that a kernel did not take.
///
/// These are the groups with a missing value, whose first records `left_out` lists, and the
/// records after the last group.
pub(crate) fn reduce_left_out<J: Job>(
    job: &J,
    run: &Run,
    left_out: &[usize],
    reducer: &mut Reducer<J>,
) -> Result<()> {
    for &first in left_out {
        for number in first..first + LANES {
            reducer.reduce_record(job, run.record(number))?;
        }
    }
    let grouped = group_count(run.values(), run.width()) * LANES;
    let records = run.values().len() / run.width();
    for number in grouped..records {
        reducer.reduce_record(job, run.record(number))?;
    }
    Ok(())
}
