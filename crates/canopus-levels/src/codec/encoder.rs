//! Writes the segments of a tile.

use std::ops::Range;

use smart_core::Result;
use smart_core::scratch::Buffer;

use super::layer::{Layer, LevelPasses};
use super::predictor::{Choice, Predictor};
use super::quantizer::{KEEP, Quantize, exact_code, stand_in};
use super::segment_kind::SegmentKind;
use super::symbols::{CHUNK, Chunk, SymbolWriter};
use super::zfp;
use crate::coding::{Codec, Coding};
use crate::entropy::{self, Contexts};
use crate::hierarchy::Hierarchy;
use crate::sample::Domain;
use crate::wire::Put;

/// The segments of a tile, by level and then by layer. `new_values` are those of each pass.
pub(crate) fn encode<T: Quantize>(
    hierarchy: &Hierarchy,
    coding: &Coding,
    new_values: &[Buffer<T>],
) -> Result<Vec<Vec<Vec<u8>>>> {
    let mut segments = vec![vec![Vec::new(); coding.layers.len()]; coding.levels + 1];
    let mut previous_layer = Vec::new();
    for number in 0..coding.layers.len() {
        let layer = Layer::new(hierarchy, coding, number, &previous_layer);
        let mut known = Buffer::new(0);
        let mut restored = Vec::new();
        for LevelPasses { level, passes } in layer.levels_down_to(0) {
            let mut segment = coded_segment(&layer, passes.clone(), new_values, &known)?;
            // Coding makes pure noise larger, so that is stored raw.
            let raw_size = layer.values_in(passes.clone()) * coding.dtype.size();
            if segment.bytes.len() > raw_size {
                segment = raw_segment(&layer, passes, new_values, &known);
            }
            let layers_of_level = &mut segments[level];
            layers_of_level[layer.number] = segment.bytes;
            restored.extend(segment.restored);
            if let Some(known_after) = segment.known_after {
                known = known_after;
            }
        }
        previous_layer = restored;
    }
    Ok(segments)
}

/// A segment as far as it is written, and what a decoder holds after reading that much.
struct Segment<T> {
    bytes: Vec<u8>,
    /// The new values of each pass.
    restored: Vec<Buffer<T>>,
    /// All values so far, once a pass has added to those that were known before the segment.
    known_after: Option<Buffer<T>>,
}

impl<T: Quantize> Segment<T> {
    fn new(kind: SegmentKind) -> Self {
        Self {
            bytes: vec![kind as u8],
            restored: Vec::new(),
            known_after: None,
        }
    }

    /// What the next pass is predicted from, given what was known before the segment.
    fn known<'a>(&'a self, known_before: &'a [T]) -> &'a [T] {
        self.known_after.as_deref().unwrap_or(known_before)
    }

    /// Records what a decoder makes of the new values of `pass`.
    fn add_pass(&mut self, layer: &Layer<T>, pass: usize, known_before: &[T], restored: Buffer<T>) {
        // Nothing is predicted from the tile's last pass, so joining it would be wasted.
        if pass + 1 < layer.hierarchy.passes().len() {
            let known = self.known(known_before);
            self.known_after = Some(layer.hierarchy.join(pass, known, &restored));
        }
        self.restored.push(restored);
    }
}

/// The segment that holds the values of `passes` as they are.
fn raw_segment<T: Quantize>(
    layer: &Layer<T>,
    passes: Range<usize>,
    new_values: &[Buffer<T>],
    known_before: &[T],
) -> Segment<T> {
    let mut segment = Segment::new(SegmentKind::Raw);
    for pass in passes {
        let values = &*new_values[pass];
        T::put_raw(values, layer.coding.dtype, &mut segment.bytes);
        let predictor = Predictor::new(layer, pass, segment.known(known_before));
        let guesses = predictor.into_default_guesses();
        let mut restored = Buffer::copy_of(values);
        for (value, &guess) in restored.iter_mut().zip(&*guesses) {
            *value = stand_in(*value, guess, &layer.domain);
        }
        segment.add_pass(layer, pass, known_before, restored);
    }
    segment
}

