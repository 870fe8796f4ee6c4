//! Reads the segments of a tile.

use std::ops::Range;

use smart_core::{Array, Result};

use super::predictor::{CODE_BITS, Predictor, SHORTEST_WITH_CHOICE, SMOOTH};
use super::quantizer::exact_value;
use super::symbols::{CHUNK, SymbolReader, stand_in};
use super::{Layer, NATIVE, Quantize, RAW, ZFP, joined, zfp};
use crate::Coding;
use crate::entropy::{Contexts, Decoder};
use crate::hierarchy::Hierarchy;
use crate::wire::{Cursor, expect, malformed};
use smart_core::scratch::Buffer;

pub(crate) fn decode<'a, T: Quantize>(
    hierarchy: &Hierarchy,
    coding: &Coding,
    finest: usize,
    layers: usize,
    segment: &dyn Fn(usize, usize) -> &'a [u8],
) -> Result<Array> {
    let mut state = State::<T>::new();
    for number in 0..layers {
        let prior = std::mem::replace(&mut state, State::new()).restored;
        let layer = Layer::new(hierarchy, coding, number, &prior);
        for (level, passes) in layer.segments(finest) {
            let mut bytes = Cursor(segment(level, number));
            match bytes.byte()? {
                RAW => state.read_raw(&layer, passes, bytes)?,
                kind @ (NATIVE | ZFP) => state.read_coded(&layer, passes, bytes, kind == ZFP)?,
                other => {
                    return Err(malformed(&format!(
                        "codec {other} is unknown to this version"
                    )));
                }
            }
        }
    }
    T::to_array(
        state.shown.as_ref().unwrap_or(&state.known),
        coding.dtype,
        hierarchy.region(finest)?,
    )
}

/// One layer, as far as it has been read.
struct State<T> {
    /// What predictions are made from: here missing values have stand-ins.
    known: Buffer<T>,
    /// What the reader gets, once that differs from `known`.
    shown: Option<Buffer<T>>,
    restored: Vec<Buffer<T>>,
}

/// The values of a pass that are missing, by their place in it.
type Missing<T> = Vec<(usize, T)>;

impl<T: Quantize> State<T> {
    fn new() -> Self {
        Self {
            known: Buffer::new(0),
            shown: None,
            restored: Vec::new(),
        }
    }

    fn add(&mut self, layer: &Layer<T>, pass: usize, restored: Buffer<T>, missing: &Missing<T>) {
        if self.shown.is_some() || !missing.is_empty() {
            let mut new = Buffer::copy_of(&restored);
            missing.iter().for_each(|&(at, value)| new[at] = value);
            self.shown = Some(joined(
                layer.hierarchy,
                pass,
                self.shown.as_ref().unwrap_or(&self.known),
                &new,
            ));
        }
        self.known = joined(layer.hierarchy, pass, &self.known, &restored);
        self.restored.push(restored);
    }

    fn read_raw(
        &mut self,
        layer: &Layer<T>,
        passes: Range<usize>,
        mut bytes: Cursor,
    ) -> Result<()> {
        let dtype = layer.coding.dtype;
        for pass in passes {
            let mut restored =
                T::from_bytes(bytes.bytes(layer.pass(pass).len() * dtype.size())?, dtype);
            let missing: Missing<T> = restored
                .iter()
                .copied()
                .enumerate()
                .filter(|kept| layer.domain.is_missing(kept.1))
                .collect();
            if !missing.is_empty() {
                let guesses = Predictor::new(layer, pass, &self.known)
                    .finish(SMOOTH, &mut Buffer::new(restored.len()));
                missing.iter().for_each(|&(at, value)| {
                    restored[at] = stand_in(value, guesses[at], &layer.domain)
                });
            }
            self.add(layer, pass, restored, &missing);
        }
        expect(bytes.0.is_empty(), "a segment is too long")
    }

    fn read_coded(
        &mut self,
        layer: &Layer<T>,
        passes: Range<usize>,
        mut bytes: Cursor,
        uses_zfp: bool,
    ) -> Result<()> {
        let mut streams = passes
            .clone()
            .filter(|_| uses_zfp)
            .map(|_| bytes.block())
            .collect::<Result<Vec<_>>>()?
            .into_iter();
        let mut decoder = Decoder::new(bytes.block()?)?;
        let (mut reader, mut codes, mut kept) =
            (SymbolReader::new(bytes.0), [0; CHUNK], Vec::new());
        let domain = &layer.domain;
        for pass in passes {
            let (len, bound) = (layer.pass(pass).len(), layer.bound(pass));
            let choice = if len >= SHORTEST_WITH_CHOICE {
                reader.bits.take(CODE_BITS) as u8
            } else {
                SMOOTH
            };
            let (mut symbols, mut hints, mut restored) =
                (Buffer::new(len), Buffer::new(len), Buffer::new(len));
            let guesses = Predictor::new(layer, pass, &self.known).finish(choice, &mut hints);
            decoder.read(
                &Contexts::new(&layer.pass(pass).shape),
                &hints,
                &mut symbols,
            );
            if let Some(stream) = streams.next() {
                zfp::decode(layer, pass, stream, &guesses, &mut restored)?;
            }
            let mut missing = Missing::new();
            for start in (0..len).step_by(CHUNK) {
                let chunk = start..len.min(start + CHUNK);
                let (codes, guesses, restored) = (
                    &mut codes[..chunk.len()],
                    &guesses[chunk.clone()],
                    &mut restored[chunk.clone()],
                );
                reader.read(&symbols[chunk], guesses, domain, codes, &mut kept);
                if !uses_zfp && bound > 0.0 {
                    T::restore(codes, guesses, bound, domain, restored);
                } else if !uses_zfp {
                    for ((restored, &code), &guess) in restored.iter_mut().zip(&*codes).zip(guesses)
                    {
                        *restored = exact_value(code, guess, domain);
                    }
                }
                for (at, value) in kept.drain(..) {
                    restored[at] = stand_in(value, guesses[at], domain);
                    missing.extend(domain.is_missing(value).then_some((start + at, value)));
                }
            }
            self.add(layer, pass, restored, &missing);
        }
        decoder.finish()?;
        expect(reader.bits.finish()?.is_empty(), "a segment is too long")
    }
}
