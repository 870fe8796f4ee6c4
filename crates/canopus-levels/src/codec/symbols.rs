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

/// Room for the places in a chunk, and for those that [`find_large`] writes past the last.
type Places = [u16; CHUNK + 8];

/// The places of those of up to [`CHUNK`] `symbols` that are not codes in themselves.
#[inline(always)]
fn find_large<'p, S: Simd>(simd: S, symbols: &[u8], places: &'p mut Places) -> &'p [u16] {
    let ((vectors, rest), mut count) = (symbols.as_chunks(), 0);
    for (first, vector) in (0..).step_by(64).zip(vectors) {
        let mut mask = u8x64::load_array_ref(simd, vector)
            .simd_ge(DIRECT)
            .to_bitmask();
        let end = count + mask.count_ones() as usize;
        // Eight at a time, used or not, since their number cannot be predicted.
        while mask != 0 {
            for place in &mut places[count..][..8] {
                (*place, mask) = (
                    first + mask.trailing_zeros() as u16,
                    mask & mask.wrapping_sub(1),
                );
            }
            count += 8;
        }
        count = end;
    }
    for (place, &symbol) in (64 * vectors.len() as u16..).zip(rest) {
        places[count] = place;
        count += usize::from(symbol >= DIRECT);
    }
    &places[..count]
}

/// A missing value stands for its prediction, so that it does not spoil its neighbours'.
pub(super) fn stand_in<T: Sample>(kept: T, guess: T::Real, domain: &Domain<T>) -> T {
    if domain.is_missing(kept) {
        T::nearest(guess, domain)
    } else {
        kept
    }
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
        let mut places = [0; CHUNK + 8];
        vectorized!(simd => {
            symbols.iter_mut().zip(codes).for_each(|(symbol, &code)| *symbol = code.min(DIRECT.into()) as u8);
            for at in find_large(simd, symbols, &mut places).iter().map(|&at| usize::from(at)) {
                let code = codes[at];
                if code == KEEP {
                    symbols[at] = self.keep(values[at], guesses[at], domain);
                    restored[at] = stand_in(values[at], guesses[at], domain);
                    continue;
                }
                let spare = code.ilog2() - 1;
                symbols[at] = DIRECT + 2 * (spare as u8 - 4) + (code >> spare & 1) as u8;
                self.bits.put(code, spare);
            }
        });
    }

    fn keep<T: Sample>(&mut self, value: T, guess: T::Real, domain: &Domain<T>) -> u8 {
        if self.last_kept.replace(value.ordinal()) == Some(value.ordinal()) {
            return KEPT_AGAIN;
        }
        self.bits.put_large(exact_code(value, guess, domain));
        KEPT
    }
}

pub(super) struct SymbolReader<'a> {
    pub(super) bits: BitReader<'a>,
    last_kept: i64,
}

impl<'a> SymbolReader<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self {
            bits: BitReader::new(bytes),
            last_kept: 0,
        }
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
        let mut places = [0; CHUNK + 8];
        vectorized!(simd => {
            codes.iter_mut().zip(symbols).for_each(|(code, &symbol)| *code = symbol.into());
            for at in find_large(simd, symbols, &mut places).iter().map(|&at| usize::from(at)) {
                let symbol = symbols[at];
                if symbol < KEPT {
                    let spare = u32::from(symbol - DIRECT) / 2 + 4;
                    codes[at] = u64::from(2 | symbol & 1) << spare | self.bits.take(spare);
                    continue;
                }
                if symbol == KEPT {
                    self.last_kept = exact_value(self.bits.take_large(), guesses[at], domain).ordinal();
                }
                kept.push((at, T::from_ordinal(self.last_kept)));
            }
        });
    }
}
