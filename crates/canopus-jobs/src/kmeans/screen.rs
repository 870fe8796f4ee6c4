//! A quick guess at the nearest centroids of long records, and a proof of when the guess is right.
//!
//! With `m` the centroids' mean, half of `|x - c|²` is `(c - m)·(c + m) / 2 - x·(c - m)` plus a term that is
//! the same for all centroids. That is one fused operation a member where the distance takes three, but it
//! rounds differently. So a guess counts only if it wins by more than either form can be wrong.

use fearless_simd::{f64x8, prelude::*};

use crate::lanes::{LANES, fetch_next_group, transposed};

/// The centroids as linear scores, eight side by side.
#[derive(Clone, Debug, Default)]
pub(crate) struct Screen {
    /// For each eight centroids: their constant terms, and then their weights member by member.
    terms: Vec<Lanes>,
    /// The greatest sum of one centroid's absolute weights.
    spread: f64,
    /// The greatest absolute coordinate.
    reach: f64,
}

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

/// The likely clusters of eight records.
pub(crate) struct Guess<S: Simd> {
    pub(crate) numbers: f64x8<S>,
    /// How far each was ahead of the next best.
    lead: f64x8<S>,
}

impl Screen {
    pub(crate) fn new(centroids: &[f64], width: usize) -> Self {
        let count = (centroids.len() / width) as f64;
        let mean: Vec<f64> = (0..width)
            .map(|member| {
                centroids[member..]
                    .iter()
                    .step_by(width)
                    .map(|c| c / count)
                    .sum()
            })
            .collect();
        let mut screen = Self::default();
        for group in centroids.chunks(LANES * width) {
            // Lanes without a centroid never win.
            let (mut constants, mut weights) =
                ([f64::INFINITY; LANES], vec![Lanes([0.0; LANES]); width]);
            for (lane, centroid) in group.chunks_exact(width).enumerate() {
                let members = || centroid.iter().zip(&mean);
                constants[lane] = members().map(|(c, m)| (c - m) * (c + m) / 2.0).sum();
                weights
                    .iter_mut()
                    .zip(members())
                    .for_each(|(weight, (c, m))| weight.0[lane] = m - c);
                screen.spread = screen
                    .spread
                    .max(members().map(|(c, m)| (c - m).abs()).sum());
                screen.reach = centroid
                    .iter()
                    .fold(screen.reach, |reach, c| reach.max(c.abs()));
            }
            screen.terms.push(Lanes(constants));
            screen.terms.extend(weights);
        }
        screen
    }

    /// Scores the first eight of `records`.
    #[inline(always)]
    pub(crate) fn guess<S: Simd>(&self, simd: S, records: &[f64], width: usize) -> Guess<S> {
        let rows: [&[f64]; LANES] =
            std::array::from_fn(|record| &records[record * width..][..width]);
        let (mut numbers, mut least) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::INFINITY));
        let (mut number, mut second) = (numbers, least);
        for terms in self.terms.chunks_exact(width + 1) {
            let mut scores = [f64x8::load_array_ref(simd, &terms[0].0); LANES];
            for (member, weights) in (0..width).zip(&terms[1..]) {
                fetch_next_group(records, width, member);
                let weights = f64x8::load_array_ref(simd, &weights.0);
                for (score, row) in scores.iter_mut().zip(rows) {
                    *score = weights.mul_add(row[member], *score);
                }
            }
            for score in transposed(scores) {
                numbers = score.simd_lt(least).select(number, numbers);
                (second, least) = (second.min(least.max(score)), least.min(score));
                number += 1.0;
            }
        }
        Guess {
            numbers,
            lead: second - least,
        }
    }

    /// Whether the distances would choose as `guess` did, if those to its choices add up to `inertia`.
    ///
    /// No member exceeds `reach + √inertia`, so the terms of a score add up to at most `size` in magnitude.
    /// A sum of `n` terms errs by about `n` half epsilons of that, and the margin is twice what two scores
    /// and two distances need. A missing value or an overflow leaves a margin that nothing exceeds.
    #[inline(always)]
    pub(crate) fn confirms<S: Simd>(&self, guess: &Guess<S>, inertia: f64, width: usize) -> bool {
        let size = self.spread * (3.0 * self.reach + inertia.sqrt());
        let margin =
            2.0 * (size + inertia) * ((width + 8) as f64 * f64::EPSILON) + f64::MIN_POSITIVE;
        guess.lead.simd_gt(margin).all_true()
    }
}
