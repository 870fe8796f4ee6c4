//! A whole batch of symbols in one go, with AVX-512's gathers, compression and expansion. It reads and
//! writes the same bytes as the coder that goes one by one.

use fearless_simd::Simd;

use super::BATCH;
use super::rans::{Decoder, Encoder};

/// False if the batch is left for the caller to code.
#[inline(always)]
pub(super) fn put<S: Simd>(simd: S, encoder: &mut Encoder, symbols: &[u8], classes: &[u8]) -> bool {
    #[cfg(target_arch = "x86_64")]
    if let (Some(_), Some(symbols), Some(classes)) = (
        simd.level().as_avx512(),
        symbols.first_chunk(),
        classes.first_chunk(),
    ) {
        // SAFETY: the token proves that the processor has these instructions.
        unsafe { avx512::put(encoder, symbols, classes) };
        return true;
    }
    let _ = (simd, encoder, symbols, classes);
    false
}

/// False if the batch is left for the caller to decode.
#[inline(always)]
pub(super) fn take<S: Simd>(
    simd: S,
    decoder: &mut Decoder,
    classes: &[u8; BATCH],
    symbols: &mut [u8],
) -> bool {
    #[cfg(target_arch = "x86_64")]
    if let (Some(_), Some(symbols)) = (simd.level().as_avx512(), symbols.first_chunk_mut()) {
        // SAFETY: the token proves that the processor has these instructions.
        return unsafe { avx512::take(decoder, classes, symbols) };
    }
    let _ = (simd, decoder, classes, symbols);
    false
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, pod_read_unaligned};

    use super::super::model::PRECISION;
    use super::super::rans::{LOWEST_STATE, SLOTS};
    use super::{BATCH, Decoder, Encoder};

    const HALF: usize = BATCH / 2;

    /// The table of each of half a batch's classes.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    fn tables(table_of: [u8; 64], classes: [u8; HALF]) -> __m512i {
        _mm512_maskz_permutexvar_epi8(
            0x1111_1111_1111_1111,
            _mm512_cvtepu8_epi32(cast(classes)),
            cast(table_of),
        )
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn look_up(table: &[u32], indices: __m512i) -> __m512i {
        let indices = _mm512_min_epu32(
            indices,
            _mm512_set1_epi32(i32::try_from(table.len()).expect("tables are small") - 1),
        );
        assert!(!table.is_empty());
        // SAFETY: every index was just limited to the table.
        unsafe { _mm512_i32gather_epi32::<4>(indices, table.as_ptr().cast()) }
    }

    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vbmi,popcnt")]
    pub(super) fn put(encoder: &mut Encoder, symbols: &[u8; BATCH], classes: &[u8; BATCH]) {
        for half in [1, 0] {
            let rows =
                _mm512_slli_epi32::<8>(tables(encoder.table_of, classes.as_chunks().0[half]));
            let range = look_up(
                &encoder.ranges,
                _mm512_or_si512(
                    rows,
                    _mm512_cvtepu8_epi32(cast(symbols.as_chunks::<HALF>().0[half])),
                ),
            );
            let (frequency, states) = (
                _mm512_and_si512(range, _mm512_set1_epi32(0xffff)),
                &mut encoder.states.as_chunks_mut::<HALF>().0[half],
            );
            let state: __m512i = cast(*states);
            let sheds =
                _mm512_cmpge_epu32_mask(_mm512_srli_epi32::<{ 32 - PRECISION }>(state), frequency);
            let count = sheds.count_ones() as usize;
            encoder.first_word -= count;
            let (room, shed) = (
                &mut encoder.words[encoder.first_word..][..count],
                _mm512_cvtepi32_epi16(_mm512_maskz_compress_epi32(sheds, state)),
            );
            // SAFETY: the mask writes the first `count` words, which `room` has.
            unsafe {
                _mm256_mask_storeu_epi16(
                    room.as_mut_ptr().cast(),
                    ((1u32 << count) - 1) as u16,
                    shed,
                )
            };
            let kept = _mm512_mask_srli_epi32::<16>(state, sheds, state);
            // The quotient is below 2^20, so in `f32` it is at most 1 off, which the remainder shows.
            let guess = _mm512_cvttps_epi32(_mm512_div_ps(
                _mm512_cvtepu32_ps(kept),
                _mm512_cvtepi32_ps(frequency),
            ));
            let (rest, one) = (
                _mm512_sub_epi32(kept, _mm512_mullo_epi32(guess, frequency)),
                _mm512_set1_epi32(1),
            );
            let quotient = _mm512_mask_add_epi32(
                _mm512_add_epi32(guess, _mm512_srai_epi32::<31>(rest)),
                _mm512_cmpge_epi32_mask(rest, frequency),
                guess,
                one,
            );
            let growth = _mm512_mullo_epi32(
                quotient,
                _mm512_sub_epi32(_mm512_set1_epi32(SLOTS as i32), frequency),
            );
            *states = cast(_mm512_add_epi32(
                _mm512_add_epi32(kept, growth),
                _mm512_srli_epi32::<16>(range),
            ));
        }
    }

    /// False near the end of the words, where a whole vector of them cannot be read.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vbmi,popcnt")]
    pub(super) fn take(
        decoder: &mut Decoder,
        classes: &[u8; BATCH],
        symbols: &mut [u8; BATCH],
    ) -> bool {
        let Some(mut words) = decoder.words.get(decoder.taken..decoder.taken + BATCH) else {
            return false;
        };
        let (within, mut found) = (
            _mm512_set1_epi32(SLOTS as i32 - 1),
            [_mm_setzero_si128(); 2],
        );
        for ((states, &classes), found) in decoder
            .states
            .as_chunks_mut::<HALF>()
            .0
            .iter_mut()
            .zip(classes.as_chunks().0)
            .zip(&mut found)
        {
            let (state, rows): (__m512i, _) = (
                cast(*states),
                _mm512_slli_epi32::<PRECISION>(tables(decoder.table_of, classes)),
            );
            let (slot, high) = (
                look_up(
                    &decoder.slots,
                    _mm512_or_si512(rows, _mm512_and_si512(state, within)),
                ),
                _mm512_srli_epi32::<PRECISION>(state),
            );
            *found = _mm512_cvtepi32_epi8(slot);
            let place = _mm512_and_si512(_mm512_srli_epi32::<8>(slot), within);
            let next = _mm512_add_epi32(
                _mm512_mullo_epi32(_mm512_srli_epi32::<20>(slot), high),
                _mm512_add_epi32(high, place),
            );
            let takes = _mm512_cmplt_epu32_mask(next, _mm512_set1_epi32(LOWEST_STATE as i32));
            let fresh = _mm512_maskz_expand_epi32(
                takes,
                _mm512_cvtepu16_epi32(pod_read_unaligned(words[..HALF].as_flattened())),
            );
            *states = cast(_mm512_mask_or_epi32(
                next,
                takes,
                _mm512_slli_epi32::<16>(next),
                fresh,
            ));
            words = &words[takes.count_ones() as usize..];
        }
        // One store, so that the next batch's load of it need not wait for memory.
        *symbols = cast(_mm256_set_m128i(found[1], found[0]));
        decoder.taken += BATCH - words.len();
        true
    }
}
