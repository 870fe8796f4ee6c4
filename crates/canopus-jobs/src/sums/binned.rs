//! A sum whose bits do not depend on the order of its terms, after Demmel and Nguyen.
//!
//! The range of `f64` is cut into fixed *bins* of 50 bits, and a term into one whole-numbered
//! *digit* for each bin. Digits add up exactly, bin by bin, as integers. Only three bins are kept:
//! the highest that any term reaches, and the two below it. What is dropped is therefore the same
//! in any order, and lies 100 bits or more below the largest term.
//!
//! With decimal bins of two places, and two of them kept, 1234.56 has the digits 12, 34 and 56,
//! and 7.89 has 0, 7 and 89. Their sum is 12 hundreds and 41 ones, whichever comes first.

use serde::{Deserialize, Serialize};

use super::arithmetic::Sum;

const BIN_BITS: u64 = 50;
const KEPT_BINS: usize = 3;
/// The unit of bin 0 is the least subnormal, so no sum has bins below these.
const LOWEST_TOP: u64 = KEPT_BINS as u64 - 1;
/// The bin of terms from 2^975 (3e293) up, which cannot be cut into digits. The sum is then NaN.
const OVERFLOW: u64 = 41;
const MANTISSA_BITS: u64 = 52;

/// The most terms that [`Digits`] may take: its sums of 50-bit digits must fit 64 bits.
pub(super) const MAX_TERMS: usize = 3 << 12;

/// A sum with the same bits in any order.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct BinnedSum {
    /// The highest bin that a term has reached.
    top: u64,
    /// The sums of the digits in that bin and in those below it.
    digits: [i128; KEPT_BINS],
}

/// The lowest bin above which `term` rounds to nothing.
#[inline(always)]
fn top_bin(term: f64) -> u64 {
    // A term is below 2^(exponent - 1022), and half the unit above bin b is 2^(50 b - 1025).
    let exponent = term.abs().to_bits() >> MANTISSA_BITS;
    (exponent + 3)
        .div_ceil(BIN_BITS)
        .clamp(LOWEST_TOP, OVERFLOW)
}

/// A number whose last bit is worth the unit of `bin`. Adding a term to it rounds the term to that
/// unit, and leaves the digit in the low bits of the sum.
#[inline(always)]
fn rounder(bin: u64) -> f64 {
    let exponent = BIN_BITS * bin.min(OVERFLOW - 1) + 1;
    let one_and_a_half = 1 << (MANTISSA_BITS - 1);
    f64::from_bits(exponent << MANTISSA_BITS | one_and_a_half)
}

impl BinnedSum {
    /// Prepares to add terms no larger than `largest`, which must be the size of one of them.
    #[inline(always)]
    pub(super) fn digits_up_to(&mut self, largest: f64) -> Digits {
        self.raise_top(top_bin(largest));
        Digits {
            rounders: std::array::from_fn(|below| rounder(self.top - below as u64)),
            sums: [0; KEPT_BINS],
            counts: [0; KEPT_BINS],
        }
    }

    /// Adds the `digits` that [`Self::digits_up_to`] began.
    #[inline(always)]
    pub(super) fn add_digits(&mut self, digits: Digits) {
        for (below, sum) in self.digits.iter_mut().enumerate() {
            *sum += i128::from(digits.sum(below));
        }
    }

    /// Adds `factor` times `other`, with each product exact.
    pub(super) fn add_multiple(&mut self, factor: f64, other: &Self) {
        for part in other.parts() {
            let product = factor * part;
            self.add(product);
            self.add(factor.mul_add(part, -product));
        }
    }

    /// Makes `top` the highest bin if it is higher, and drops the bins that are then too low.
    #[inline(always)]
    fn raise_top(&mut self, top: u64) {
        while self.top < top {
            self.top += 1;
            self.digits = [0, self.digits[0], self.digits[1]];
            if self.digits == [0; KEPT_BINS] {
                self.top = top;
            }
        }
    }

