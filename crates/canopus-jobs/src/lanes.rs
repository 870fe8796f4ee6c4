//! Arithmetic that the vector kernels share.
//!
//! A vector has eight lanes on every processor, so sums round alike on all of them.

use fearless_simd::{f64x8, prelude::*, u64x8};
use smart_core::simd::{fetch, fetch_ahead};

pub(crate) const LANES: usize = 8;

/// Loads the first eight of `values`, and prefetches those that a pass over them needs later.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f64]) -> f64x8<S> {
    fetch_ahead(&values[..LANES]);
    f64x8::from_slice(simd, &values[..LANES])
}

/// Calls `each` with `values`, eight at a time. The last vector is filled up with `pad`.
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
        let padded = f64x8::from_fn(simd, |lane| rest.get(lane).copied().unwrap_or(pad));
        each(padded);
    }
}

/// Calls `each` with `values` and their `weights`, eight at a time. The last vectors are filled up
/// with `pad`, and with weights of 0.
#[inline(always)]
pub(crate) fn for_each_pair<S: Simd>(
    simd: S,
    values: &[f64],
    weights: &[f64],
    pad: f64,
    mut each: impl FnMut(f64x8<S>, f64x8<S>),
) {
    let run_length = values.len();
    let (value_vectors, last_values) = values.as_chunks::<LANES>();
    let (weight_vectors, last_weights) = weights[..values.len()].as_chunks::<LANES>();
    for (values, weights) in value_vectors.iter().zip(weight_vectors) {
        // The runtime has just checked these weights, so the memory to wait for is the next run's.
        fetch(weights, run_length);
        each(load(simd, values), f64x8::from_slice(simd, weights));
    }
    if !last_values.is_empty() {
        let padded = |last: &[f64], pad: f64| {
            let mut lanes = [pad; LANES];
            lanes[..last.len()].copy_from_slice(last);
            lanes
        };
        let values = f64x8::from_slice(simd, &padded(last_values, pad));
        each(values, f64x8::from_slice(simd, &padded(last_weights, 0.0)));
    }
}

