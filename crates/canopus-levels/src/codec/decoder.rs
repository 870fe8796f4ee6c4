//! Reads the segments of a tile.

use std::ops::Range;

use smart_core::scratch::Buffer;
use smart_core::{Array, Result};

use super::layer::{Layer, LevelPasses};
use super::predictor::{Choice, Predictor};
use super::quantizer::{Quantize, exact_value, stand_in};
use super::segment_kind::SegmentKind;
use super::symbols::{CHUNK, Kept, SymbolReader};
use super::zfp;
use crate::coding::Coding;
use crate::entropy::{Contexts, Decoder};
use crate::hierarchy::Hierarchy;
use crate::sample::Domain;
use crate::wire::{Cursor, expect};

/// The tile at level `finest`, from its first `layers` layers. `segment(level, layer)` gives bytes.
pub(crate) fn decode<'a, T: Quantize>(
    hierarchy: &Hierarchy,
    coding: &Coding,
    finest: usize,
    layers: usize,
    segment: &dyn Fn(usize, usize) -> &'a [u8],
) -> Result<Array> {
    let mut decoded = DecodedLayer::<T>::new();
    for number in 0..layers {
        // Each layer starts again from the coarsest level.
        let previous_layer = decoded.restored;
        decoded = DecodedLayer::new();
        let layer = Layer::new(hierarchy, coding, number, &previous_layer);
        for LevelPasses { level, passes } in layer.levels_down_to(finest) {
            let mut bytes = Cursor(segment(level, number));
            match SegmentKind::from_byte(bytes.byte()?)? {
                SegmentKind::Raw => decoded.read_raw(&layer, passes, bytes)?,
                kind => decoded.read_coded(&layer, passes, bytes, kind)?,
            }
        }
    }
    T::to_array(decoded.output(), coding.dtype, hierarchy.region(finest)?)
}

/// One layer, as far as it has been read.
struct DecodedLayer<T> {
    /// All values so far, with stand-ins for the missing ones. Predictions are made from these.
    known: Buffer<T>,
    /// The same with the missing values as they were stored, once there has been one.
    with_missing: Option<Buffer<T>>,
    /// The new values of each pass, with stand-ins, for the next layer to predict from.
    restored: Vec<Buffer<T>>,
}

impl<T: Quantize> DecodedLayer<T> {
    fn new() -> Self {
        Self {
            known: Buffer::new(0),
            with_missing: None,
            restored: Vec::new(),
        }
    }

    /// The values that a reader gets.
    fn output(&self) -> &[T] {
        self.with_missing.as_ref().unwrap_or(&self.known)
    }

    /// Adds the new values of `pass`, in which the `missing` ones have stand-ins.
    fn add_pass(
        &mut self,
        layer: &Layer<T>,
        pass: usize,
        restored: Buffer<T>,
        missing: &[Kept<T>],
    ) {
        if self.with_missing.is_some() || !missing.is_empty() {
            let mut new = Buffer::copy_of(&restored);
            for &Kept { place, value } in missing {
                new[place] = value;
            }
            self.with_missing = Some(layer.hierarchy.join(pass, self.output(), &new));
        }
        self.known = layer.hierarchy.join(pass, &self.known, &restored);
        self.restored.push(restored);
    }

    /// Reads a raw segment, from after its first byte.
    fn read_raw(
        &mut self,
        layer: &Layer<T>,
        passes: Range<usize>,
        mut bytes: Cursor,
    ) -> Result<()> {
        let dtype = layer.coding.dtype;
        for pass in passes {
            let raw = bytes.bytes(layer.pass(pass).len() * dtype.size())?;
            let mut restored = T::from_bytes(raw, dtype);
            let mut missing = Vec::new();
            for (place, &value) in restored.iter().enumerate() {
                if layer.domain.is_missing(value) {
                    missing.push(Kept { place, value });
                }
            }
            // Only the stand-ins need guesses.
            if !missing.is_empty() {
                let guesses = Predictor::new(layer, pass, &self.known).into_default_guesses();
                for &Kept { place, value } in &missing {
                    restored[place] = stand_in(value, guesses[place], &layer.domain);
                }
            }
            self.add_pass(layer, pass, restored, &missing);
        }
        expect(bytes.0.is_empty(), "a segment is too long")
    }

    /// Reads a native or a ZFP segment, from after its first byte.
    fn read_coded(
        &mut self,
        layer: &Layer<T>,
        passes: Range<usize>,
        mut bytes: Cursor,
        kind: SegmentKind,
    ) -> Result<()> {
        let mut zfp_streams = Vec::new();
        if kind == SegmentKind::Zfp {
            for _ in passes.clone() {
                zfp_streams.push(bytes.block()?);
            }
        }
        let mut decoder = Decoder::new(bytes.block()?)?;
        let mut reader = SymbolReader::new(bytes.0);
        let domain = &layer.domain;
        let mut codes = [0; CHUNK];
        let mut kept = Vec::new();

        for (place_in_segment, pass) in passes.enumerate() {
            let len = layer.pass(pass).len();
            let bound = layer.bound(pass);
            let mut symbols = Buffer::new(len);
            let mut hints = Buffer::new(len);
            let mut restored = Buffer::new(len);

            let mut choice = Choice::DEFAULT;
            if Choice::is_stored_for(len) {
                choice = Choice(reader.side_bits.take(Choice::BITS) as u8);
            }
            let predictor = Predictor::new(layer, pass, &self.known);
            let guesses = predictor.into_guesses(choice, &mut hints);
            let contexts = Contexts::new(&layer.pass(pass).shape);
            decoder.read(&contexts, &hints, &mut symbols);

            if kind == SegmentKind::Zfp {
                let stream = zfp_streams[place_in_segment];
                zfp::decode(layer, pass, stream, &guesses, &mut restored)?;
            }
            let mut missing = Vec::new();
            for start in (0..len).step_by(CHUNK) {
                let end = len.min(start + CHUNK);
                let codes = &mut codes[..end - start];
                let guesses = &guesses[start..end];
                let restored = &mut restored[start..end];
                reader.read(&symbols[start..end], guesses, domain, codes, &mut kept);
                if kind == SegmentKind::Native {
                    restore_from_codes(codes, guesses, bound, domain, restored);
                }
                // A kept value replaces whatever its code or ZFP gave.
                for Kept { place, value } in kept.drain(..) {
                    restored[place] = stand_in(value, guesses[place], domain);
                    if domain.is_missing(value) {
                        let place = start + place;
                        missing.push(Kept { place, value });
                    }
                }
            }
            self.add_pass(layer, pass, restored, &missing);
        }
        decoder.finish()?;
        let left_over = reader.side_bits.finish()?;
        expect(left_over.is_empty(), "a segment is too long")
    }
}

/// Fills `restored` with the values that `codes` stand for.
fn restore_from_codes<T: Quantize>(
    codes: &[u64],
    guesses: &[T::Real],
    bound: f64,
    domain: &Domain<T>,
    restored: &mut [T],
) {
    if bound > 0.0 {
        T::restore(codes, guesses, bound, domain, restored);
    } else {
        for ((restored, &code), &guess) in restored.iter_mut().zip(codes).zip(guesses) {
            *restored = exact_value(code, guess, domain);
        }
    }
}