    /// Numbers whose exact sum this is.
    fn parts(&self) -> Vec<f64> {
        /// A sum of digits is cut into pieces of this many bits, each of which fits an `f64`.
        const PIECE_BITS: u32 = 43;
        if self.top == OVERFLOW {
            return vec![f64::NAN];
        }
        let mut parts = Vec::new();
        for (below, &sum) in self.digits.iter().enumerate() {
            let rounder = rounder(self.top - below as u64);
            let mut unit = (rounder.next_up() - rounder).copysign(sum as f64);
            let mut rest = sum.unsigned_abs();
            while rest > 0 {
                parts.push((rest % (1 << PIECE_BITS)) as f64 * unit);
                rest >>= PIECE_BITS;
                unit *= (1u64 << PIECE_BITS) as f64;
            }
        }
        parts
    }
}

impl Sum for BinnedSum {
    const ZERO: Self = Self {
        top: LOWEST_TOP,
        digits: [0; KEPT_BINS],
    };

    #[inline]
    fn add(&mut self, term: f64) {
        let mut digits = self.digits_up_to(term);
        digits.add(term);
        self.add_digits(digits);
    }

    fn merge(&mut self, other: &Self) {
        let mut other = *other;
        self.raise_top(other.top);
        other.raise_top(self.top);
        for (sum, more) in self.digits.iter_mut().zip(other.digits) {
            *sum += more;
        }
    }

    /// The parts may cancel, so what each addition loses is kept and added last, as Neumaier does.
    fn value(&self) -> f64 {
        let mut sum = 0.0;
        let mut lost = 0.0;
        for part in self.parts() {
            let next = sum + part;
            lost += if f64::abs(sum) >= part.abs() {
                (sum - next) + part
            } else {
                (part - next) + sum
            };
            sum = next;
        }
        sum + lost
    }
}

/// The digits of up to [`MAX_TERMS`] terms, in a form that compiles to vector instructions.
#[derive(Clone, Copy)]
pub(super) struct Digits {
    rounders: [f64; KEPT_BINS],
    /// Wrapping sums of the bits of rounded terms, each of which are a digit plus the rounder's
    /// bits.
    sums: [u64; KEPT_BINS],
    /// The number of terms in each sum.
    counts: [u64; KEPT_BINS],
}

impl Digits {
    #[inline(always)]
    pub(super) fn add(&mut self, term: f64) {
        self.add_from(0, term);
    }

    /// Adds the rounding error of a term. That is too small to have a digit in the top bin.
    #[inline(always)]
    pub(super) fn add_error(&mut self, error: f64) {
        self.add_from(1, error);
    }

    #[inline(always)]
    fn add_from(&mut self, first: usize, term: f64) {
        let mut rest = term;
        for below in first..KEPT_BINS {
            let rounder = self.rounders[below];
            let rounded = rest + rounder;
            self.sums[below] = self.sums[below].wrapping_add(rounded.to_bits());
            self.counts[below] += 1;
            rest -= rounded - rounder;
        }
    }

    /// The sum of the digits in one bin. Taking the rounders off only here saves a step for each
    /// term.
    #[inline(always)]
    fn sum(&self, below: usize) -> i64 {
        let rounders = self.rounders[below]
            .to_bits()
            .wrapping_mul(self.counts[below]);
        self.sums[below].wrapping_sub(rounders) as i64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum_of(terms: &[f64]) -> BinnedSum {
        let mut sum = BinnedSum::ZERO;
        for &term in terms {
            sum.add(term);
        }
        sum
    }

    #[test]
    fn what_plain_addition_loses_is_kept() {
        assert_eq!(sum_of(&[1e20, 1.5, -1e20]).value(), 1.5);
        assert_eq!(sum_of(&[5e-324, 5e-324, -1e-300, 1e-300]).value(), 1e-323);
        assert_eq!(sum_of(&[0.1; 10]).value(), 1.0);
        assert_eq!(sum_of(&[-3e293, -1e293]).value(), -4e293);
        assert!(sum_of(&[1.0, 1e294]).value().is_nan());
    }

    #[test]
    fn any_order_and_any_split_give_the_same_bits() {
        // Terms over 60 decades, so that bins are dropped at different moments in each order.
        let term =
            |number: i32| f64::from(number * 7919 % 1009 - 500).sin() * 10f64.powi(number % 60);
        let mut terms: Vec<f64> = (0..240).map(term).collect();
        let expected = sum_of(&terms);
        for cut in 1..terms.len() {
            terms.rotate_left(cut);
            terms[..cut].reverse();
            let mut merged = sum_of(&terms[cut..]);
            merged.merge(&sum_of(&terms[..cut]));
            assert_eq!((merged.top, merged.digits), (expected.top, expected.digits));
        }
    }
}
