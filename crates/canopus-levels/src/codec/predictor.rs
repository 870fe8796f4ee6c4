//! The guesses for a pass's new values, and the encoder's choice of how to make them.
//!
//! A guess is the linear prediction plus some share of the curvature. All of it suits a smooth
//! field, and less suits a noisy one. After the first layer, a guess is also moved into the
//! interval in which the layer before has shown the value to lie.

use smart_core::scratch::Buffer;
use smart_core::vectorized;

use super::layer::{Layer, Prior};
use crate::hierarchy::Interpolation;
use crate::real::Real;
use crate::sample::{Domain, Sample};
use crate::subsample::spread_indices;

/// The most values on which the encoder tries each choice.
const MAX_TRIAL_VALUES: usize = 512;
const MAX_HINT: u8 = 48;

/// How a pass makes its guesses: 0 to 15 add that many eighths of the curvature.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Choice(pub(super) u8);

impl Choice {
    /// Adds all of the curvature. A pass that stores no choice uses this.
    pub(super) const DEFAULT: Self = Self(8);
    /// Takes the value of the layer before as it is.
    const PRIOR: Self = Self(16);
    /// The side bits that a stored choice takes.
    pub(super) const BITS: u32 = 5;
    /// What the encoder tries. In a tie, the earlier one wins.
    const CANDIDATES: [Self; 8] = [
        Self::DEFAULT,
        Self(0),
        Self(2),
        Self(4),
        Self(6),
        Self(10),
        Self(12),
        Self::PRIOR,
    ];

    /// Whether a pass of `len` values stores a choice. In a short one that would not pay.
    pub(super) fn is_stored_for(len: usize) -> bool {
        len >= 16
    }

    /// The share of the curvature in a guess.
    #[inline(always)]
    fn weight<R: Real>(self) -> R {
        R::from_f64(f64::from(self.0) / 8.0)
    }

    /// How far a guess may be from the value of the layer before, which had `prior_bound`.
    #[inline(always)]
    fn radius<R: Real>(self, prior_bound: f64) -> R {
        if self == Self::PRIOR {
            R::ZERO
        } else {
            R::from_f64(prior_bound)
        }
    }
}

/// All that a pass's guesses are made from.
pub(super) struct Predictor<'a, T: Sample> {
    interpolation: Interpolation<T::Real>,
    prior: Option<Prior<'a, T>>,
    bound: f64,
}

/// Some of a pass's values, with what their guesses are made from, packed for vector loops.
struct Trial<R> {
    count: usize,
    values: [R; MAX_TRIAL_VALUES],
    linear: [R; MAX_TRIAL_VALUES],
    curvature: [R; MAX_TRIAL_VALUES],
    /// Zeros in the first layer.
    prior: [R; MAX_TRIAL_VALUES],
}

impl<'a, T: Sample> Predictor<'a, T> {
    /// The predictor of `pass`, from the values that are `known` before it.
    pub(super) fn new(layer: &Layer<'a, T>, pass: usize, known: &[T]) -> Self {
        Self {
            interpolation: layer.hierarchy.interpolate(pass, known),
            prior: layer.prior(pass),
            bound: layer.bound(pass),
        }
    }

    /// The choice that leaves the fewest bits on a sample of the pass's `values`.
    pub(super) fn choose(&self, values: &[T], domain: &Domain<T>) -> Choice {
        let mut trial = Trial {
            count: 0,
            values: [T::Real::ZERO; MAX_TRIAL_VALUES],
            linear: [T::Real::ZERO; MAX_TRIAL_VALUES],
            curvature: [T::Real::ZERO; MAX_TRIAL_VALUES],
            prior: [T::Real::ZERO; MAX_TRIAL_VALUES],
        };
        let linear = &*self.interpolation.linear;
        let curvature = &*self.interpolation.curvature;
        let wanted = (values.len() / 8).clamp(128, MAX_TRIAL_VALUES);
        for at in spread_indices(values.len(), wanted) {
            if domain.is_missing(values[at]) {
                continue;
            }
            trial.values[trial.count] = values[at].real();
            trial.linear[trial.count] = linear[at];
            trial.curvature[trial.count] = curvature[at];
            if let Some(prior) = self.prior {
                trial.prior[trial.count] = prior.values[at].real();
            }
            trial.count += 1;
        }
        vectorized!(|_| self.cheapest_choice(&trial))
    }

