//! Codes as symbols for the entropy coder, and the *side bits* that are stored beside them.
//!
//! A code below 32 is its own symbol. A larger code's symbol gives its length and its two leading
//! bits, and the rest are side bits. So 100, or `11_00100` in binary, is the symbol 35 and the side
//! bits `00100`. A value that has no code is *kept*: its side bits give it exactly.

use fearless_simd::{prelude::*, u8x64};
use smart_core::vectorized;

use super::quantizer::{KEEP, exact_code, exact_value, stand_in};
use crate::bits::{BitReader, BitWriter};
use crate::entropy::ALPHABET;
use crate::sample::{Domain, Sample};

/// The least symbol that is not a code in itself.
const FIRST_LARGE: u8 = 32;
/// How many side bits that symbol has. Every second symbol after it has one more.
const FEWEST_SIDE_BITS: u32 = 4;
/// A kept value.
const KEPT: u8 = ALPHABET as u8 - 2;
/// The last kept value again. A land mask repeats one fill many times.
const KEPT_AGAIN: u8 = ALPHABET as u8 - 1;

/// The most codes that are worked on at a time, so that they stay in the first-level cache.
pub(super) const CHUNK: usize = 1024;

/// How many places [`find_large`] writes at a time.
const PLACES_AT_ONCE: usize = 8;
/// Room for the places in a chunk, and for those that [`find_large`] writes past the last.
const MAX_PLACES: usize = CHUNK + PLACES_AT_ONCE;

/// The places of those of up to [`CHUNK`] `symbols` that are not codes in themselves. They are
/// usually few, so listing them first saves a branch on every symbol.
#[inline(always)]
fn find_large<'p, S: Simd>(
    simd: S,
    symbols: &[u8],
    places: &'p mut [u16; MAX_PLACES],
) -> &'p [u16] {
    let (vectors, rest) = symbols.as_chunks::<64>();
    let mut count = 0;
    for (number, vector) in vectors.iter().enumerate() {
        let first_place = 64 * number as u16;
        let is_large = u8x64::load_array_ref(simd, vector).simd_ge(FIRST_LARGE);
        let mut mask = is_large.to_bitmask();
        let count_after = count + mask.count_ones() as usize;
        // A loop that stopped at the last set bit would be mispredicted. This one writes a few
        // places too many, which are then overwritten or left out.
        while mask != 0 {
            for place in &mut places[count..][..PLACES_AT_ONCE] {
                *place = first_place + mask.trailing_zeros() as u16;
                // Clears the lowest set bit.
                mask &= mask.wrapping_sub(1);
            }
            count += PLACES_AT_ONCE;
        }
        count = count_after;
    }
    let first_place = 64 * vectors.len() as u16;
    for (place, &symbol) in (first_place..).zip(rest) {
        places[count] = place;
        count += usize::from(symbol >= FIRST_LARGE);
    }
    &places[..count]
}

/// Up to [`CHUNK`] consecutive values of a pass, on their way to symbols.
pub(super) struct Chunk<'a, T: Sample> {
    pub(super) values: &'a [T],
    pub(super) guesses: &'a [T::Real],
    pub(super) codes: &'a mut [u64],
    /// What the decoder will predict from.
    pub(super) restored: &'a mut [T],
}

/// Turns the codes of one segment into symbols, and collects their side bits.
#[derive(Default)]
pub(super) struct SymbolWriter {
    pub(super) side_bits: BitWriter,
    /// The ordinal of the last kept value.
    last_kept: Option<i64>,
}

impl SymbolWriter {
    /// Fills `symbols` from the chunk's codes, and corrects its restored values where one is kept.
    pub(super) fn write<T: Sample>(
        &mut self,
        chunk: Chunk<T>,
        domain: &Domain<T>,
        symbols: &mut [u8],
    ) {
        vectorized!(|simd| self.codes_to_symbols(simd, chunk, domain, symbols));
    }

