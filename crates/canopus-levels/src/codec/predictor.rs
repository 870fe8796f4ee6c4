//! The prediction of a pass's new values, and the encoder's choice of how to make it.

use smart_core::vectorized;

use super::Layer;
use crate::buffer::Buffer;
use crate::grid::sample_of;
use crate::sample::{Real, Sample};

/// Codes 0 to 15 add that many eighths of the bend to the linear prediction.
pub(super) const SMOOTH: u8 = 8;
/// Takes the value of the layer before as it is.
const PRIOR: u8 = 16;
pub(super) const CODE_BITS: u32 = 5;
/// Shorter passes always use [`SMOOTH`]: a choice would not pay for its code.
pub(super) const SHORTEST_WITH_CHOICE: usize = 16;
const MAX_HINT: u8 = 48;

/// The ingredients of a pass's prediction.
pub(super) struct Predictor<'a, T: Sample> {
    linear: Buffer<T::Real>,
    bend: Buffer<T::Real>,
    roughness: Option<Buffer<T::Real>>,
    /// The layer before, and its bound.
    prior: Option<(&'a [T], T::Real)>,
    bound: f64,
}

impl<'a, T: Sample> Predictor<'a, T> {
    pub(super) fn new(layer: &Layer<'a, T>, pass: usize, known: &[T]) -> Self {
        let len = layer.pass(pass).len();
        let (mut linear, mut bend) = (Buffer::new(len), Buffer::new(len));
        let roughness = layer.hierarchy.predict(pass, known, &mut linear, &mut bend);
        let prior = layer
            .number
            .checked_sub(1)
            .map(|before| (&*layer.prior[pass], Real::of(layer.bound_of(before, pass))));
        Self { linear, bend, roughness, prior, bound: layer.bound(pass) }
    }

    /// The code that leaves the fewest bits on a sample of `values`.
    pub(super) fn choose(&self, values: &[T], is_missing: impl Fn(T) -> bool) -> u8 {
        const SAMPLES: usize = 512;
        let codes = [SMOOTH, 0, 2, 4, 6, 10, 12, PRIOR];
        let codes = &codes[..codes.len() - usize::from(self.prior.is_none())];
        let mut costs = [0u64; 8];
        for at in sample_of(values.len(), SAMPLES).filter(|&at| !is_missing(values[at])) {
            let (value, linear, bend) = (values[at].real(), self.linear[at], self.bend[at]);
            let floor = (0.5 * self.bound).max(value.wide().abs() * 1e-17);
            for (cost, &code) in costs.iter_mut().zip(codes) {
                let smooth = blend(linear, bend, Real::of(f64::from(code) / 8.0));
                let guess = match self.prior {
                    Some((prior, _)) if code == PRIOR => prior[at].real(),
                    Some((prior, reach)) => near(smooth, prior[at].real(), reach),
                    None => smooth,
                };
                // A float's bits are close to its logarithm.
                *cost += ((value - guess).magnitude().wide() + floor).to_bits() >> 40;
            }
        }
        codes.iter().zip(costs).min_by_key(|&(_, cost)| cost).map_or(SMOOTH, |(&code, _)| code)
    }

    /// The predictions, which are all finite. `hints` get how rough the field is around each, in bounds.
    pub(super) fn finish(mut self, code: u8, hints: &mut [u8]) -> Buffer<T::Real> {
        let weight = Real::of(f64::from(code) / 8.0);
        let scale = T::Real::of(if self.bound > 0.0 { 4.0 / self.bound } else { 0.0 });
        let (guesses, bend, roughness) =
            (&mut *self.linear, &*self.bend, &**self.roughness.as_ref().unwrap_or(&self.bend));
        vectorized!(_ => {
            for (((guess, &bend), hint), roughness) in guesses.iter_mut().zip(bend).zip(&mut *hints).zip(roughness) {
                *guess = blend(*guess, bend, weight);
                *hint = (roughness.magnitude() * scale).count_up_to(MAX_HINT);
            }
            if let Some((prior, reach)) = self.prior {
                let reach = if code == PRIOR { Real::of(0.0) } else { reach };
                guesses.iter_mut().zip(prior).for_each(|(guess, prior)| *guess = near(*guess, prior.real(), reach));
            }
        });
        self.linear
    }
}

#[inline(always)]
fn blend<R: Real>(linear: R, bend: R, weight: R) -> R {
    (linear + bend * weight).or_zero()
}

/// `guess`, moved to within `reach` of `centre`, where the value is known to be.
#[inline(always)]
fn near<R: Real>(guess: R, centre: R, reach: R) -> R {
    let (low, high) = (centre - reach, centre + reach);
    let guess = if guess < low { low } else { guess };
    if guess > high { high } else { guess }
}
