//! Sums over sliding windows.
//!
//! A running sum, which adds the value that enters and subtracts the one that leaves, keeps the
//! rounding error of a spike for ever, and its bits depend on where it began. Here each sum is put
//! together from partial sums of its own window's values, so it has neither fault.
//!
//! To tell cheaply whether all sums are finite, the kernels add them up in a *probe*, which is not
//! finite from the first such sum on. Huge sums may overflow it too. That false alarm only costs
//! time, since the way for missing values gives the same bits.

use fearless_simd::{f64x8, prelude::*};
use smart_core::simd::fetch_ahead;

use super::work_array::WorkArray;
use crate::lanes::{LANES, load};

/// The partial sums of windows shorter than this fit in registers.
const SHORT: usize = 5 * LANES;
/// How many sums [`add_up`] works on at a time, so that their additions do not wait for each other.
const BLOCK: usize = 4 * LANES;

/// Sums windows of an odd number of values, and keeps its working arrays from call to call.
pub(super) struct WindowSums {
    window: usize,
    /// How far apart the values of a window lie.
    stride: usize,
    /// The partial sums of the current round of [`Self::by_fives`].
    partial: WorkArray,
    /// Those of its next round.
    next_partial: WorkArray,
    /// The sums of the first values of each window, which earlier rounds have dealt with.
    heads: WorkArray,
}

impl WindowSums {
    #[inline(always)]
    pub(super) fn new(window: usize, stride: usize) -> Self {
        Self {
            window,
            stride,
            partial: WorkArray::default(),
            next_partial: WorkArray::default(),
            heads: WorkArray::default(),
        }
    }

    #[inline(always)]
    pub(super) fn window(&self) -> usize {
        self.window
    }

    /// How many more values [`Self::compute`] reads than it writes.
    #[inline(always)]
    pub(super) fn overlap(&self) -> usize {
        (self.window - 1) * self.stride
    }

    /// How many sums to ask [`Self::compute`] for at a time.
    #[inline(always)]
    pub(super) fn best_stretch(&self) -> usize {
        if self.stride == 1 && (LANES..SHORT).contains(&self.window) {
            // Partial sums stay in registers. The limit only saves work where a value is missing.
            return 8192;
        }
        // Short stretches keep the partial sums in the first-level cache. They are still long
        // enough that little work is repeated where they overlap.
        (16 * self.overlap()).max(512).next_multiple_of(64)
    }

    /// Sets `out[i]` to `scale` times the sum of the window that starts at `values[i]`. Returns
    /// whether all the sums are surely finite.
    #[inline(always)]
    pub(super) fn compute<S: Simd>(
        &mut self,
        simd: S,
        values: &[f64],
        scale: f64,
        out: &mut [f64],
    ) -> bool {
        let window = self.window;
        match (self.stride, window / LANES) {
            (1, 1) => by_eights::<S, 1>(simd, values, window, scale, out),
            (1, 2) => by_eights::<S, 2>(simd, values, window, scale, out),
            (1, 3) => by_eights::<S, 3>(simd, values, window, scale, out),
            (1, 4) => by_eights::<S, 4>(simd, values, window, scale, out),
            _ => self.by_fives(simd, values, scale, out),
        }
    }

    /// [`Self::compute`] for any window. Each round makes the partial sums five times as long.
    ///
    /// Take a window of 63. Its first 3 values are its *head*, and the other 60 are 12 sums of 5.
    /// In the next round 2 of those join the head, and the other 10 become 2 sums of 25. The last
    /// round adds these two to the head.
    #[inline(always)]
    fn by_fives<S: Simd>(&mut self, simd: S, values: &[f64], scale: f64, out: &mut [f64]) -> bool {
        const RADIX: usize = 5;
        // A window is a head of `head_len` values, and then `count` partial sums of `span` values.
        let mut head_len = 0;
        let mut count = self.window;
        let mut span = 1;
        let mut partial_len = values.len();
        loop {
            let partial = if span == 1 {
                values
            } else {
                &self.partial.contents()[..partial_len]
            };
            let heads = (head_len > 0).then_some(self.heads.contents());
            let step = span * self.stride;
            let after_head = Terms {
                source: &partial[head_len * self.stride..],
                count,
                step,
            };
            if count <= 2 * RADIX {
                return add_up(simd, heads, after_head, scale, out);
            }

            let left_over = count % RADIX;
            if left_over > 0 {
                let joining_head = Terms {
                    count: left_over,
                    ..after_head
                };
                add_up(simd, heads, joining_head, 1.0, out);
                self.heads.sized(out.len()).copy_from_slice(out);
                head_len += left_over * span;
            }

            let five = Terms {
                source: partial,
                count: RADIX,
                step,
            };
            partial_len -= (RADIX - 1) * step;
            add_up(simd, None, five, 1.0, self.next_partial.sized(partial_len));
            std::mem::swap(&mut self.partial, &mut self.next_partial);
            span *= RADIX;
            count /= RADIX;
        }
    }
}

/// The terms of each of a row of sums. Those of sum `i` are `count` values of `source`, from
/// `source[i]` on and `step` apart.
#[derive(Clone, Copy)]
struct Terms<'a> {
    source: &'a [f64],
    count: usize,
    step: usize,
}

