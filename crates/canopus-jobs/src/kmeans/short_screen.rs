//! The screen for short records, which has records in its lanes.

use fearless_simd::{f32x4, f32x16, f64x4, prelude::*, u32x16};

use super::screen::Scores;

/// How many records are screened at a time.
pub(super) const SCREENED: usize = 16;
pub(super) const MAX_WIDTH: usize = 4;
/// A power of two, since the last bits of a score make room for its centroid's number.
pub(super) const MAX_COUNT: usize = 32;

/// The centroids as linear scores.
#[derive(Clone, Debug)]
pub(super) struct ShortScreen {
    scores: Vec<Score>,
    /// The mean of the centroids, four times over, so that it fills whole vectors.
    origins: Vec<f64>,
    /// The greatest `|c|²`.
    squared_radius: f32,
    /// The bits of a score that give way to a number.
    number_bits: u32,
    /// The lead that is sure, as a share of `|x|²` plus the greatest `|c|²`.
    tolerance: f32,
}

#[derive(Clone, Debug)]
struct Score {
    constant: f32,
    weights: [f32; MAX_WIDTH],
    number: u32,
}

/// Sixteen records, taken from the origin, member by member.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Columns<const WIDTH: usize>([[f32; SCREENED]; WIDTH]);

impl<const WIDTH: usize> Columns<WIDTH> {
    pub(super) const BLANK: Self = Self([[0.0; SCREENED]; WIDTH]);
}

impl ShortScreen {
    pub(super) fn new(all: Scores, width: usize) -> Self {
        let mut scores = Vec::new();
        for (number, centroid) in all.weights.chunks_exact(width).enumerate() {
            let mut weights = [0.0; MAX_WIDTH];
            weights[..width].copy_from_slice(centroid);
            scores.push(Score {
                constant: all.constants[number],
                weights,
                number: number as u32,
            });
        }
        // No partial sum of a raised score exceeds 1.5 (`|x|²` plus the greatest `|c|²`). Each of
        // its at most ten roundings errs by half an epsilon of that, and its number by under
        // `numbers` epsilons. Two scores are compared, and what is left over covers the far smaller
        // errors of exact distances.
        let numbers = scores.len().next_power_of_two();
        let tolerance = 3.0 * (numbers + 8) as f32 * f32::EPSILON;
        Self {
            scores,
            origins: all.origin.repeat(4),
            squared_radius: all.squared_radius,
            number_bits: numbers as u32 - 1,
            tolerance,
        }
    }

    /// The numbers of the centroids that are nearest to the records in `columns`. `None` if any is
    /// in doubt, as that of a record with a missing value is.
    #[inline(always)]
    pub(super) fn nearest<S: Simd, const WIDTH: usize>(
        &self,
        simd: S,
        columns: &Columns<WIDTH>,
    ) -> Option<[u32; SCREENED]> {
        let mut vectors = [f32x16::splat(simd, 0.0); WIDTH];
        let mut magnitude = f32x16::splat(simd, self.squared_radius);
        for (vector, column) in vectors.iter_mut().zip(&columns.0) {
            *vector = f32x16::load_array_ref(simd, column);
            magnitude = vector.mul_add(*vector, magnitude);
        }

        // Raised by this, all scores are positive, and so in the order of their bits. Integers are
        // compared by units of the processor that the multiplications leave free.
        let raise = magnitude * 0.5;
        let mut least = u32x16::splat(simd, f32::INFINITY.to_bits());
        let mut second_least = least;
        for score in &self.scores {
            let mut sum = raise + score.constant;
            for (column, weight) in vectors.iter().zip(score.weights) {
                sum = column.mul_add(weight, sum);
            }
            // With its number in its last bits, the least score tells whose it is.
            let numbered = (sum.bitcast::<u32x16<S>>() & !self.number_bits) | score.number;
            second_least = second_least.min(least.max(numbered));
            least = least.min(numbered);
        }

        // A missing value or an overflow makes the margin NaN or infinite, which no lead exceeds.
        let lead = second_least.bitcast::<f32x16<S>>() - least.bitcast::<f32x16<S>>();
        let is_sure = lead.simd_gt(magnitude * self.tolerance).all_true();
        is_sure.then_some((least & self.number_bits).to_array())
    }

    /// Fills `columns` from the first sixteen `records`.
    #[inline(always)]
    pub(super) fn load<S: Simd, const WIDTH: usize>(
        &self,
        simd: S,
        records: &[f64],
        columns: &mut Columns<WIDTH>,
    ) {
        let origins = &self.origins[..4 * WIDTH];
        for first in [0, 4, 8, 12] {
            let values = &records[first * WIDTH..][..4 * WIDTH];
            let mut narrowed = [0.0; 4 * MAX_WIDTH];
            for at in 0..WIDTH {
                let origin = f64x4::from_slice(simd, &origins[4 * at..][..4]);
                let vector = f64x4::from_slice(simd, &values[4 * at..][..4]);
                let (lower, upper) = (vector - origin).split();
                lower
                    .narrow(upper)
                    .store_slice(&mut narrowed[4 * at..][..4]);
            }
            if WIDTH == 4 {
                let members = f32x4::load_four_interleaved(simd, &narrowed);
                for (column, member) in columns.0.iter_mut().zip(members) {
                    member.store_slice(&mut column[first..][..4]);
                }
            } else {
                for (member, column) in columns.0.iter_mut().enumerate() {
                    for record in 0..4 {
                        column[first + record] = narrowed[record * WIDTH + member];
                    }
                }
            }
        }
    }
}
