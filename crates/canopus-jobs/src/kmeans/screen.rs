//! A quick guess at the nearest centroids of long records, and a proof of when the guess is right.
//!
//! Take a record `x`, a centroid `c`, and the mean `m` of all centroids. Then
//!
//! ```text
//! |x - c|² / 2  =  (c - m)·(c + m) / 2  +  x·(m - c)  +  |x - m|² / 2
//! ```
//!
//! The last term is the same for all centroids, so the nearest has the least sum of the other two,
//! its *score*. A score takes one fused multiply-add for each member, where a distance takes three
//! operations. But it rounds differently, so a guess counts only if it wins by more than either
//! form can be wrong.

use fearless_simd::{f64x8, prelude::*};

use crate::columns::fetch_next_group;
use crate::lanes::{LANES, transposed};

/// The centroids as linear scores, eight side by side.
#[derive(Clone, Debug)]
pub(super) struct Screen {
    /// For each eight centroids: their constant terms, and then their weights `m - c` member by
    /// member.
    terms: Vec<Aligned>,
    /// The greatest sum of one centroid's absolute weights.
    max_weight_sum: f64,
    /// The greatest absolute coordinate of any centroid.
    max_coordinate: f64,
}

/// The values of one vector, in one cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Aligned([f64; LANES]);

/// The likely clusters of eight records.
pub(super) struct Guess<S: Simd> {
    pub(super) numbers: f64x8<S>,
    /// How far each one's score was below the next best.
    lead: f64x8<S>,
}

impl Screen {
    pub(super) fn new(centroids: &[f64], width: usize) -> Self {
        let mean = mean_of(centroids, width);
        let mut terms = Vec::new();
        let mut max_weight_sum = 0.0_f64;
        let mut max_coordinate = 0.0_f64;
        for block in centroids.chunks(LANES * width) {
            // Lanes without a centroid keep an infinite score, and never win.
            let mut constants = [f64::INFINITY; LANES];
            let mut weights = vec![Aligned([0.0; LANES]); width];
            for (lane, centroid) in block.chunks_exact(width).enumerate() {
                let mut constant = 0.0;
                let mut weight_sum = 0.0;
                for (member, (c, m)) in centroid.iter().zip(&mean).enumerate() {
                    constant += (c - m) * (c + m) / 2.0;
                    weights[member].0[lane] = m - c;
                    weight_sum += (m - c).abs();
                    max_coordinate = max_coordinate.max(c.abs());
                }
                constants[lane] = constant;
                max_weight_sum = max_weight_sum.max(weight_sum);
            }
            terms.push(Aligned(constants));
            terms.extend(weights);
        }
        Self {
            terms,
            max_weight_sum,
            max_coordinate,
        }
    }

    /// Finds the centroid with the least score for each of the first eight `records`.
    #[inline(always)]
    pub(super) fn guess<S: Simd>(&self, simd: S, records: &[f64], width: usize) -> Guess<S> {
        let rows: [&[f64]; LANES] =
            std::array::from_fn(|record| &records[record * width..][..width]);
        let mut best_number = f64x8::splat(simd, 0.0);
        let mut least = f64x8::splat(simd, f64::INFINITY);
        let mut second_least = least;
        let mut number = f64x8::splat(simd, 0.0);
        for terms in self.terms.chunks_exact(width + 1) {
            // Each record has a vector of scores here, with a centroid in each lane.
            let constants = f64x8::load_array_ref(simd, &terms[0].0);
            let mut scores = [constants; LANES];
            for (member, weights) in (0..width).zip(&terms[1..]) {
                fetch_next_group(records, width, member);
                let weights = f64x8::load_array_ref(simd, &weights.0);
                for (score, row) in scores.iter_mut().zip(rows) {
                    *score = weights.mul_add(row[member], *score);
                }
            }
            // Transposed, each centroid has a vector, with a record in each lane.
            for score in transposed(scores) {
                best_number = score.simd_lt(least).select(number, best_number);
                second_least = second_least.min(least.max(score));
                least = least.min(score);
                number += 1.0;
            }
        }
        Guess {
            numbers: best_number,
            lead: second_least - least,
        }
    }

    /// Whether comparing distances is sure to choose as `guess` did. `inertia` is the sum of the
    /// eight records' squared distances to the guessed centroids.
    #[inline(always)]
    pub(super) fn confirms<S: Simd>(&self, guess: &Guess<S>, inertia: f64, width: usize) -> bool {
        // No member of a record exceeds `max_coordinate + √inertia`, and none of `c + m` exceeds
        // twice `max_coordinate`. That bounds the sum of the magnitudes of a score's terms.
        let score_magnitude = self.max_weight_sum * (3.0 * self.max_coordinate + inertia.sqrt());
        // A sum of `n` terms errs by about `n` half epsilons of their magnitudes. The margin is
        // twice what two scores and two distances need, and the last term covers underflow.
        let relative_error = (width + 8) as f64 * f64::EPSILON;
        let margin = 2.0 * (score_magnitude + inertia) * relative_error + f64::MIN_POSITIVE;
        // A missing value or an overflow makes the margin NaN or infinite, which no lead exceeds.
        guess.lead.simd_gt(margin).all_true()
    }
}

/// The mean of `centroids`. Each is divided before it is added, so that the sum cannot overflow.
fn mean_of(centroids: &[f64], width: usize) -> Vec<f64> {
    let count = (centroids.len() / width) as f64;
    let mut mean = vec![0.0; width];
    for centroid in centroids.chunks_exact(width) {
        for (mean, coordinate) in mean.iter_mut().zip(centroid) {
            *mean += coordinate / count;
        }
    }
    mean
}
