//! Turns the symbols of a segment into bytes: the tables, the lanes' last states, and the words.

use fearless_simd::Simd;
use smart_core::scratch::Buffer;
use smart_core::vectorized;

use super::fit::fit;
use super::lanes::EncoderLanes;
use super::sizes::BATCH;
use super::table::write_tables;

/// Codes `symbols`, each of which is in the class at its place in `classes`. They come in passes of
/// `pass_lengths`, each of which starts a new batch.
pub(crate) fn encode(symbols: &[u8], classes: &[u8], pass_lengths: &[usize]) -> Vec<u8> {
    let fit = fit(symbols, classes);
    let lane_count = lane_count_for(fit.bits, symbols.len());
    let mut words = Buffer::new(symbols.len() + 1);
    let mut lanes = EncoderLanes::new(&fit.tables, &mut words);
    vectorized!(|simd| encode_passes(simd, &mut lanes, lane_count, symbols, classes, pass_lengths));

    let mut bytes = write_tables(&fit.tables);
    bytes.push(lane_count as u8);
    for state in &lanes.states[..lane_count] {
        bytes.extend(state.to_le_bytes());
    }
    bytes.extend_from_slice(bytemuck::cast_slice(&lanes.words[lanes.first_word..]));
    bytes
}

/// More lanes are faster, but each costs about three bytes, so a stream of few `bits` has few.
/// The time goes by the `symbols`, though, so a smooth field's long streams get more lanes sooner.
fn lane_count_for(bits: f64, symbols: usize) -> usize {
    let bytes = bits / 8.0;
    let is_long = symbols >= 100_000;
    if bytes >= 6000.0 || (is_long && bytes >= 1000.0) {
        BATCH
    } else if bytes >= 1000.0 || is_long {
        4
    } else {
        1
    }
}

/// Goes from the last symbol to the first, since the decoder gets them in the reverse order.
#[inline(always)]
fn encode_passes<S: Simd>(
    simd: S,
    lanes: &mut EncoderLanes,
    lane_count: usize,
    symbols: &[u8],
    classes: &[u8],
    pass_lengths: &[usize],
) {
    let mut end = symbols.len();
    for length in pass_lengths.iter().rev() {
        let start = end - length;
        let symbols = &symbols[start..end];
        let classes = &classes[start..end];
        match lane_count {
            1 => encode_pass::<S, 1>(simd, lanes, symbols, classes),
            4 => encode_pass::<S, 4>(simd, lanes, symbols, classes),
            _ => encode_pass::<S, BATCH>(simd, lanes, symbols, classes),
        }
        end = start;
    }
}

#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
fn encode_pass<S: Simd, const LANES: usize>(
    simd: S,
    lanes: &mut EncoderLanes,
    symbols: &[u8],
    classes: &[u8],
) {
    for (symbols, classes) in symbols.chunks(BATCH).zip(classes.chunks(BATCH)).rev() {
        // Where a field is smoother than its bound, that is most batches.
        if lanes.are_certain(classes) {
            continue;
        }
        // A vector coder takes a whole batch at once, if each symbol has a lane of its own.
        #[cfg(target_arch = "x86_64")]
        if LANES == BATCH
            && simd.level().as_avx2().is_some()
            && let Some(symbols) = symbols.first_chunk()
            && let Some(classes) = classes.first_chunk()
        {
            if simd.level().as_avx512().is_some() {
                // SAFETY: the token proves that the processor has these instructions.
                unsafe { super::avx512::put_batch(lanes, symbols, classes) };
            } else {
                // SAFETY: so does the token for AVX2.
                unsafe { super::avx2::put_batch(lanes, symbols, classes) };
            }
            continue;
        }
        lanes.put_one_by_one::<LANES>(symbols, classes);
    }
}
