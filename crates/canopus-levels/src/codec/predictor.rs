//! The prediction of a pass's new values, and the encoder's choice of how to make it.

use smart_core::vectorized;

use super::Layer;
use crate::grid::sample_of;
use crate::sample::{Real, Sample};
use smart_core::scratch::Buffer;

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
        Self {
            linear,
            bend,
            roughness,
            prior,
            bound: layer.bound(pass),
        }
    }

    /// The code that leaves the fewest bits on a sample of `values`.
    pub(super) fn choose(&self, values: &[T], is_missing: impl Fn(T) -> bool) -> u8 {
        const SAMPLES: usize = 512;
        let zeros = [T::Real::of(0.0); SAMPLES];
        let (mut sampled, mut linear, mut bend, mut prior, mut count) =
            (zeros, zeros, zeros, zeros, 0);
        for at in sample_of(values.len(), (values.len() / 8).clamp(128, SAMPLES))
            .filter(|&at| !is_missing(values[at]))
        {
            (sampled[count], linear[count], bend[count]) =
                (values[at].real(), self.linear[at], self.bend[at]);
            prior[count] = self.prior.map_or(zeros[0], |(prior, _)| prior[at].real());
            count += 1;
        }
        let codes = [SMOOTH, 0, 2, 4, 6, 10, 12, PRIOR];
        let mut best = (u64::MAX, SMOOTH);
        vectorized!(_ => for &code in &codes[..codes.len() - usize::from(self.prior.is_none())] {
            let reach = self.prior.map_or(Real::of(f64::INFINITY), |(_, reach)| if code == PRIOR { zeros[0] } else { reach });
            let (weight, mut cost) = (Real::of(f64::from(code) / 8.0), 0);
            for at in 0..count.min(SAMPLES) {
                let miss = (sampled[at] - near(blend(linear[at], bend[at], weight), prior[at], reach)).magnitude();
                // A float's bits are close to its logarithm.
                cost += (miss.wide() + 0.5 * self.bound + sampled[at].wide().abs() * 1e-17).to_bits() >> 40;
            }
            best = if cost < best.0 { (cost, code) } else { best };
        });
        best.1
    }

    /// The predictions, which are all finite. `hints` get how rough the field is around each, in bounds.
    pub(super) fn finish(mut self, code: u8, hints: &mut [u8]) -> Buffer<T::Real> {
        let weight = Real::of(f64::from(code) / 8.0);
        let scale = T::Real::of(if self.bound > 0.0 {
            4.0 / self.bound
        } else {
            0.0
        });
        let (guesses, bend, roughness) = (
            &mut *self.linear,
            &*self.bend,
            &**self.roughness.as_ref().unwrap_or(&self.bend),
        );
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
