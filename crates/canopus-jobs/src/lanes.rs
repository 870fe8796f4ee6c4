//! What the vector kernels share. They all have eight lanes, so sums round alike on every processor.

use fearless_simd::{f64x8, prelude::*, u64x8};
use smart_core::simd::{fetch, fetch_ahead};
use smart_core::{Job, Reducer, Result, Run};

pub(crate) const LANES: usize = 8;

/// The first eight of `values`, which are being streamed through.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f64]) -> f64x8<S> {
    fetch_ahead(&values[..LANES]);
    f64x8::from_slice(simd, &values[..LANES])
}

/// Calls `each` with every eight of `values`. The last is filled up with `pad`.
#[inline(always)]
pub(crate) fn for_each_vector<S: Simd>(
    simd: S,
    values: &[f64],
    pad: f64,
    mut each: impl FnMut(f64x8<S>),
) {
    let (vectors, rest) = values.as_chunks::<LANES>();
    for vector in vectors {
        each(load(simd, vector));
    }
    if !rest.is_empty() {
        each(f64x8::from_fn(simd, |lane| {
            rest.get(lane).copied().unwrap_or(pad)
        }));
    }
}

/// The sum of the lanes, in a fixed order.
#[inline(always)]
pub(crate) fn total<S: Simd>(vector: f64x8<S>) -> f64 {
    let [a, b, c, d, e, f, g, h] = vector.to_array();
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// The sum and the number of the present `values`.
#[inline(always)]
pub(crate) fn sum_present<S: Simd>(simd: S, values: &[f64]) -> (f64, f64) {
    if values.len() < LANES {
        return values
            .iter()
            .filter(|value| value.is_finite())
            .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    }
    let (mut sum, mut count) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 0.0));
    if values.len() >= 8 * LANES {
        // Sums that do not wait for each other. A missing value shows in them, and is then looked for.
        let ((blocks, rest), mut sums) = (values.as_chunks::<{ 4 * LANES }>(), [sum; 4]);
        for block in blocks {
            for (sum, vector) in sums.iter_mut().zip(block.as_chunks::<LANES>().0) {
                *sum += load(simd, vector);
            }
        }
        let all = total((sums[0] + sums[1]) + (sums[2] + sums[3])) + rest.iter().sum::<f64>();
        if all.is_finite() {
            return (all, values.len() as f64);
        }
    }
    for_each_vector(
        simd,
        values,
        f64::NAN,
        #[inline(always)]
        |vector| {
            sum = vector.is_finite().select(sum + vector, sum);
            count = vector.is_finite().select(count + 1.0, count);
        },
    );
    (total(sum), total(count))
}

/// Added to a whole number below 2^51, this leaves the number in the lowest bits.
pub(crate) const ROUNDER: f64 = 1.5 / f64::EPSILON;

/// Whole numbers from 0 to 2³² as integers, in the low half of each lane.
#[inline(always)]
pub(crate) fn whole<S: Simd>(vector: f64x8<S>) -> [u64; LANES] {
    (vector + ROUNDER).bitcast::<u64x8<S>>().to_array()
}

/// `e^x` for `x <= 0`, to a few units in the last place. Below -700 it is `e^-700`.
#[inline(always)]
pub(crate) fn exp<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    // The first part of ln 2 has few enough bits that its multiples are exact.
    const LN_2: (f64, f64) = (0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10);
    let x = x.max(-700.0);
    let rounded = x * std::f64::consts::LOG2_E + ROUNDER;
    let rest = x - (rounded - ROUNDER) * LN_2.0 - (rounded - ROUNDER) * LN_2.1;
    // The Taylor series, as its even and its odd terms, which do not wait for each other.
    const FACTORIALS: [[f64; 2]; 6] = [
        [479_001_600.0, 6_227_020_800.0],
        [3_628_800.0, 39_916_800.0],
        [40320.0, 362_880.0],
        [720.0, 5040.0],
        [24.0, 120.0],
        [2.0, 6.0],
    ];
    let (square, mut even, mut odd) = (
        rest * rest,
        f64x8::splat(simd, 0.0),
        f64x8::splat(simd, 0.0),
    );
    for [of_even, of_odd] in FACTORIALS {
        (even, odd) = (
            (even + 1.0 / of_even) * square,
            (odd + 1.0 / of_odd) * square,
        );
    }
    let power = (rounded.bitcast::<u64x8<S>>() + 1023) << 52;
    ((even + 1.0) + (odd + 1.0) * rest) * power.bitcast::<f64x8<S>>()
}

