//! Sums over windows. Unlike a running sum they forget a spike, and give the same bits wherever a run starts.

use fearless_simd::{f64x8, prelude::*};
use smart_core::simd::fetch_ahead;

use super::sized;
use crate::lanes::{LANES, load};

/// Windows shorter than this fit in registers.
const SHORT: usize = 5 * LANES;

/// `scale` times the sum of `window` values, `stride` apart, from each place on. True if all are finite.
#[inline(always)]
pub(super) fn window_sums<S: Simd>(
    simd: S,
    values: &[f64],
    window: usize,
    stride: usize,
    scale: f64,
    out: &mut [f64],
    scratch: &mut [Vec<f64>; 3],
) -> bool {
    match (stride, window / LANES) {
        (1, 1) => by_eights::<S, 1>(simd, values, window, scale, out),
        (1, 2) => by_eights::<S, 2>(simd, values, window, scale, out),
        (1, 3) => by_eights::<S, 3>(simd, values, window, scale, out),
        (1, 4) => by_eights::<S, 4>(simd, values, window, scale, out),
        _ => by_fives(simd, values, window, stride, scale, out, scratch),
    }
}

/// One pass, for an odd window of neighbours: its first few values, and then `EIGHTS` sums of eight.
#[inline(always)]
fn by_eights<S: Simd, const EIGHTS: usize>(
    simd: S,
    values: &[f64],
    window: usize,
    scale: f64,
    out: &mut [f64],
) -> bool {
    let (zero, few) = (f64x8::splat(simd, 0.0), window - EIGHTS * LANES);
    let (mut trail, mut probe) = (
        Trail {
            spans: [zero; 3],
            eights: [zero; EIGHTS],
        },
        zero,
    );
    let ((vectors, rest), mut padded) = (out.as_chunks_mut::<LANES>(), [0.0; SHORT + LANES]);
    let (done, mut last) = (vectors.len() * LANES, [[0.0; LANES]]);
    padded[..window - 1 + rest.len()].copy_from_slice(&values[done..][..window - 1 + rest.len()]);
    for vector in values[few - 1..].chunks_exact(LANES).take(EIGHTS) {
        trail.push(f64x8::from_slice(simd, vector));
    }
    for (values, vectors) in [(values, vectors), (&padded[..], &mut last[..])] {
        for (at, slots) in (0..).step_by(LANES).zip(vectors) {
            let values = &values[at..][..window - 1 + LANES];
            trail.push(load(simd, &values[window - 1..]));
            let mut sum = f64x8::from_slice(simd, &values[..LANES]);
            for term in 1..few {
                sum += f64x8::from_slice(simd, &values[term..][..LANES]);
            }
            for eight in trail.eights {
                sum += eight;
            }
            probe += sum * 0.0;
            fetch_ahead(slots);
            (sum * scale).store_array(slots);
        }
    }
    rest.copy_from_slice(&last[0][..rest.len()]);
    probe.is_finite().all_true()
}

/// For each lane of the latest vectors, the sums of the values that end there.
struct Trail<S: Simd, const EIGHTS: usize> {
    /// Of one, two and four values, in the last vector.
    spans: [f64x8<S>; 3],
    /// Of eight values, oldest first.
    eights: [f64x8<S>; EIGHTS],
}

impl<S: Simd, const EIGHTS: usize> Trail<S, EIGHTS> {
    #[inline(always)]
    fn push(&mut self, ones: f64x8<S>) {
        let twos = ones + self.spans[0].slide::<7>(ones);
        let fours = twos + self.spans[1].slide::<6>(twos);
        let eight = fours + self.spans[2].slide::<4>(fours);
        self.spans = [ones, twos, fours];
        self.eights = std::array::from_fn(|at| self.eights.get(at + 1).copied().unwrap_or(eight));
    }
}

/// Sums of five make sums of 25, and so on.
#[inline(always)]
fn by_fives<S: Simd>(
    simd: S,
    values: &[f64],
    window: usize,
    stride: usize,
    scale: f64,
    out: &mut [f64],
    scratch: &mut [Vec<f64>; 3],
) -> bool {
    const RADIX: usize = 5;
    let [fine, coarse, rest] = scratch;
    // `source` holds sums of `span` values, and the window still lacks `terms` of them, after `skip`.
    let (mut span, mut terms, mut skip, mut len) = (1, window, 0, values.len());
    loop {
        let source = &(if span == 1 { values } else { &fine[..] })[..len];
        let before = (skip > 0).then_some(&rest[..]);
        if terms <= 2 * RADIX {
            return add_up(
                simd,
                before,
                &source[skip * stride..],
                terms,
                span * stride,
                scale,
                out,
            );
        }
        if terms % RADIX > 0 {
            add_up(
                simd,
                before,
                &source[skip * stride..],
                terms % RADIX,
                span * stride,
                1.0,
                out,
            );
            sized(rest, out.len()).copy_from_slice(out);
            skip += terms % RADIX * span;
        }
        len -= (RADIX - 1) * span * stride;
        add_up(
            simd,
            None,
            source,
            RADIX,
            span * stride,
            1.0,
            sized(coarse, len),
        );
        std::mem::swap(fine, coarse);
        (span, terms) = (span * RADIX, terms / RADIX);
    }
}

/// `scale` times the sum of `before` and `terms` values of `source`, `step` apart. True if all are finite.
#[inline(always)]
fn add_up<S: Simd>(
    simd: S,
    before: Option<&[f64]>,
    source: &[f64],
    terms: usize,
    step: usize,
    scale: f64,
    out: &mut [f64],
) -> bool {
    const BLOCK: usize = 4 * LANES;
    let zero = f64x8::splat(simd, 0.0);
    let (mut probe, mut last_probe) = (zero, 0.0);
    let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
    let done = blocks.len() * BLOCK;
    for (at, block) in (0..).step_by(BLOCK).zip(blocks) {
        fetch_ahead(&source[at + (terms - 1) * step..][..BLOCK]);
        fetch_ahead(block);
        let mut sums = [zero; BLOCK / LANES];
        for values in before
            .into_iter()
            .chain((0..terms).map(|term| &source[term * step..]))
        {
            for (sum, vector) in sums
                .iter_mut()
                .zip(values[at..][..BLOCK].as_chunks::<LANES>().0)
            {
                *sum += f64x8::load_array_ref(simd, vector);
            }
        }
        probe += ((sums[0] + sums[1]) + (sums[2] + sums[3])) * 0.0;
        for (sum, slots) in sums.into_iter().zip(block.as_chunks_mut::<LANES>().0) {
            (sum * scale).store_array(slots);
        }
    }
    for (at, slot) in (done..).zip(rest) {
        *slot = (0..terms).fold(before.map_or(0.0, |before| before[at]), |sum, term| {
            sum + source[at + term * step]
        }) * scale;
        last_probe += *slot * 0.0;
    }
    (probe + last_probe).is_finite().all_true()
}
