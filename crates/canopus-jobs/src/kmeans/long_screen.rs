//! The screen for long records, which has centroids in its lanes.

use fearless_simd::{f32x8, f32x16, f64x8, prelude::*, u64x4, u64x8};
use smart_core::simd::fetch;

use super::screen::Scores;
use crate::lanes::LANES;

/// How many records are scored at a time. The scores of more would not fit the registers of AVX2.
const TOGETHER: usize = 4;
/// How many pairs of members a vector of a record holds.
const PAIRS: usize = LANES / 2;

/// The scores of the centroids, in blocks of eight.
#[derive(Clone, Debug)]
pub(super) struct LongScreen {
    width: usize,
    /// Filled up with zeros, as the weights are.
    origin: Vec<[f64; LANES]>,
    /// Lanes without a centroid have an infinite score, and never win.
    constants: Vec<[f32; LANES]>,
    /// For each block, and within it for each vector of a record.
    weights: Vec<Weights>,
    squared_radius: f32,
}

/// For each pair of members: both weights of the block's first centroid, then of the second, and so
/// on. One load then fetches two members of a record for all eight.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Weights([[f32; 2 * LANES]; PAIRS]);

/// The room that [`LongScreen::nearest`] works in.
pub(super) struct Scratch {
    /// For each vector of a record, and each record: its pairs of members in single precision.
    pairs: Vec<[[u64; PAIRS]; TOGETHER]>,
    /// For each block, and each record.
    scores: Vec<[[f32; LANES]; TOGETHER]>,
}

impl LongScreen {
    pub(super) fn new(scores: Scores, width: usize) -> Self {
        let vectors = width.div_ceil(LANES);
        let blocks = scores.constants.len().div_ceil(LANES);
        let mut origin = vec![[0.0; LANES]; vectors];
        origin.as_flattened_mut()[..width].copy_from_slice(&scores.origin);
        let mut constants = vec![[f32::INFINITY; LANES]; blocks];
        constants.as_flattened_mut()[..scores.constants.len()].copy_from_slice(&scores.constants);
        let mut weights = vec![Weights([[0.0; 2 * LANES]; PAIRS]); blocks * vectors];
        for (number, centroid) in scores.weights.chunks_exact(width).enumerate() {
            let block = &mut weights[number / LANES * vectors..];
            for (member, &weight) in centroid.iter().enumerate() {
                let pair = &mut block[member / LANES].0[member % LANES / 2];
                pair[number % LANES * 2 + member % 2] = weight;
            }
        }
        Self {
            width,
            origin,
            constants,
            weights,
            squared_radius: scores.squared_radius,
        }
    }

    pub(super) fn scratch(&self) -> Scratch {
        Scratch {
            pairs: vec![[[0; PAIRS]; TOGETHER]; self.origin.len()],
            scores: vec![[[0.0; LANES]; TOGETHER]; self.constants.len()],
        }
    }

    /// The numbers of the centroids that are nearest to the first eight `records`. `None` if any is
    /// in doubt, as that of a record with a missing value is.
    #[inline(always)]
    pub(super) fn nearest<S: Simd>(
        &self,
        simd: S,
        records: &[f64],
        scratch: &mut Scratch,
    ) -> Option<[u32; LANES]> {
        let mut numbers = [0; LANES];
        for first in [0, TOGETHER] {
            let records = &records[first * self.width..];
            let squares = self.narrow(simd, records, scratch);
            self.score(simd, records, scratch);
            for (record, square) in squares.into_iter().enumerate() {
                numbers[first + record] =
                    self.sure_winner(simd, &scratch.scores, record, square)?;
            }
        }
        Some(numbers)
    }

