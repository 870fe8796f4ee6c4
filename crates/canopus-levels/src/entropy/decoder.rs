//! Turns the bytes of a segment back into symbols.

use fearless_simd::Simd;
use smart_core::{Result, vectorized};

use super::contexts::Contexts;
use super::lanes::{DecoderLanes, LOWEST_STATE};
use super::sizes::BATCH;
use super::table::read_tables;
use crate::wire::{Cursor, expect};

/// Reads the symbols of one segment, pass by pass.
pub(crate) struct Decoder<'a> {
    lanes: DecoderLanes<'a>,
    lane_count: usize,
}

impl<'a> Decoder<'a> {
    /// Reads the tables and the lanes' states at the start of `bytes`. The rest are the words.
    pub(crate) fn new(bytes: &'a [u8]) -> Result<Self> {
        let (tables, rest) = read_tables(bytes)?;
        let mut rest = Cursor(rest);
        let lane_count = usize::from(rest.byte()?);
        expect(
            [1, 4, BATCH].contains(&lane_count),
            "the number of coder states",
        )?;
        let mut states = [LOWEST_STATE; BATCH];
        for state in &mut states[..lane_count] {
            *state = u32::from_le_bytes(rest.array()?);
        }
        let (words, odd_byte) = rest.0.as_chunks();
        expect(odd_byte.is_empty(), "coded symbols end within a word")?;
        Ok(Self {
            lanes: DecoderLanes::new(&tables, states, words),
            lane_count,
        })
    }

    /// Fills `symbols`, which are those of one pass. Each has a hint.
    pub(crate) fn read(&mut self, contexts: &Contexts, hints: &[u8], symbols: &mut [u8]) {
        vectorized!(|simd| self.decode_pass(simd, contexts, hints, symbols));
    }

    #[inline(always)]
    fn decode_pass<S: Simd>(
        &mut self,
        simd: S,
        contexts: &Contexts,
        hints: &[u8],
        symbols: &mut [u8],
    ) {
        for (number, hints) in hints.chunks(BATCH).enumerate() {
            let start = number * BATCH;
            let classes = contexts.classify(simd, symbols, start, hints);
            let batch = &mut symbols[start..][..hints.len()];
            match self.lane_count {
                1 => self.lanes.take_one_by_one::<1>(&classes, batch),
                4 => self.lanes.take_one_by_one::<4>(&classes, batch),
                _ => self.decode_on_all_lanes(simd, &classes, batch),
            }
        }
    }

    /// Decodes a batch in which each symbol has a lane of its own.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    fn decode_on_all_lanes<S: Simd>(&mut self, simd: S, classes: &[u8; BATCH], symbols: &mut [u8]) {
        // A vector coder takes a whole batch at once. It loads a word for every lane, needed or
        // not, so it cannot be used near the end of the words.
        #[cfg(target_arch = "x86_64")]
        if simd.level().as_avx2().is_some()
            && let Some(symbols) = symbols.first_chunk_mut()
            && let Some(unread) = self.lanes.words.get(self.lanes.words_read..)
            && let Some(words) = unread.first_chunk()
        {
            if simd.level().as_avx512().is_some() {
                // SAFETY: the token proves that the processor has these instructions.
                unsafe { super::avx512::take_batch(&mut self.lanes, words, classes, symbols) };
            } else {
                // SAFETY: so does the token for AVX2.
                unsafe { super::avx2::take_batch(&mut self.lanes, words, classes, symbols) };
            }
            return;
        }
        self.lanes.take_one_by_one::<BATCH>(classes, symbols);
    }

    /// Fails unless the stream ended where the encoder began.
    pub(crate) fn finish(self) -> Result<()> {
        expect(self.lanes.is_at_end(), "coded symbols do not add up")
    }
}