    #[inline(always)]
    fn cheapest_choice(&self, trial: &Trial<T::Real>) -> Choice {
        let mut best = Choice::DEFAULT;
        let mut least_cost = u64::MAX;
        for &choice in &Choice::CANDIDATES {
            let radius = match self.prior {
                Some(prior) => choice.radius(prior.bound),
                None if choice == Choice::PRIOR => continue,
                None => Real::from_f64(f64::INFINITY),
            };
            let cost = trial.cost(choice.weight(), radius, self.bound);
            if cost < least_cost {
                best = choice;
                least_cost = cost;
            }
        }
        best
    }

    /// The guesses, which are all finite. `hints` get how rough the field is around each value, in
    /// quarters of the bound, which tells the entropy coder how large a code to expect.
    pub(super) fn into_guesses(self, choice: Choice, hints: &mut [u8]) -> Buffer<T::Real> {
        let hint_scale = if self.bound > 0.0 {
            T::Real::from_f64(4.0 / self.bound)
        } else {
            T::Real::ZERO
        };
        let weight = choice.weight();
        let mut guesses = self.interpolation.linear;
        let curvature = &*self.interpolation.curvature;
        let roughness = self.interpolation.roughness.as_deref().unwrap_or(curvature);
        vectorized!(|_| {
            blend_and_hint(
                &mut guesses,
                curvature,
                weight,
                roughness,
                hint_scale,
                hints,
            )
        });
        if let Some(prior) = self.prior {
            let radius = choice.radius(prior.bound);
            vectorized!(|_| clamp_to_prior(&mut guesses, prior.values, radius));
        }
        guesses
    }

    /// The guesses of a raw segment, which has no choice and needs no hints.
    pub(super) fn into_default_guesses(self) -> Buffer<T::Real> {
        let mut unused_hints = Buffer::new(self.interpolation.linear.len());
        self.into_guesses(Choice::DEFAULT, &mut unused_hints)
    }
}

impl<R: Real> Trial<R> {
    /// A number that grows as the bits that these values would take: the sum of the logarithms of
    /// their guesses' errors.
    #[inline(always)]
    fn cost(&self, weight: R, radius: R, bound: f64) -> u64 {
        let mut cost = 0;
        // The `min` changes nothing, but saves the loop its bounds checks.
        for at in 0..self.count.min(MAX_TRIAL_VALUES) {
            let value = self.values[at];
            let blended = blend(self.linear[at], self.curvature[at], weight);
            let guess = clamp_around(blended, self.prior[at], radius);
            let error = (value - guess).magnitude().widen();
            // An error far below the bound, or below the value's last bit, saves nothing more.
            let padded = error + 0.5 * bound + value.widen().abs() * 1e-17;
            // A float's high bits, its exponent first, are close to a multiple of its logarithm.
            cost += padded.to_bits() >> 40;
        }
        cost
    }
}

/// Turns the linear predictions in `guesses` into guesses, and fills `hints`. One loop does both,
/// since on a grid the roughness is the curvature.
#[inline(always)]
fn blend_and_hint<R: Real>(
    guesses: &mut [R],
    curvature: &[R],
    weight: R,
    roughness: &[R],
    hint_scale: R,
    hints: &mut [u8],
) {
    let inputs = curvature.iter().zip(roughness);
    let outputs = guesses.iter_mut().zip(hints);
    for ((&curvature, &roughness), (guess, hint)) in inputs.zip(outputs) {
        *guess = blend(*guess, curvature, weight);
        *hint = (roughness.magnitude() * hint_scale).round_capped(MAX_HINT);
    }
}

/// Moves each guess to within `radius` of its value in the layer before.
#[inline(always)]
fn clamp_to_prior<T: Sample>(guesses: &mut [T::Real], prior: &[T], radius: T::Real) {
    for (guess, prior) in guesses.iter_mut().zip(prior) {
        *guess = clamp_around(*guess, prior.real(), radius);
    }
}

#[inline(always)]
fn blend<R: Real>(linear: R, curvature: R, weight: R) -> R {
    (linear + curvature * weight).finite_or_zero()
}

/// `guess`, moved to within `radius` of `centre`.
#[inline(always)]
fn clamp_around<R: Real>(guess: R, centre: R, radius: R) -> R {
    let low = centre - radius;
    let high = centre + radius;
    let guess = if guess < low { low } else { guess };
    if guess > high { high } else { guess }
}
