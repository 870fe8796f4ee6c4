//! Turns a value into a code relative to its guess, and back.
//!
//! The code counts steps of twice the bound from the guess, zigzagged so that it is not negative.
//! With a bound of 0.5 and a guess of 10, the value 7.8 is nearest to -2 steps. Its code is 3, and
//! it is restored as 8.

use std::ops::Div;

use smart_core::vectorized;

use crate::real::Real;
use crate::sample::{Domain, Sample};
use crate::wire::{unzigzag, zigzag};

/// In the place of a code: the value is missing or no code meets its bound, so it is kept exactly.
pub(super) const KEEP: u64 = u64::MAX;

/// A type whose values can be coded to within a bound above 0.
pub(crate) trait Quantize: Sample {
    /// Fills `codes`, and `restored` with what the decoder will make of them. Each is checked
    /// against `bound`, and one that fails gets [`KEEP`].
    fn quantize(
        values: &[Self],
        guesses: &[Self::Real],
        bound: f64,
        domain: &Domain<Self>,
        codes: &mut [u64],
        restored: &mut [Self],
    );

    /// Undoes [`Self::quantize`].
    fn restore(
        codes: &[u64],
        guesses: &[Self::Real],
        bound: f64,
        domain: &Domain<Self>,
        restored: &mut [Self],
    );
}

/// Converts between floats and codes by additions alone, which every set of vector instructions
/// has.
///
/// Around `ROUNDER`, floats are exactly 1 apart. So adding it rounds a number to a whole one, and
/// the sum's bits exceed those of `ROUNDER` by that whole number. In `f32`, 12,582,912 + 2.7 gives
/// 12,582,915, whose bits are greater by 3.
trait Float: Real + Div<Output = Self> + Sample<Real = Self> {
    const ROUNDER: Self;
    /// Fewer steps than this, of either sign, keep the sum where floats are 1 apart.
    const MAX_STEPS: Self;

    /// The greatest number of this type that does not exceed `value`.
    fn rounded_down(value: f64) -> Self;
    /// The code of a number of steps, given their sum with `ROUNDER`.
    fn code_of_sum(sum: Self) -> u64;
    /// The number of steps that `code` stands for.
    fn steps_of_code(code: u64) -> Self;
}

macro_rules! impl_float {
    ($float:ident, $unsigned:ident) => {
        impl Float for $float {
            const ROUNDER: Self = 1.5 / Self::EPSILON;
            const MAX_STEPS: Self = 0.25 / Self::EPSILON;

            fn rounded_down(value: f64) -> Self {
                let nearest = Self::from_f64(value);
                if nearest.widen() > value {
                    nearest.next_down()
                } else {
                    nearest
                }
            }

            #[inline(always)]
            fn code_of_sum(sum: Self) -> u64 {
                let difference = sum.to_bits().wrapping_sub(Self::ROUNDER.to_bits());
                let steps = difference.cast_signed();
                // Zigzag, in the float's own width so that vectors keep all their lanes.
                let code = (steps << 1) ^ (steps >> ($unsigned::BITS - 1));
                code.cast_unsigned().into()
            }

            #[inline(always)]
            fn steps_of_code(code: u64) -> Self {
                let code = code as $unsigned;
                let steps = (code >> 1) ^ (code & 1).wrapping_neg();
                let sum = Self::from_bits(Self::ROUNDER.to_bits().wrapping_add(steps));
                sum - Self::ROUNDER
            }
        }
    };
}

impl_float!(f32, u32);
impl_float!(f64, u64);

impl<F: Float> Quantize for F {
    fn quantize(
        values: &[F],
        guesses: &[F],
        bound: f64,
        domain: &Domain<F>,
        codes: &mut [u64],
        restored: &mut [F],
    ) {
        let step = F::from_f64(2.0 * bound);
        let limit = F::rounded_down(bound);
        vectorized!(|_| quantize_floats(values, guesses, step, limit, codes, restored));
        if domain.has_fills {
            vectorized!(|_| keep_fills(values, restored, *domain, codes));
        }
    }

    fn restore(codes: &[u64], guesses: &[F], bound: f64, _: &Domain<F>, restored: &mut [F]) {
        let step = F::from_f64(2.0 * bound);
        vectorized!(|_| restore_floats(codes, guesses, step, restored));
    }
}