    #[inline(always)]
    fn codes_to_symbols<S: Simd, T: Sample>(
        &mut self,
        simd: S,
        chunk: Chunk<T>,
        domain: &Domain<T>,
        symbols: &mut [u8],
    ) {
        for (symbol, &code) in symbols.iter_mut().zip(&*chunk.codes) {
            *symbol = code.min(FIRST_LARGE.into()) as u8;
        }
        let mut places = [0; MAX_PLACES];
        for &place in find_large(simd, symbols, &mut places) {
            let at = usize::from(place);
            let code = chunk.codes[at];
            if code == KEEP {
                let value = chunk.values[at];
                let guess = chunk.guesses[at];
                symbols[at] = self.put_kept(value, guess, domain);
                chunk.restored[at] = stand_in(value, guess, domain);
            } else {
                symbols[at] = self.put_large(code);
            }
        }
    }

    /// Writes the side bits of a large code, and returns its symbol.
    #[inline(always)]
    fn put_large(&mut self, code: u64) -> u8 {
        let side_bits = code.ilog2() - 1;
        let second_bit = ((code >> side_bits) & 1) as u8;
        self.side_bits.put(code, side_bits);
        FIRST_LARGE + 2 * (side_bits - FEWEST_SIDE_BITS) as u8 + second_bit
    }

    /// Writes the side bits of a kept value, and returns its symbol.
    fn put_kept<T: Sample>(&mut self, value: T, guess: T::Real, domain: &Domain<T>) -> u8 {
        if self.last_kept == Some(value.ordinal()) {
            return KEPT_AGAIN;
        }
        self.last_kept = Some(value.ordinal());
        let code = exact_code(value, guess, domain);
        self.side_bits.put_with_length(code);
        KEPT
    }
}

/// A value that was stored exactly, and its place in a chunk or a pass.
#[derive(Clone, Copy)]
pub(super) struct Kept<T> {
    pub(super) place: usize,
    pub(super) value: T,
}

/// Turns the symbols and side bits of one segment back into codes.
pub(super) struct SymbolReader<'a> {
    pub(super) side_bits: BitReader<'a>,
    /// The ordinal of the last kept value.
    last_kept: i64,
}

impl<'a> SymbolReader<'a> {
    pub(super) fn new(side_bits: &'a [u8]) -> Self {
        Self {
            side_bits: BitReader::new(side_bits),
            last_kept: 0,
        }
    }

    /// Turns up to [`CHUNK`] `symbols` into `codes`. Kept values are added to `kept`, and their
    /// codes mean nothing.
    pub(super) fn read<T: Sample>(
        &mut self,
        symbols: &[u8],
        guesses: &[T::Real],
        domain: &Domain<T>,
        codes: &mut [u64],
        kept: &mut Vec<Kept<T>>,
    ) {
        vectorized!(|simd| self.symbols_to_codes(simd, symbols, guesses, domain, codes, kept));
    }

    #[inline(always)]
    fn symbols_to_codes<S: Simd, T: Sample>(
        &mut self,
        simd: S,
        symbols: &[u8],
        guesses: &[T::Real],
        domain: &Domain<T>,
        codes: &mut [u64],
        kept: &mut Vec<Kept<T>>,
    ) {
        for (code, &symbol) in codes.iter_mut().zip(symbols) {
            *code = symbol.into();
        }
        let mut places = [0; MAX_PLACES];
        for &place in find_large(simd, symbols, &mut places) {
            let place = usize::from(place);
            let symbol = symbols[place];
            if symbol < KEPT {
                codes[place] = self.take_large(symbol);
                continue;
            }
            if symbol == KEPT {
                let code = self.side_bits.take_with_length();
                self.last_kept = exact_value(code, guesses[place], domain).ordinal();
            }
            let value = T::from_ordinal(self.last_kept);
            kept.push(Kept { place, value });
        }
    }

    /// Undoes [`SymbolWriter::put_large`].
    #[inline(always)]
    fn take_large(&mut self, symbol: u8) -> u64 {
        let side_bits = u32::from(symbol - FIRST_LARGE) / 2 + FEWEST_SIDE_BITS;
        let leading_bits = u64::from(0b10 | (symbol & 1));
        (leading_bits << side_bits) | self.side_bits.take(side_bits)
    }
}
