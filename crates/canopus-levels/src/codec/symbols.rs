//! Codes as symbols for the entropy coder, and the bits that go beside them.
//!
//! A small code is its own symbol. A larger one is its two leading bits' symbol, and the rest as they
//! are. A value that has no code is kept exactly.

use fearless_simd::{prelude::*, u8x64};
use smart_core::vectorized;

use super::quantizer::{KEEP, exact_code, exact_value};
use crate::bits::{BitReader, BitWriter};
use crate::entropy::ALPHABET;
use crate::sample::{Domain, Sample};

const DIRECT: u8 = 32;
const KEPT: u8 = ALPHABET as u8 - 2;
/// The same bits as the last kept value, as a land mask repeats them.
const KEPT_AGAIN: u8 = ALPHABET as u8 - 1;

/// How many codes are worked on at a time, so that they stay in the first-level cache.
pub(super) const CHUNK: usize = 1024;

/// For each 64 of up to [`CHUNK`] `symbols`, a bit for every one that is not a code in itself.
#[inline(always)]
fn find_large<S: Simd>(simd: S, symbols: &[u8]) -> [u64; CHUNK / 64] {
    let (mut masks, (vectors, rest)) = ([0; CHUNK / 64], symbols.as_chunks());
    for (mask, vector) in masks.iter_mut().zip(vectors) {
        *mask = u8x64::load_array_ref(simd, vector).simd_ge(DIRECT).to_bitmask();
    }
    rest.iter()
        .enumerate()
        .for_each(|(bit, &symbol)| masks[vectors.len()] |= u64::from(symbol >= DIRECT) << bit);
    masks
}

#[inline(always)]
fn for_each_bit(masks: [u64; CHUNK / 64], mut each: impl FnMut(usize)) {
    for (first, mut mask) in (0..).step_by(64).zip(masks) {
        while mask != 0 {
            each(first + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    }
}

/// A missing value stands for its prediction, so that it does not spoil its neighbours'.
pub(super) fn stand_in<T: Sample>(kept: T, guess: T::Real, domain: &Domain<T>) -> T {
    if domain.is_missing(kept) { T::nearest(guess, domain) } else { kept }
}

#[derive(Default)]
pub(super) struct SymbolWriter {
    pub(super) bits: BitWriter,
    last_kept: Option<i64>,
}

impl SymbolWriter {
    /// Turns `codes` into `symbols`, and mends `restored` where a value is kept.
    pub(super) fn write<T: Sample>(
        &mut self,
        codes: &[u64],
        (values, guesses): (&[T], &[T::Real]),
        domain: &Domain<T>,
        symbols: &mut [u8],
        restored: &mut [T],
    ) {
        let large = vectorized!(simd => {
            symbols.iter_mut().zip(codes).for_each(|(symbol, &code)| *symbol = code.min(DIRECT.into()) as u8);
            find_large(simd, symbols)
        });
        for_each_bit(large, |at| {
            let symbol = &mut symbols[at];
            if codes[at] != KEEP {
                let spare = codes[at].ilog2() - 1;
                *symbol = DIRECT + 2 * (spare as u8 - 4) + (codes[at] >> spare & 1) as u8;
                return self.bits.put(codes[at], spare);
            }
            restored[at] = stand_in(values[at], guesses[at], domain);
            *symbol = KEPT_AGAIN;
            if self.last_kept.replace(values[at].ordinal()) != Some(values[at].ordinal()) {
                *symbol = KEPT;
                self.bits.put_large(exact_code(values[at], guesses[at], domain));
            }
        });
    }
}

pub(super) struct SymbolReader<'a> {
    pub(super) bits: BitReader<'a>,
    last_kept: i64,
}

impl<'a> SymbolReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bits: BitReader::new(bytes), last_kept: 0 }
    }

    /// Turns `symbols` into `codes`, and lists the values that were kept.
    pub(super) fn read<T: Sample>(
        &mut self,
        symbols: &[u8],
        guesses: &[T::Real],
        domain: &Domain<T>,
        codes: &mut [u64],
        kept: &mut Vec<(usize, T)>,
    ) {
        let large = vectorized!(simd => {
            codes.iter_mut().zip(symbols).for_each(|(code, &symbol)| *code = symbol.into());
            find_large(simd, symbols)
        });
        for_each_bit(large, |at| {
            let symbol = symbols[at];
            if symbol < KEPT {
                let spare = u32::from(symbol - DIRECT) / 2 + 4;
                return codes[at] = u64::from(2 | symbol & 1) << spare | self.bits.take(spare);
            }
            if symbol == KEPT {
                self.last_kept = exact_value(self.bits.take_large(), guesses[at], domain).ordinal();
            }
            kept.push((at, T::from_ordinal(self.last_kept)));
        });
    }
}