/// Codes each value in whole steps from its guess, if that leaves an error below `limit`.
#[inline(always)]
fn quantize_floats<F: Float>(
    values: &[F],
    guesses: &[F],
    step: F,
    limit: F,
    codes: &mut [u64],
    restored: &mut [F],
) {
    let inverse_step = F::from_f64(1.0) / step;
    let inputs = values.iter().zip(guesses);
    let outputs = codes.iter_mut().zip(restored);
    for ((&value, &guess), (code, restored)) in inputs.zip(outputs) {
        let sum = (value - guess) * inverse_step + F::ROUNDER;
        let steps = sum - F::ROUNDER;
        *restored = guess + steps * step;
        // Rounding is monotonic, so a rounded difference below the limit was below it. NaN or an
        // infinity on either side fails this too.
        let is_close = (value - *restored).magnitude() < limit;
        let has_code = steps.magnitude() < F::MAX_STEPS;
        let candidate = F::code_of_sum(sum);
        *code = if is_close & has_code { candidate } else { KEEP };
    }
}

/// Marks the values that are fills, and those that would be restored as one, to be kept exactly.
#[inline(always)]
fn keep_fills<F: Float>(values: &[F], restored: &[F], domain: Domain<F>, codes: &mut [u64]) {
    for ((&value, &restored), code) in values.iter().zip(restored).zip(codes) {
        let must_keep = domain.is_missing(value) | domain.is_missing(restored);
        *code = if must_keep { KEEP } else { *code };
    }
}

#[inline(always)]
fn restore_floats<F: Float>(codes: &[u64], guesses: &[F], step: F, restored: &mut [F]) {
    for ((&code, &guess), restored) in codes.iter().zip(guesses).zip(restored) {
        *restored = guess + F::steps_of_code(code) * step;
    }
}

impl Quantize for i64 {
    fn quantize(
        values: &[i64],
        guesses: &[f64],
        bound: f64,
        domain: &Domain<i64>,
        codes: &mut [u64],
        restored: &mut [i64],
    ) {
        let step = integer_step(bound);
        let inputs = values.iter().zip(guesses);
        let outputs = codes.iter_mut().zip(restored);
        for ((&value, &guess), (code, restored)) in inputs.zip(outputs) {
            let guess = Self::nearest(guess, domain);
            let difference = value.saturating_sub(guess);
            let steps = difference.saturating_add(step / 2).div_euclid(step);
            *restored = restore_integer(guess, steps, step, domain);
            *code = if domain.accepts(value, *restored, bound) {
                zigzag(steps)
            } else {
                KEEP
            };
        }
    }

    fn restore(
        codes: &[u64],
        guesses: &[f64],
        bound: f64,
        domain: &Domain<i64>,
        restored: &mut [i64],
    ) {
        let step = integer_step(bound);
        for ((&code, &guess), restored) in codes.iter().zip(guesses).zip(restored) {
            let guess = Self::nearest(guess, domain);
            *restored = restore_integer(guess, unzigzag(code), step, domain);
        }
    }
}

/// The step for integers. With a bound of 2, one code serves the five from -2 to 2, so it is 5.
fn integer_step(bound: f64) -> i64 {
    2 * (bound as i64).min(1 << 60) + 1
}

/// `guess + steps * step`, or the nearest value to it that the field can hold.
fn restore_integer(guess: i64, steps: i64, step: i64, domain: &Domain<i64>) -> i64 {
    let value = guess.saturating_add(steps.saturating_mul(step));
    value.clamp(domain.least, domain.greatest)
}

/// The code from which [`exact_value`] gives back every bit of `value`. It counts how many values
/// of the type lie between the guess and `value`.
#[inline(always)]
pub(super) fn exact_code<T: Sample>(value: T, guess: T::Real, domain: &Domain<T>) -> u64 {
    let guess = T::nearest(guess, domain);
    zigzag(value.ordinal().wrapping_sub(guess.ordinal()))
}

/// Undoes [`exact_code`].
#[inline(always)]
pub(super) fn exact_value<T: Sample>(code: u64, guess: T::Real, domain: &Domain<T>) -> T {
    let guess = T::nearest(guess, domain);
    T::from_ordinal(guess.ordinal().wrapping_add(unzigzag(code)))
}

/// What later predictions use for a value that is known exactly. That is the value itself unless it
/// is missing: then it is its guess, so that a fill such as 1e36 does not spoil its neighbours'.
pub(super) fn stand_in<T: Sample>(value: T, guess: T::Real, domain: &Domain<T>) -> T {
    if domain.is_missing(value) {
        T::nearest(guess, domain)
    } else {
        value
    }
}
