//! Codes a whole batch of symbols at once, with AVX2.
//!
//! The steps and the bytes are those of the coder in `lanes.rs`, which explains them. A vector
//! holds eight states, so a batch is done in four quarters. AVX2 cannot compress or expand a
//! vector by a mask, so those two steps are shuffles, looked up by the mask.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::lanes::{
    DecoderLanes, EncoderLanes, FREQUENCY_SHIFT, OFFSET_SHIFT, START_SHIFT, SYMBOL_BITS,
};
use super::sizes::{BATCH, CLASSES, PRECISION, SLOTS};

const QUARTER: usize = BATCH / 4;

/// For each byte of eight words, the byte from which it comes.
type Shuffle = [u8; 2 * QUARTER];
/// In a shuffle, this gives a byte of 0.
const NO_BYTE: u8 = 0x80;

/// By mask: moves the words of its lanes to the end, in order.
static COMPRESS: [Shuffle; 1 << QUARTER] = shuffles(Direction::Compress);
/// By mask: moves the first words to its lanes, in order, and makes the others 0.
static EXPAND: [Shuffle; 1 << QUARTER] = shuffles(Direction::Expand);

enum Direction {
    Compress,
    Expand,
}

const fn shuffles(direction: Direction) -> [Shuffle; 1 << QUARTER] {
    let mut shuffles = [[NO_BYTE; 2 * QUARTER]; 1 << QUARTER];
    let mut mask = 0;
    while mask < shuffles.len() {
        let unused_words = QUARTER - mask.count_ones() as usize;
        let mut lanes_left = mask;
        let mut word = 0;
        while lanes_left != 0 {
            let lane = lanes_left.trailing_zeros() as usize;
            let (from, to) = match direction {
                Direction::Compress => (lane, unused_words + word),
                Direction::Expand => (word, lane),
            };
            shuffles[mask][2 * to] = 2 * from as u8;
            shuffles[mask][2 * to + 1] = 2 * from as u8 + 1;
            // Clears the lowest set bit.
            lanes_left &= lanes_left - 1;
            word += 1;
        }
        mask += 1;
    }
    shuffles
}

/// Encodes a batch, its last quarter first.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
pub(super) fn put_batch(lanes: &mut EncoderLanes, symbols: &[u8; BATCH], classes: &[u8; BATCH]) {
    let tables = table_numbers(lanes.table_of_class, *classes);
    let (tables, _) = tables.as_chunks::<QUARTER>();
    let (symbols, _) = symbols.as_chunks::<QUARTER>();
    let (states, _) = lanes.states.as_chunks_mut::<QUARTER>();
    let mut first_word = lanes.first_word;
    for quarter in [3, 2, 1, 0] {
        let table_start = _mm256_slli_epi32::<{ SYMBOL_BITS as i32 }>(widen(tables[quarter]));
        let index = _mm256_or_si256(table_start, widen(symbols[quarter]));
        let range = gather(&lanes.ranges, index);
        let frequency = _mm256_and_si256(range, _mm256_set1_epi32(0xffff));
        let start = _mm256_srli_epi32::<{ START_SHIFT as i32 }>(range);
        let state: __m256i = cast(states[quarter]);

        // The lanes that would overflow emit their low 16 bits. All eight words are written, and
        // those that do not count are overwritten later.
        let top_bits = _mm256_srli_epi32::<{ 32 - PRECISION as i32 }>(state);
        let fits = _mm256_cmpgt_epi32(frequency, top_bits);
        let would_overflow = !bit_of_each_lane(fits);
        let shuffle = cast(COMPRESS[usize::from(would_overflow)]);
        let emitted: [u16; QUARTER] = cast(_mm_shuffle_epi8(low_words(state), shuffle));
        lanes.words[first_word - QUARTER..first_word].copy_from_slice(&emitted);
        first_word -= would_overflow.count_ones() as usize;
        let state = _mm256_blendv_epi8(_mm256_srli_epi32::<16>(state), state, fits);

        let other_slots = _mm256_sub_epi32(_mm256_set1_epi32(SLOTS as i32), frequency);
        let growth = _mm256_mullo_epi32(divide(state, frequency), other_slots);
        states[quarter] = cast(_mm256_add_epi32(_mm256_add_epi32(state, start), growth));
    }
    lanes.first_word = first_word;
}

/// Decodes a batch. `words` are the next unread ones, of which it may need all.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
pub(super) fn take_batch(
    lanes: &mut DecoderLanes,
    words: &[[u8; 2]; BATCH],
    classes: &[u8; BATCH],
    symbols: &mut [u8; BATCH],
) {
    let tables = table_numbers(lanes.table_of_class, *classes);
    let (tables, _) = tables.as_chunks::<QUARTER>();
    let (states, _) = lanes.states.as_chunks_mut::<QUARTER>();
    let slot_mask = _mm256_set1_epi32(SLOTS as i32 - 1);
    let mut unread = &words[..];
    let mut decoded = [_mm256_setzero_si256(); 4];
    for quarter in 0..4 {
        let state: __m256i = cast(states[quarter]);
        let table_start = _mm256_slli_epi32::<{ PRECISION as i32 }>(widen(tables[quarter]));
        let index = _mm256_or_si256(table_start, _mm256_and_si256(state, slot_mask));
        let slot = gather(&lanes.slots, index);
        decoded[quarter] = _mm256_and_si256(slot, _mm256_set1_epi32(0xff));

        // The next state is `frequency * quotient + offset`, and the slot has `frequency - 1`.
        let quotient = _mm256_srli_epi32::<{ PRECISION as i32 }>(state);
        let offset = _mm256_srli_epi32::<{ OFFSET_SHIFT as i32 }>(slot);
        let offset = _mm256_and_si256(offset, slot_mask);
        let frequency_less_one = _mm256_srli_epi32::<{ FREQUENCY_SHIFT as i32 }>(slot);
        let product = _mm256_mullo_epi32(frequency_less_one, quotient);
        let next = _mm256_add_epi32(product, _mm256_add_epi32(quotient, offset));

        // The lanes that have fallen too low take the next words, in order.
        let is_too_low = _mm256_cmpeq_epi32(_mm256_srli_epi32::<16>(next), _mm256_setzero_si256());
        let mask = bit_of_each_lane(is_too_low);
        let next_words = pod_read_unaligned(unread[..QUARTER].as_flattened());
        let word = _mm_shuffle_epi8(next_words, cast(EXPAND[usize::from(mask)]));
        let shifted = _mm256_blendv_epi8(next, _mm256_slli_epi32::<16>(next), is_too_low);
        states[quarter] = cast(_mm256_or_si256(shifted, _mm256_cvtepu16_epi32(word)));
        unread = &unread[mask.count_ones() as usize..];
    }
    // The next batch loads these as one vector, which is quick only after one store of all of it.
    *symbols = narrow(decoded);
    lanes.words_read += BATCH - unread.len();
}