    /// Puts the first four `records` into `scratch`, and returns their `|x|²`.
    #[inline(always)]
    fn narrow<S: Simd>(&self, simd: S, records: &[f64], scratch: &mut Scratch) -> [f32; TOGETHER] {
        let vectors = self.origin.len();
        let whole_vectors = self.width / LANES;
        let mut rows: [&[[f64; LANES]]; TOGETHER] = [&[]; TOGETHER];
        for (record, row) in rows.iter_mut().enumerate() {
            *row = &records[record * self.width..].as_chunks().0[..vectors];
        }
        let lanes = f32x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        let is_in_last_vector = lanes.simd_lt((self.width % LANES) as f32);
        let zero = f32x8::splat(simd, 0.0);
        let pairs = &mut scratch.pairs[..vectors];
        let mut squares = [zero; TOGETHER];
        for at in 0..vectors {
            let origin = f64x8::load_array_ref(simd, &self.origin[at]);
            for record in 0..TOGETHER {
                let (lower, upper) =
                    (f64x8::load_array_ref(simd, &rows[record][at]) - origin).split();
                let mut members = lower.narrow(upper);
                if at == whole_vectors {
                    // This vector reaches into the next record.
                    members = is_in_last_vector.select(members, zero);
                }
                squares[record] = members.mul_add(members, squares[record]);
                members
                    .bitcast::<u64x4<S>>()
                    .store_array(&mut pairs[at][record]);
            }
        }
        let [a, b, c, d] = squares;
        [
            a.reduce_sum(),
            b.reduce_sum(),
            c.reduce_sum(),
            d.reduce_sum(),
        ]
    }

    /// Scores the records in `scratch`. They are the first of `records`, which serves to prefetch.
    #[inline(always)]
    fn score<S: Simd>(&self, simd: S, records: &[f64], scratch: &mut Scratch) {
        let ahead = self.width.max(64) * LANES;
        let blocks = self
            .weights
            .chunks_exact(self.origin.len())
            .zip(&self.constants);
        for ((weights, constants), scores) in blocks.zip(&mut scratch.scores) {
            let mut sums = [f32x16::splat(simd, 0.0); TOGETHER];
            for (at, (weights, pairs)) in weights.iter().zip(&scratch.pairs).enumerate() {
                for (pair, weights) in weights.0.iter().enumerate() {
                    fetch(records, ahead + (at * PAIRS + pair) * LANES);
                    let weights = f32x16::load_array_ref(simd, weights);
                    for (sum, pairs) in sums.iter_mut().zip(pairs) {
                        let members: f32x16<S> = u64x8::splat(simd, pairs[pair]).bitcast();
                        *sum = members.mul_add(weights, *sum);
                    }
                }
            }
            for (score, sum) in scores.iter_mut().zip(sums) {
                let (lower, upper) = sum.split();
                let (of_evens, of_odds) = lower.deinterleave(upper);
                (of_evens + of_odds + f32x8::load_array_ref(simd, constants)).store_array(score);
            }
        }
    }

    /// The centroid with the least score for `record`, whose `|x|²` is `square`, if no other is
    /// close.
    #[inline(always)]
    fn sure_winner<S: Simd>(
        &self,
        simd: S,
        scores: &[[[f32; LANES]; TOGETHER]],
        record: usize,
        square: f32,
    ) -> Option<u32> {
        // No partial sum of a score exceeds `|c|² + |x| |c|`. It is rounded about `width / 2`
        // times, each by half an epsilon, so this is twice what two scores need. The last term is
        // for the rounding of exact distances, which matters for records that are very far out.
        let magnitude =
            self.squared_radius + square.sqrt() * self.squared_radius.sqrt() + 1e-8 * square;
        // A missing value or an overflow.
        if !magnitude.is_finite() {
            return None;
        }
        let margin = magnitude * ((self.width + 16) as f32 * f32::EPSILON);

        let mut least = f32x8::load_array_ref(simd, &scores[0][record]);
        for block in &scores[1..] {
            least = least.min(f32x8::load_array_ref(simd, &block[record]));
        }
        let limit = least.reduce_min() + margin;
        let mut winner = None;
        for (first, block) in (0..).step_by(LANES).zip(scores) {
            let close = f32x8::load_array_ref(simd, &block[record])
                .simd_le(limit)
                .to_bitmask();
            if close != 0 {
                if winner.is_some() || !close.is_power_of_two() {
                    return None;
                }
                winner = Some(first + close.trailing_zeros());
            }
        }
        winner
    }
}
