//! Codes a tile layer by layer and pass by pass. The encoder reconstructs as the decoder will, and
//! predicts from that, so errors do not add up.

mod decoder;
mod encoder;
mod predictor;
mod quantizer;
mod symbols;
mod zfp;

use std::ops::Range;

pub(crate) use self::decoder::decode;
pub(crate) use self::encoder::encode;
pub(crate) use self::quantizer::Quantize;
use crate::Coding;
use crate::hierarchy::{Hierarchy, Pass};
use crate::sample::{Domain, Sample};
use smart_core::scratch::Buffer;

/// The first byte of a segment.
const RAW: u8 = 0;
const NATIVE: u8 = 1;
const ZFP: u8 = 2;

/// One layer of one tile.
struct Layer<'a, T: Sample> {
    hierarchy: &'a Hierarchy,
    coding: &'a Coding,
    domain: Domain<T>,
    number: usize,
    /// What the layer before made of each pass's new values.
    prior: &'a [Buffer<T>],
}

impl<'a, T: Sample> Layer<'a, T> {
    fn new(
        hierarchy: &'a Hierarchy,
        coding: &'a Coding,
        number: usize,
        prior: &'a [Buffer<T>],
    ) -> Self {
        Self {
            hierarchy,
            coding,
            domain: T::domain(coding),
            number,
            prior,
        }
    }

    fn pass(&self, pass: usize) -> &'a Pass {
        &self.hierarchy.passes()[pass]
    }

    /// The bound to which layer `number` codes `pass`. Coarse values are few and all others are
    /// predicted from them, so a tighter bound there makes the whole smaller.
    fn bound_of(&self, number: usize, pass: usize) -> f64 {
        const SHARE: [f64; 4] = [1.0, 0.875, 0.75, 0.625];
        self.coding.layers[number] * SHARE[self.pass(pass).height.min(SHARE.len() - 1)]
    }

    fn bound(&self, pass: usize) -> f64 {
        self.bound_of(self.number, pass)
    }

    /// Each level from the coarsest to `finest`, with its passes.
    fn segments(&self, finest: usize) -> impl Iterator<Item = (usize, Range<usize>)> + use<'a, T> {
        let mut next = 0;
        let levels = self
            .hierarchy
            .passes()
            .chunk_by(|a, b| a.level == b.level)
            .map(move |passes| {
                next += passes.len();
                (passes[0].level, next - passes.len()..next)
            });
        levels.take_while(move |(level, _)| *level >= finest)
    }

    fn values_in(&self, passes: &Range<usize>) -> usize {
        passes.clone().map(|pass| self.pass(pass).len()).sum()
    }
}

/// All values that are known after `pass`.
pub(crate) fn joined<T: Sample>(
    hierarchy: &Hierarchy,
    pass: usize,
    known: &[T],
    new: &[T],
) -> Buffer<T> {
    let mut all = Buffer::new(known.len() + new.len());
    hierarchy.join(pass, known, new, &mut all);
    all
}