/// How many groups of eight records [`load_columns`] can take from `values`.
#[inline(always)]
pub(crate) fn groups(values: &[f64], width: usize) -> usize {
    let overhang = if width.is_power_of_two() {
        0
    } else {
        width.next_multiple_of(LANES) - width
    };
    values.len().saturating_sub(overhang) / (LANES * width)
}

/// Reduces one by one the records that a kernel did not: the groups that start at `left_out`, because
/// they have missing values, and those after the last group.
pub(crate) fn reduce_left_out<J: Job>(
    job: &J,
    run: &Run,
    left_out: &[usize],
    reducer: &mut Reducer<J>,
) -> Result<()> {
    let last = groups(run.values(), run.width()) * LANES..run.values().len() / run.width();
    let mut numbers = left_out
        .iter()
        .flat_map(|&first| first..first + LANES)
        .chain(last);
    numbers.try_for_each(|number| reducer.reduce_record(job, run.record(number)))
}

/// Turns the first eight records of `values` so that each of `columns` holds one member of all eight.
///
/// Nothing is fetched ahead here: many requests at once would stall the processor, so the
/// caller spreads them over its work with [`fetch_next_group`].
#[inline(always)]
pub(crate) fn load_columns<S: Simd>(simd: S, values: &[f64], columns: &mut [f64x8<S>]) {
    macro_rules! at {
        ($start:expr) => {
            f64x8::from_slice(simd, &values[$start..][..LANES])
        };
    }
    match columns {
        [a] => *a = at!(0),
        [a, b] => (*a, *b) = at!(0).deinterleave(at!(8)),
        [a, b, c, d] => {
            let ((even, odd), (later_even, later_odd)) =
                (at!(0).deinterleave(at!(8)), at!(16).deinterleave(at!(24)));
            ((*a, *c), (*b, *d)) = (even.deinterleave(later_even), odd.deinterleave(later_odd));
        }
        _ => {
            let width = columns.len();
            for (start, columns) in (0..).step_by(LANES).zip(columns.chunks_mut(LANES)) {
                let mut rows = [columns[0]; LANES];
                for (record, row) in rows.iter_mut().enumerate() {
                    *row = f64x8::from_slice(simd, &values[record * width + start..][..LANES]);
                }
                let rows = transposed(rows);
                match columns.first_chunk_mut() {
                    Some(all) => *all = rows,
                    None => columns
                        .iter_mut()
                        .zip(rows)
                        .for_each(|(column, row)| *column = row),
                }
            }
        }
    }
}

/// Asks for one of the cache lines of the eight records after those at the start of `values`.
#[inline(always)]
pub(crate) fn fetch_next_group(values: &[f64], width: usize, member: usize) {
    fetch(values, (width.max(64) + member) * LANES);
}

/// Three perfect shuffles transpose eight by eight.
#[inline(always)]
pub(crate) fn transposed<S: Simd>(mut rows: [f64x8<S>; LANES]) -> [f64x8<S>; LANES] {
    for _ in 0..3 {
        let before = rows;
        for pair in 0..LANES / 2 {
            (rows[2 * pair], rows[2 * pair + 1]) =
                before[pair].interleave(before[pair + LANES / 2]);
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_agrees_with_the_standard_library() {
        for x in (0..7000).map(|tenths| f64::from(tenths) * -0.0999) {
            let ours =
                smart_core::vectorized!(simd => exp(simd, f64x8::splat(simd, x)).to_array()[3]);
            assert!((ours / x.exp() - 1.0).abs() < 1e-15, "at {x}");
        }
    }
}