/// Sets `out[i]` to `scale` times the sum of `heads[i]`, if given, and its `terms`. Returns whether
/// all the sums are surely finite.
#[inline(always)]
fn add_up<S: Simd>(
    simd: S,
    heads: Option<&[f64]>,
    terms: Terms,
    scale: f64,
    out: &mut [f64],
) -> bool {
    let Terms {
        source,
        count,
        step,
    } = terms;
    let zero = f64x8::splat(simd, 0.0);
    let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
    let done = blocks.len() * BLOCK;

    let mut probe = zero;
    for (at, block) in (0..).step_by(BLOCK).zip(blocks) {
        fetch_ahead(&source[at + (count - 1) * step..][..BLOCK]);
        fetch_ahead(block);
        let mut sums = [zero; BLOCK / LANES];
        if let Some(heads) = heads {
            add_block(simd, &mut sums, &heads[at..]);
        }
        for term in 0..count {
            add_block(simd, &mut sums, &source[at + term * step..]);
        }
        probe += ((sums[0] + sums[1]) + (sums[2] + sums[3])) * 0.0;
        let (results, _) = block.as_chunks_mut::<LANES>();
        for (sum, result) in sums.into_iter().zip(results) {
            (sum * scale).store_array(result);
        }
    }

    let mut probe_of_rest = 0.0;
    for (at, result) in (done..).zip(rest) {
        let mut sum = heads.map_or(0.0, |heads| heads[at]);
        for term in 0..count {
            sum += source[at + term * step];
        }
        *result = sum * scale;
        probe_of_rest += *result * 0.0;
    }
    (probe + probe_of_rest).is_finite().all_true()
}

/// Adds the first [`BLOCK`] of `values` to `sums`.
#[inline(always)]
fn add_block<S: Simd>(simd: S, sums: &mut [f64x8<S>; BLOCK / LANES], values: &[f64]) {
    let (vectors, _) = values[..BLOCK].as_chunks::<LANES>();
    for (sum, vector) in sums.iter_mut().zip(vectors) {
        *sum += f64x8::load_array_ref(simd, vector);
    }
}

/// [`WindowSums::compute`] in one pass, for a short window of neighbouring values.
///
/// A window is a head of a few values, and then `EIGHTS` sums of eight: 19 is 3 + 8 + 8. A sum of
/// eight is computed once, and stays in a register for all the windows that use it.
#[inline(always)]
fn by_eights<S: Simd, const EIGHTS: usize>(
    simd: S,
    values: &[f64],
    window: usize,
    scale: f64,
    out: &mut [f64],
) -> bool {
    let head_len = window - EIGHTS * LANES;
    let (whole_vectors, rest) = out.as_chunks_mut::<LANES>();

    // The last few results come from one more vector, which reads a copy that is padded with zeros.
    let last_values = &values[whole_vectors.len() * LANES..][..window - 1 + rest.len()];
    let mut padded = [0.0; SHORT + LANES];
    padded[..last_values.len()].copy_from_slice(last_values);
    let mut last_vector = [[0.0; LANES]];

    // Feed in the values that come before the last one of the first window.
    let mut recent = RecentSums::<S, EIGHTS>::new(simd);
    for vector in values[head_len - 1..].chunks_exact(LANES).take(EIGHTS) {
        recent.push(f64x8::from_slice(simd, vector));
    }

    let mut probe = f64x8::splat(simd, 0.0);
    let parts = [(values, whole_vectors), (&padded[..], &mut last_vector[..])];
    for (values, results) in parts {
        for (at, result) in (0..).step_by(LANES).zip(results) {
            // The values of these eight windows. Only the last value of each is new to `recent`.
            let values = &values[at..][..window - 1 + LANES];
            recent.push(load(simd, &values[window - 1..]));
            let mut sum = f64x8::from_slice(simd, &values[..LANES]);
            for term in 1..head_len {
                sum += f64x8::from_slice(simd, &values[term..][..LANES]);
            }
            for eight in recent.eights {
                sum += eight;
            }
            probe += sum;
            fetch_ahead(result);
            (sum * scale).store_array(result);
        }
    }
    rest.copy_from_slice(&last_vector[0][..rest.len()]);
    probe.is_finite().all_true()
}

/// Partial sums of a stream of vectors. Each lane has the sum of the values that end at that lane.
struct RecentSums<S: Simd, const EIGHTS: usize> {
    /// The latest vector itself.
    ones: f64x8<S>,
    /// Its sums of two values.
    twos: f64x8<S>,
    /// Its sums of four values.
    fours: f64x8<S>,
    /// The sums of eight values of the latest few vectors, oldest first.
    eights: [f64x8<S>; EIGHTS],
}

impl<S: Simd, const EIGHTS: usize> RecentSums<S, EIGHTS> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = f64x8::splat(simd, 0.0);
        Self {
            ones: zero,
            twos: zero,
            fours: zero,
            eights: [zero; EIGHTS],
        }
    }

    /// Takes in the stream's next vector.
    #[inline(always)]
    fn push(&mut self, ones: f64x8<S>) {
        // `old.slide::<7>(new)` is the last lane of `old` and then the first seven of `new`: the
        // stream, one value earlier. Sliding by 6 and 4 gives it two and four values earlier.
        let twos = ones + self.ones.slide::<7>(ones);
        let fours = twos + self.twos.slide::<6>(twos);
        let eights = fours + self.fours.slide::<4>(fours);
        self.ones = ones;
        self.twos = twos;
        self.fours = fours;
        for at in 1..EIGHTS {
            self.eights[at - 1] = self.eights[at];
        }
        self.eights[EIGHTS - 1] = eights;
    }
}
