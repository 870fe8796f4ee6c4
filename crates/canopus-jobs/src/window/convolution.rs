//! Weighted sums over sliding windows.

use fearless_simd::{f64x8, prelude::*};
use smart_core::simd::fetch_ahead;

use crate::lanes::LANES;

/// Sets `out[i]` to the sum of `weights[t] * values[i + t * stride]` over all `t`, or to NaN if
/// that is not finite.
#[inline(always)]
pub(super) fn convolve<S: Simd>(
    simd: S,
    values: &[f64],
    stride: usize,
    weights: &[f64],
    out: &mut [f64],
) {
    // Eight vectors at a time, then one vector at a time, and then single values.
    let mut done = convolve_blocks::<S, 8>(simd, values, stride, weights, out);
    done += convolve_blocks::<S, 1>(simd, &values[done..], stride, weights, &mut out[done..]);
    for (at, result) in (done..).zip(&mut out[done..]) {
        let mut sum = 0.0;
        for (term, weight) in weights.iter().enumerate() {
            sum += values[at + term * stride] * weight;
        }
        // Infinity times zero is NaN, and any other number times zero adds nothing.
        *result = sum + sum * 0.0;
    }
}

/// [`convolve`] for as many blocks of `N` vectors as fit in `out`. Returns how many values that is.
#[inline(always)]
fn convolve_blocks<S: Simd, const N: usize>(
    simd: S,
    values: &[f64],
    stride: usize,
    weights: &[f64],
    out: &mut [f64],
) -> usize {
    // Loads that straddle cache lines limit the speed, so the kernel shares them. With a stride of
    // 1, term 8 of one vector of sums reads the same values as term 0 of the next vector. Taking
    // terms `t`, `t + 8` and `t + 16` together, 8 vectors of sums need 10 loads and not 24.
    const SHARING: usize = 3;
    const SPAN: usize = SHARING * LANES;
    let shared_terms = if stride == 1 {
        weights.len() / SPAN * SPAN
    } else {
        0
    };
    let (shared_weights, other_weights) = weights.split_at(shared_terms);
    let (spans, _) = shared_weights.as_chunks::<SPAN>();

    let block_len = N * LANES;
    for (at, block) in (0..)
        .step_by(block_len)
        .zip(out.chunks_exact_mut(block_len))
    {
        fetch_ahead(&values[at + (weights.len() - 1) * stride..][..block_len]);
        let mut sums = [f64x8::splat(simd, 0.0); N];

        for (first_term, weights) in (0..).step_by(SPAN).zip(spans) {
            for shift in 0..LANES {
                let shifted = &values[at + first_term + shift..][..(N + SHARING - 1) * LANES];
                let (vectors, _) = shifted.as_chunks::<LANES>();
                for (number, sum) in sums.iter_mut().enumerate() {
                    for ahead in 0..SHARING {
                        let vector = f64x8::load_array_ref(simd, &vectors[number + ahead]);
                        *sum += vector * weights[shift + ahead * LANES];
                    }
                }
            }
        }

        for (term, &weight) in (shared_terms..).zip(other_weights) {
            let (vectors, _) = values[at + term * stride..][..block_len].as_chunks::<LANES>();
            for (sum, vector) in sums.iter_mut().zip(vectors) {
                *sum += f64x8::load_array_ref(simd, vector) * weight;
            }
        }

        let (results, _) = block.as_chunks_mut::<LANES>();
        for (sum, result) in sums.into_iter().zip(results) {
            (sum + sum * 0.0).store_array(result);
        }
    }
    out.len() - out.len() % block_len
}
