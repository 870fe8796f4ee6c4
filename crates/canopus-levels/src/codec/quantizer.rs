//! Turns a value into a code relative to its prediction, and back.

use smart_core::vectorized;

use crate::sample::{Domain, Sample};
use crate::wire::{unzigzag, zigzag};

/// The code of a value that must be kept exactly.
pub(super) const KEEP: u64 = u64::MAX;

pub(crate) trait Quantize: Sample {
    /// Fills `codes`, and `restored` with what the decoder will make of them. Each is checked against
    /// `bound`, which is above 0.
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

macro_rules! floats {
    ($($float:ident $signed:ident $unsigned:ident),*) => {$(
        impl Quantize for $float {
            fn quantize(values: &[Self], guesses: &[Self], bound: f64, domain: &Domain<Self>, codes: &mut [u64], restored: &mut [Self]) {
                // Adding this rounds to a whole number, which is then in the lowest bits.
                const ROUNDER: $float = 1.5 / $float::EPSILON;
                const MOST_STEPS: $float = 0.25 / $float::EPSILON;
                let (step, domain) = ((2.0 * bound) as Self, *domain);
                let (inverse, limit) = (1.0 / step, bound as Self);
                let limit = if f64::from(limit) > bound { limit.next_down() } else { limit };
                vectorized!(_ => {
                    for (((&value, &guess), code), restored) in values.iter().zip(guesses).zip(&mut *codes).zip(&mut *restored) {
                        let rounded = (value - guess) * inverse + ROUNDER;
                        let steps = rounded - ROUNDER;
                        *restored = guess + steps * step;
                        // Rounding is monotonic, so a rounded difference below the limit was below it.
                        // NaN or an infinity on either side fails this too.
                        let holds = ((value - *restored).abs() < limit) & (steps.abs() < MOST_STEPS);
                        let whole = rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as $signed;
                        let folded = ((whole << 1) ^ (whole >> ($signed::BITS - 1))) as $unsigned;
                        *code = if holds { folded.into() } else { KEEP };
                    }
                    if domain.has_fills {
                        for ((&value, &restored), code) in values.iter().zip(&*restored).zip(codes) {
                            *code = if domain.is_missing(value) | domain.is_missing(restored) { KEEP } else { *code };
                        }
                    }
                });
            }

            fn restore(codes: &[u64], guesses: &[Self], bound: f64, _: &Domain<Self>, restored: &mut [Self]) {
                const ROUNDER: $float = 1.5 / $float::EPSILON;
                let step = (2.0 * bound) as Self;
                vectorized!(_ => for ((&code, &guess), restored) in codes.iter().zip(guesses).zip(restored) {
                    let code = code as $unsigned;
                    let whole = (code >> 1) ^ (code & 1).wrapping_neg();
                    *restored = guess + (Self::from_bits(ROUNDER.to_bits().wrapping_add(whole)) - ROUNDER) * step;
                });
            }
        }
    )*};
}

floats!(f32 i32 u32, f64 i64 u64);

/// An odd step lets every whole number within the bound of a multiple round to it.
fn whole_step(bound: f64) -> i64 {
    2 * (bound as i64).min(1 << 60) + 1
}

fn stepped(guess: i64, steps: i64, step: i64, domain: &Domain<i64>) -> i64 {
    guess
        .saturating_add(steps.saturating_mul(step))
        .clamp(domain.least, domain.most)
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
        let step = whole_step(bound);
        for (((&value, &guess), code), restored) in
            values.iter().zip(guesses).zip(codes).zip(restored)
        {
            let guess = Self::nearest(guess, domain);
            let steps = value
                .saturating_sub(guess)
                .saturating_add(step / 2)
                .div_euclid(step);
            *restored = stepped(guess, steps, step, domain);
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
        let step = whole_step(bound);
        for ((&code, &guess), restored) in codes.iter().zip(guesses).zip(restored) {
            *restored = stepped(Self::nearest(guess, domain), unzigzag(code), step, domain);
        }
    }
}

/// The code from which [`exact_value`] gives back every bit of `value`.
#[inline(always)]
pub(super) fn exact_code<T: Sample>(value: T, guess: T::Real, domain: &Domain<T>) -> u64 {
    zigzag(
        value
            .ordinal()
            .wrapping_sub(T::nearest(guess, domain).ordinal()),
    )
}

#[inline(always)]
pub(super) fn exact_value<T: Sample>(code: u64, guess: T::Real, domain: &Domain<T>) -> T {
    T::from_ordinal(
        T::nearest(guess, domain)
            .ordinal()
            .wrapping_add(unzigzag(code)),
    )
}