/// The number of the table of each of `classes`. One shuffle looks up 16 classes.
#[inline]
#[target_feature(enable = "avx2")]
fn table_numbers(table_of_class: [u8; CLASSES], classes: [u8; BATCH]) -> [u8; BATCH] {
    let classes: __m256i = cast(classes);
    let mut numbers = _mm256_setzero_si256();
    for (first_class, part) in (0..).step_by(16).zip(table_of_class.as_chunks::<16>().0) {
        let found = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(cast(*part)), classes);
        let is_in_earlier_part = _mm256_cmpgt_epi8(_mm256_set1_epi8(first_class), classes);
        numbers = _mm256_blendv_epi8(found, numbers, is_in_earlier_part);
    }
    cast(numbers)
}

/// The entries of `table` at `indices`. An index past the end gives the last entry.
#[inline]
#[target_feature(enable = "avx2")]
fn gather(table: &[u32], indices: __m256i) -> __m256i {
    assert!(!table.is_empty());
    let last = i32::try_from(table.len()).expect("tables are small") - 1;
    let indices = _mm256_min_epu32(indices, _mm256_set1_epi32(last));
    // SAFETY: every index was just limited to the table.
    unsafe { _mm256_i32gather_epi32::<4>(table.as_ptr().cast(), indices) }
}

/// `state / frequency`, rounded down, where that is below 2^20.
///
/// Only signed integers convert to `f32`, so the state is halved first. The estimate is then at
/// most 1 off, and the remainder shows in which direction.
#[inline]
#[target_feature(enable = "avx2")]
fn divide(state: __m256i, frequency: __m256i) -> __m256i {
    let half_state = _mm256_cvtepi32_ps(_mm256_srli_epi32::<1>(state));
    let twice_reciprocal = _mm256_div_ps(_mm256_set1_ps(2.0), _mm256_cvtepi32_ps(frequency));
    let estimate = _mm256_cvttps_epi32(_mm256_mul_ps(half_state, twice_reciprocal));
    let remainder = _mm256_sub_epi32(state, _mm256_mullo_epi32(estimate, frequency));
    // Each of these is -1 where it holds, and 0 elsewhere.
    let is_too_large = _mm256_srai_epi32::<31>(remainder);
    let is_large_enough = _mm256_cmpgt_epi32(frequency, remainder);
    let raised = _mm256_add_epi32(estimate, _mm256_set1_epi32(1));
    _mm256_add_epi32(raised, _mm256_add_epi32(is_too_large, is_large_enough))
}

#[inline]
#[target_feature(enable = "avx2")]
fn widen(bytes: [u8; QUARTER]) -> __m256i {
    _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(bytes)))
}

/// The lanes of four vectors, each below 256, as bytes.
#[inline]
#[target_feature(enable = "avx2")]
fn narrow([a, b, c, d]: [__m256i; 4]) -> [u8; BATCH] {
    // Packing works within each half of a vector, and so leaves groups of four out of order.
    let packed = _mm256_packus_epi16(_mm256_packus_epi32(a, b), _mm256_packus_epi32(c, d));
    let order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    cast(_mm256_permutevar8x32_epi32(packed, order))
}

/// The low 16 bits of each lane.
#[inline]
#[target_feature(enable = "avx2")]
fn low_words(lanes: __m256i) -> __m128i {
    let words = _mm256_and_si256(lanes, _mm256_set1_epi32(0xffff));
    let upper_half = _mm256_extracti128_si256::<1>(words);
    _mm_packus_epi32(_mm256_castsi256_si128(words), upper_half)
}

#[inline]
#[target_feature(enable = "avx2")]
fn bit_of_each_lane(condition: __m256i) -> u8 {
    _mm256_movemask_ps(_mm256_castsi256_ps(condition)) as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn division_is_exact_around_every_frequencys_multiples() {
        if !is_x86_feature_detected!("avx2") {
            return;
        }
        for frequency in 1..=SLOTS as u32 {
            for quotient in [16, 17, 4095, 333_333, 1 << 19, 999_999, (1 << 20) - 1] {
                let multiple = quotient * frequency;
                let remainders = [0, 1, 2, frequency / 2, frequency - 1, 3, 4, 5];
                let states = remainders.map(|remainder| multiple + remainder % frequency);
                // SAFETY: the processor has AVX2.
                let found = unsafe { divide(cast(states), cast([frequency; QUARTER])) };
                assert_eq!(cast::<_, [u32; QUARTER]>(found), [quotient; QUARTER]);
            }
        }
    }
}
