//! Codes a whole batch of symbols at once, with AVX-512's gathers, compression and expansion.
//!
//! The steps and the bytes are those of the coder in `lanes.rs`, which explains them. A vector
//! holds 16 states, so a batch is done in two halves.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::lanes::{
    DecoderLanes, EncoderLanes, FREQUENCY_SHIFT, LOWEST_STATE, OFFSET_SHIFT, START_SHIFT,
    SYMBOL_BITS,
};
use super::sizes::{BATCH, CLASSES, PRECISION, SLOTS};

const HALF: usize = BATCH / 2;

/// Encodes a batch, its second half first.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vbmi,popcnt")]
pub(super) fn put_batch(lanes: &mut EncoderLanes, symbols: &[u8; BATCH], classes: &[u8; BATCH]) {
    let (symbols, _) = symbols.as_chunks::<HALF>();
    let (classes, _) = classes.as_chunks::<HALF>();
    let (states, _) = lanes.states.as_chunks_mut::<HALF>();
    for half in [1, 0] {
        let table = table_numbers(lanes.table_of_class, classes[half]);
        let symbol = _mm512_cvtepu8_epi32(cast(symbols[half]));
        let index = _mm512_or_si512(_mm512_slli_epi32::<SYMBOL_BITS>(table), symbol);
        let range = gather(&lanes.ranges, index);
        let frequency = _mm512_and_si512(range, _mm512_set1_epi32(0xffff));
        let start = _mm512_srli_epi32::<START_SHIFT>(range);
        let state: __m512i = cast(states[half]);

        // The lanes that would overflow emit their low 16 bits, packed side by side.
        let top_bits = _mm512_srli_epi32::<{ 32 - PRECISION }>(state);
        let would_overflow = _mm512_cmpge_epu32_mask(top_bits, frequency);
        let emitted = _mm512_cvtepi32_epi16(_mm512_maskz_compress_epi32(would_overflow, state));
        let count = would_overflow.count_ones() as usize;
        lanes.first_word -= count;
        let room = &mut lanes.words[lanes.first_word..][..count];
        let first_words = ((1u32 << count) - 1) as u16;
        // SAFETY: the mask writes the first `count` words, which `room` has.
        unsafe { _mm256_mask_storeu_epi16(room.as_mut_ptr().cast(), first_words, emitted) };
        let state = _mm512_mask_srli_epi32::<16>(state, would_overflow, state);

        let other_slots = _mm512_sub_epi32(_mm512_set1_epi32(SLOTS as i32), frequency);
        let growth = _mm512_mullo_epi32(divide(state, frequency), other_slots);
        states[half] = cast(_mm512_add_epi32(_mm512_add_epi32(state, growth), start));
    }
}

/// Decodes a batch. `words` are the next unread ones, of which it may need all.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vbmi,popcnt")]
pub(super) fn take_batch(
    lanes: &mut DecoderLanes,
    words: &[[u8; 2]; BATCH],
    classes: &[u8; BATCH],
    symbols: &mut [u8; BATCH],
) {
    let (classes, _) = classes.as_chunks::<HALF>();
    let (states, _) = lanes.states.as_chunks_mut::<HALF>();
    let slot_mask = _mm512_set1_epi32(SLOTS as i32 - 1);
    let mut unread = &words[..];
    let mut decoded = [_mm_setzero_si128(); 2];
    for half in 0..2 {
        let state: __m512i = cast(states[half]);
        let table = table_numbers(lanes.table_of_class, classes[half]);
        let table_start = _mm512_slli_epi32::<PRECISION>(table);
        let index = _mm512_or_si512(table_start, _mm512_and_si512(state, slot_mask));
        let slot = gather(&lanes.slots, index);
        decoded[half] = _mm512_cvtepi32_epi8(slot);

        // The next state is `frequency * quotient + offset`, and the slot has `frequency - 1`.
        let quotient = _mm512_srli_epi32::<PRECISION>(state);
        let offset = _mm512_and_si512(_mm512_srli_epi32::<OFFSET_SHIFT>(slot), slot_mask);
        let product = _mm512_mullo_epi32(_mm512_srli_epi32::<FREQUENCY_SHIFT>(slot), quotient);
        let next = _mm512_add_epi32(product, _mm512_add_epi32(quotient, offset));

        // The lanes that have fallen too low take the next words, in order.
        let is_too_low = _mm512_cmplt_epu32_mask(next, _mm512_set1_epi32(LOWEST_STATE as i32));
        let next_words = _mm512_cvtepu16_epi32(pod_read_unaligned(unread[..HALF].as_flattened()));
        let word = _mm512_maskz_expand_epi32(is_too_low, next_words);
        let shifted = _mm512_slli_epi32::<16>(next);
        states[half] = cast(_mm512_mask_or_epi32(next, is_too_low, shifted, word));
        unread = &unread[is_too_low.count_ones() as usize..];
    }
    // The next batch loads these as one vector, which is quick only after one store of all of it.
    *symbols = cast(_mm256_set_m128i(decoded[1], decoded[0]));
    lanes.words_read += BATCH - unread.len();
}

/// The number of the table of each of `classes`.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn table_numbers(table_of_class: [u8; CLASSES], classes: [u8; HALF]) -> __m512i {
    const LOW_BYTE_OF_EACH_LANE: u64 = 0x1111_1111_1111_1111;
    let classes = _mm512_cvtepu8_epi32(cast(classes));
    _mm512_maskz_permutexvar_epi8(LOW_BYTE_OF_EACH_LANE, classes, cast(table_of_class))
}

/// The entries of `table` at `indices`. An index past the end gives the last entry.
#[inline]
#[target_feature(enable = "avx512f")]
fn gather(table: &[u32], indices: __m512i) -> __m512i {
    assert!(!table.is_empty());
    let last = i32::try_from(table.len()).expect("tables are small") - 1;
    let indices = _mm512_min_epu32(indices, _mm512_set1_epi32(last));
    // SAFETY: every index was just limited to the table.
    unsafe { _mm512_i32gather_epi32::<4>(indices, table.as_ptr().cast()) }
}

/// `state / frequency`, rounded down, where that is below 2^20.
///
/// There is no vector division of integers. In `f32` so small a quotient is at most 1 off, and the
/// remainder shows in which direction.
#[inline]
#[target_feature(enable = "avx512f")]
fn divide(state: __m512i, frequency: __m512i) -> __m512i {
    let ratio = _mm512_div_ps(_mm512_cvtepu32_ps(state), _mm512_cvtepi32_ps(frequency));
    let estimate = _mm512_cvttps_epi32(ratio);
    let remainder = _mm512_sub_epi32(state, _mm512_mullo_epi32(estimate, frequency));
    // The shift gives -1 where the remainder is negative, and 0 elsewhere.
    let lowered = _mm512_add_epi32(estimate, _mm512_srai_epi32::<31>(remainder));
    let is_too_small = _mm512_cmpge_epi32_mask(remainder, frequency);
    _mm512_mask_add_epi32(lowered, is_too_small, estimate, _mm512_set1_epi32(1))
}
