//! Vectors from the rows of a run, which may be `f32`, and may hold a fill value.

use fearless_simd::{f64x8, mask64x8, prelude::*};
use smart_core::RowsOf;
use smart_core::simd::fetch;

use crate::lanes::LANES;

/// How far ahead of a row's values memory is asked for. The next rows lie there, past a few ghosts.
pub(crate) const AHEAD_BYTES: usize = 4096;
const LANE_NUMBERS: [f64; LANES] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];

/// A type that rows can have.
pub(crate) trait Float: Copy + Into<f64> {}

impl Float for f32 {}
impl Float for f64 {}

#[inline(always)]
pub(crate) fn widened<S: Simd, T: Float>(simd: S, values: &[T; LANES]) -> f64x8<S> {
    let mut wide = [0.0; LANES];
    for lane in 0..LANES {
        wide[lane] = values[lane].into();
    }
    f64x8::from_slice(simd, &wide)
}

/// Calls `each` with the values of `rows`, eight at a time. Where a row does not end with a whole
/// vector, the spare lanes hold `pad`. Fill values are handed on as they are.
#[inline(always)]
pub(crate) fn for_each_row_vector<S: Simd, T: Float>(
    simd: S,
    rows: &RowsOf<T>,
    pad: f64,
    mut each: impl FnMut(f64x8<S>),
) {
    for row in &rows.rows {
        let (vectors, rest) = row.as_chunks::<LANES>();
        for vector in vectors {
            fetch(vector, AHEAD_BYTES / size_of::<T>());
            each(widened(simd, vector));
        }
        if !rest.is_empty() {
            each(last_vector(simd, row, rest.len(), pad));
        }
    }
}

/// The last `count` values of `row` in the last lanes, after `pad`.
#[inline(always)]
fn last_vector<S: Simd, T: Float>(simd: S, row: &[T], count: usize, pad: f64) -> f64x8<S> {
    let Some(last) = row.last_chunk::<LANES>() else {
        let mut lanes = [pad; LANES];
        for (lane, &value) in lanes[LANES - count..].iter_mut().zip(row) {
            *lane = value.into();
        }
        return f64x8::from_slice(simd, &lanes);
    };
    fetch(last, AHEAD_BYTES / size_of::<T>());
    let is_seen = f64x8::from_slice(simd, &LANE_NUMBERS).simd_lt((LANES - count) as f64);
    is_seen.select(f64x8::splat(simd, pad), widened(simd, last))
}

/// The number of values in `rows`.
pub(crate) fn value_count<T>(rows: &RowsOf<T>) -> usize {
    rows.rows.iter().map(|row| row.len()).sum()
}

/// The first value of `rows` that is not missing.
pub(crate) fn first_present<T: Float>(rows: &RowsOf<T>) -> Option<f64> {
    let mut values = rows
        .rows
        .iter()
        .flat_map(|row| *row)
        .map(|&value| value.into());
    values.find(|&value: &f64| value.is_finite() && Some(value) != rows.fill)
}

/// Which lanes of `values` are present. `fills` holds the fill value, or NaN if there is none.
#[inline(always)]
pub(crate) fn present<S: Simd>(values: f64x8<S>, fills: f64x8<S>) -> mask64x8<S> {
    values.is_finite() & !values.simd_eq(fills)
}