/// The sum of the lanes, in a fixed order.
#[inline(always)]
pub(crate) fn total<S: Simd>(vector: f64x8<S>) -> f64 {
    let [a, b, c, d, e, f, g, h] = vector.to_array();
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// The sum of the values that are not missing, and their number.
#[derive(Clone, Copy, Default)]
pub(crate) struct PresentSum {
    pub(crate) sum: f64,
    pub(crate) count: f64,
}

impl PresentSum {
    /// NaN if no value is present.
    #[inline(always)]
    pub(crate) fn mean(self) -> f64 {
        self.sum / self.count
    }
}

/// Adds up and counts those of `values` that are not missing.
#[inline(always)]
pub(crate) fn sum_present<S: Simd>(simd: S, values: &[f64]) -> PresentSum {
    if values.len() < LANES {
        let mut present = PresentSum::default();
        for value in values {
            if value.is_finite() {
                present.sum += value;
                present.count += 1.0;
            }
        }
        return present;
    }

    // Missing values are rare, and any of them makes the plain sum NaN or infinite. So for many
    // values it pays to try that first.
    if values.len() >= 8 * LANES {
        let sum = sum_all(simd, values);
        if sum.is_finite() {
            let count = values.len() as f64;
            return PresentSum { sum, count };
        }
    }

    let mut sum = f64x8::splat(simd, 0.0);
    let mut count = f64x8::splat(simd, 0.0);
    for_each_vector(
        simd,
        values,
        f64::NAN,
        #[inline(always)]
        |vector| {
            let is_present = vector.is_finite();
            sum = is_present.select(sum + vector, sum);
            count = is_present.select(count + 1.0, count);
        },
    );
    PresentSum {
        sum: total(sum),
        count: total(count),
    }
}

/// The sum of all `values`, missing or not.
#[inline(always)]
fn sum_all<S: Simd>(simd: S, values: &[f64]) -> f64 {
    // With four partial sums, an addition does not have to wait for the one before.
    let mut sums = [f64x8::splat(simd, 0.0); 4];
    let (blocks, rest) = values.as_chunks::<{ 4 * LANES }>();
    for block in blocks {
        let (vectors, _) = block.as_chunks::<LANES>();
        for (sum, vector) in sums.iter_mut().zip(vectors) {
            *sum += load(simd, vector);
        }
    }
    total((sums[0] + sums[1]) + (sums[2] + sums[3])) + rest.iter().sum::<f64>()
}

/// 1.5 · 2⁵², around which the `f64`s are exactly 1 apart.
///
/// Adding it to a number below 2⁵¹ rounds that to a whole number, which is left in the lowest bits
/// of the sum: the bits of `5.2 + ROUNDER` are those of `ROUNDER`, plus 5. So one addition converts
/// a vector to integers, for which AVX2 has no instruction.
pub(crate) const ROUNDER: f64 = 1.5 / f64::EPSILON;

/// Converts whole numbers below 2³² to integers. Only the low 32 bits of each result count.
#[inline(always)]
pub(crate) fn to_integers<S: Simd>(vector: f64x8<S>) -> [u64; LANES] {
    (vector + ROUNDER).bitcast::<u64x8<S>>().to_array()
}

/// `e^x` for `x <= 0`, to a few units in the last place. Below -700 it is `e^-700`.
///
/// With `x = n ln 2 + r` for the nearest whole `n`, `e^x` is `2ⁿ e^r`. The first factor is built
/// from its bits. Since `|r| < 0.35`, 14 terms of the Taylor series give the second.
#[inline(always)]
pub(crate) fn exp<S: Simd>(simd: S, x: f64x8<S>) -> f64x8<S> {
    // ln 2 in two parts. The first has so few bits that its multiples are exact.
    const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    // From 12! and 13! down to 2! and 3!.
    const FACTORIALS: [[f64; 2]; 6] = [
        [479_001_600.0, 6_227_020_800.0],
        [3_628_800.0, 39_916_800.0],
        [40320.0, 362_880.0],
        [720.0, 5040.0],
        [24.0, 120.0],
        [2.0, 6.0],
    ];
    const EXPONENT_BIAS: u64 = 1023;

    let x = x.max(-700.0);
    let rounded = x * std::f64::consts::LOG2_E + ROUNDER;
    let n = rounded - ROUNDER;
    let r = x - n * LN_2_HIGH - n * LN_2_LOW;

    // Horner's rule, on the even and the odd terms apart, so that the two can run side by side.
    let r_squared = r * r;
    let mut even = f64x8::splat(simd, 0.0);
    let mut odd = f64x8::splat(simd, 0.0);
    for [even_factorial, odd_factorial] in FACTORIALS {
        even = (even + 1.0 / even_factorial) * r_squared;
        odd = (odd + 1.0 / odd_factorial) * r_squared;
    }
    let exp_r = (even + 1.0) + (odd + 1.0) * r;

    // The lowest bits of `rounded` hold `n`. The shift moves them into the exponent.
    let two_to_the_n = (rounded.bitcast::<u64x8<S>>() + EXPONENT_BIAS) << 52;
    exp_r * two_to_the_n.bitcast::<f64x8<S>>()
}

/// Transposes eight rows of eight.
///
/// Each round interleaves row `i` with row `i + 4`. That rotates the six bits of an element's row
/// and column by one place, so after three rounds row and column have changed places.
#[inline(always)]
pub(crate) fn transposed<S: Simd>(mut rows: [f64x8<S>; LANES]) -> [f64x8<S>; LANES] {
    for _ in 0..3 {
        let before = rows;
        for pair in 0..LANES / 2 {
            let (low, high) = before[pair].interleave(before[pair + LANES / 2]);
            rows[2 * pair] = low;
            rows[2 * pair + 1] = high;
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use smart_core::vectorized;

    use super::*;

    #[inline(always)]
    fn exp_of_one<S: Simd>(simd: S, x: f64) -> f64 {
        exp(simd, f64x8::splat(simd, x)).to_array()[3]
    }

    #[test]
    fn exp_agrees_with_the_standard_library() {
        for step in 0..7000 {
            let x = f64::from(step) * -0.0999;
            let ours = vectorized!(|simd| exp_of_one(simd, x));
            assert!((ours / x.exp() - 1.0).abs() < 1e-15, "at {x}");
        }
    }
}