/// The segment that holds the values of `passes` by their differences from their guesses.
fn coded_segment<T: Quantize>(
    layer: &Layer<T>,
    passes: Range<usize>,
    new_values: &[Buffer<T>],
    known_before: &[T],
) -> Result<Segment<T>> {
    let is_exact = layer.coding.layers[layer.number] == 0.0;
    let kind = if layer.coding.codec == Codec::Zfp && !is_exact {
        SegmentKind::Zfp
    } else {
        SegmentKind::Native
    };
    let domain = &layer.domain;
    let mut segment = Segment::new(kind);
    let mut writer = SymbolWriter::default();
    let mut codes = [0; CHUNK];

    // The entropy coder fits its tables to the whole segment, so it comes after all passes.
    let count = layer.values_in(passes.clone());
    let mut all_symbols = Buffer::new(count);
    let mut all_classes = Buffer::new(count);
    let mut pass_lengths = Vec::with_capacity(passes.len());
    let mut pass_start = 0;

    for pass in passes {
        let values = &*new_values[pass];
        let bound = layer.bound(pass);
        let symbols = &mut all_symbols[pass_start..][..values.len()];
        // These are hints at first, which become classes once the symbols are known.
        let classes = &mut all_classes[pass_start..][..values.len()];

        let predictor = Predictor::new(layer, pass, segment.known(known_before));
        let mut choice = Choice::DEFAULT;
        if Choice::is_stored_for(values.len()) {
            choice = predictor.choose(values, domain);
            writer.side_bits.put(choice.0.into(), Choice::BITS);
        }
        let guesses = predictor.into_guesses(choice, classes);

        let mut restored = Buffer::new(values.len());
        if kind == SegmentKind::Zfp {
            let stream = zfp::encode(layer, pass, values, &guesses, &mut restored)?;
            segment.bytes.put_block(&stream);
        }
        for start in (0..values.len()).step_by(CHUNK) {
            let end = values.len().min(start + CHUNK);
            let mut chunk = Chunk {
                values: &values[start..end],
                guesses: &guesses[start..end],
                codes: &mut codes[..end - start],
                restored: &mut restored[start..end],
            };
            if kind == SegmentKind::Zfp {
                keep_what_zfp_missed(&mut chunk, bound, domain);
            } else if bound > 0.0 {
                code_within_bound(&mut chunk, bound, domain);
            } else {
                code_exactly(&mut chunk, domain);
            }
            writer.write(chunk, domain, &mut symbols[start..end]);
        }

        Contexts::new(&layer.pass(pass).shape).classify_all(symbols, classes);
        segment.add_pass(layer, pass, known_before, restored);
        pass_lengths.push(values.len());
        pass_start += values.len();
    }

    let coded_symbols = entropy::encode(&all_symbols, &all_classes, &pass_lengths);
    segment.bytes.put_block(&coded_symbols);
    segment.bytes.extend(writer.side_bits.finish());
    Ok(segment)
}

/// Gives the code 0 to each value that ZFP has restored within `bound`, and keeps the others.
fn keep_what_zfp_missed<T: Quantize>(chunk: &mut Chunk<T>, bound: f64, domain: &Domain<T>) {
    let inputs = chunk.values.iter().zip(&*chunk.restored);
    for (code, (&value, &restored)) in chunk.codes.iter_mut().zip(inputs) {
        let is_accepted = domain.accepts(value, restored, bound);
        *code = if is_accepted { 0 } else { KEEP };
    }
}

/// Fills the chunk's codes and restored values, for a bound above 0.
fn code_within_bound<T: Quantize>(chunk: &mut Chunk<T>, bound: f64, domain: &Domain<T>) {
    T::quantize(
        chunk.values,
        chunk.guesses,
        bound,
        domain,
        chunk.codes,
        chunk.restored,
    );
}

/// Fills the chunk's codes and restored values, for a bound of 0.
fn code_exactly<T: Quantize>(chunk: &mut Chunk<T>, domain: &Domain<T>) {
    chunk.restored.copy_from_slice(chunk.values);
    let inputs = chunk.values.iter().zip(chunk.guesses);
    for (code, (&value, &guess)) in chunk.codes.iter_mut().zip(inputs) {
        *code = if domain.is_missing(value) {
            KEEP
        } else {
            exact_code(value, guess, domain)
        };
    }
}
