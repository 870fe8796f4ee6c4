//! Writes the segments of a tile.

use std::ops::Range;

use smart_core::Result;

use super::predictor::{CODE_BITS, Predictor, SHORTEST_WITH_CHOICE, SMOOTH};
use super::quantizer::{KEEP, exact_code};
use super::symbols::{CHUNK, SymbolWriter, stand_in};
use super::{Layer, NATIVE, Quantize, RAW, ZFP, joined, zfp};
use crate::entropy::{self, Contexts};
use crate::hierarchy::Hierarchy;
use crate::wire::Put;
use crate::{Codec, Coding};
use smart_core::scratch::Buffer;

/// The segments by level and layer, of a tile whose passes add `parts`.
pub(crate) fn encode<T: Quantize>(
    hierarchy: &Hierarchy,
    coding: &Coding,
    parts: &[Buffer<T>],
) -> Result<Vec<Vec<Vec<u8>>>> {
    let mut segments = vec![vec![Vec::new(); coding.layers.len()]; coding.levels + 1];
    let mut prior = Vec::new();
    for number in 0..coding.layers.len() {
        let layer = Layer::new(hierarchy, coding, number, &prior);
        let (mut known, mut restored) = (Buffer::new(0), Vec::new());
        for (level, passes) in layer.segments(0) {
            let mut segment = coded(&layer, passes.clone(), parts, &known)?;
            // Noise must not grow.
            if segment.bytes.len() > layer.values_in(&passes) * coding.dtype.size() {
                segment = raw(&layer, passes, parts, &known);
            }
            segments[level].as_mut_slice()[number] = segment.bytes;
            restored.extend(segment.restored);
            known = segment.known.unwrap_or(known);
        }
        prior = restored;
    }
    Ok(segments)
}

/// A segment, and what a decoder holds after it.
struct Segment<T> {
    bytes: Vec<u8>,
    restored: Vec<Buffer<T>>,
    known: Option<Buffer<T>>,
}

impl<T: Quantize> Segment<T> {
    fn new(kind: u8) -> Self {
        Self {
            bytes: vec![kind],
            restored: Vec::new(),
            known: None,
        }
    }

    fn add(&mut self, layer: &Layer<T>, pass: usize, before: &[T], restored: Buffer<T>) {
        // Nothing is predicted from the last pass.
        if pass + 1 < layer.hierarchy.passes().len() {
            self.known = Some(joined(
                layer.hierarchy,
                pass,
                self.known.as_deref().unwrap_or(before),
                &restored,
            ));
        }
        self.restored.push(restored);
    }
}

fn raw<T: Quantize>(
    layer: &Layer<T>,
    passes: Range<usize>,
    parts: &[Buffer<T>],
    known: &[T],
) -> Segment<T> {
    let mut segment = Segment::new(RAW);
    for pass in passes {
        T::put_raw(&parts[pass], layer.coding.dtype, &mut segment.bytes);
        let predictor = Predictor::new(layer, pass, segment.known.as_deref().unwrap_or(known));
        let guesses = predictor.finish(SMOOTH, &mut Buffer::new(parts[pass].len()));
        let mut restored = Buffer::copy_of(&parts[pass]);
        restored
            .iter_mut()
            .zip(&*guesses)
            .for_each(|(value, &guess)| *value = stand_in(*value, guess, &layer.domain));
        segment.add(layer, pass, known, restored);
    }
    segment
}

fn coded<T: Quantize>(
    layer: &Layer<T>,
    passes: Range<usize>,
    parts: &[Buffer<T>],
    known: &[T],
) -> Result<Segment<T>> {
    let uses_zfp = layer.coding.codec == Codec::Zfp && layer.coding.layers[layer.number] > 0.0;
    let mut segment = Segment::new(if uses_zfp { ZFP } else { NATIVE });
    let (domain, count) = (&layer.domain, layer.values_in(&passes));
    let (mut all_symbols, mut all_classes) = (Buffer::new(count), Buffer::new(count));
    let (mut writer, mut codes, mut done) = (SymbolWriter::default(), [0; CHUNK], 0);
    let lengths: Vec<usize> = passes.clone().map(|pass| parts[pass].len()).collect();
    for pass in passes {
        let (values, bound) = (&*parts[pass], layer.bound(pass));
        let (symbols, classes) = (
            &mut all_symbols[done..][..values.len()],
            &mut all_classes[done..][..values.len()],
        );
        let predictor = Predictor::new(layer, pass, segment.known.as_deref().unwrap_or(known));
        let mut choice = SMOOTH;
        if values.len() >= SHORTEST_WITH_CHOICE {
            choice = predictor.choose(values, |value| domain.is_missing(value));
            writer.bits.put(choice.into(), CODE_BITS);
        }
        let guesses = predictor.finish(choice, classes);
        let mut restored = Buffer::new(values.len());
        if uses_zfp {
            segment
                .bytes
                .put_block(&zfp::encode(layer, pass, values, &guesses, &mut restored)?);
        }
        for start in (0..values.len()).step_by(CHUNK) {
            let chunk = start..values.len().min(start + CHUNK);
            let (values, guesses) = (&values[chunk.clone()], &guesses[chunk.clone()]);
            let (codes, restored) = (&mut codes[..chunk.len()], &mut restored[chunk.clone()]);
            if uses_zfp {
                for ((code, &value), &restored) in codes.iter_mut().zip(values).zip(&*restored) {
                    *code = if domain.accepts(value, restored, bound) {
                        0
                    } else {
                        KEEP
                    };
                }
            } else if bound > 0.0 {
                T::quantize(values, guesses, bound, domain, codes, restored);
            } else {
                restored.copy_from_slice(values);
                for ((code, &value), &guess) in codes.iter_mut().zip(values).zip(guesses) {
                    *code = if domain.is_missing(value) {
                        KEEP
                    } else {
                        exact_code(value, guess, domain)
                    };
                }
            }
            writer.write(
                codes,
                (values, guesses),
                domain,
                &mut symbols[chunk],
                restored,
            );
        }
        Contexts::new(&layer.pass(pass).shape).classify_all(symbols, classes);
        segment.add(layer, pass, known, restored);
        done += values.len();
    }
    segment
        .bytes
        .put_block(&entropy::encode(&all_symbols, &all_classes, &lengths));
    segment.bytes.extend(writer.bits.finish());
    Ok(segment)
}
