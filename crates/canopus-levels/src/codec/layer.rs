//! One precision layer of one tile: its bounds, and which passes go into which segment.

use std::ops::Range;

use smart_core::scratch::Buffer;

use crate::coding::Coding;
use crate::hierarchy::Hierarchy;
use crate::pass::Pass;
use crate::sample::{Domain, Sample};

/// The share of its layer's bound that a pass gets, by its height. Coarse values are few and all
/// others are predicted from them, so a tighter bound there makes the whole smaller.
const SHARE_OF_BOUND: [f64; 4] = [1.0, 0.875, 0.75, 0.625];

/// What the encoder and the decoder both know before they start on a layer.
pub(super) struct Layer<'a, T: Sample> {
    pub(super) hierarchy: &'a Hierarchy,
    pub(super) coding: &'a Coding,
    pub(super) domain: Domain<T>,
    /// From 0, the coarsest.
    pub(super) number: usize,
    /// By pass, the new values as the layer before restored them. The first layer has none.
    previous: &'a [Buffer<T>],
}

/// A pass as the layer before restored it. Each true value is within `bound` of its value here.
#[derive(Clone, Copy)]
pub(super) struct Prior<'a, T: Sample> {
    pub(super) values: &'a [T],
    pub(super) bound: f64,
}

/// The passes of one level, which make one segment.
pub(super) struct LevelPasses {
    pub(super) level: usize,
    pub(super) passes: Range<usize>,
}

impl<'a, T: Sample> Layer<'a, T> {
    pub(super) fn new(
        hierarchy: &'a Hierarchy,
        coding: &'a Coding,
        number: usize,
        previous: &'a [Buffer<T>],
    ) -> Self {
        Self {
            hierarchy,
            coding,
            domain: T::domain(coding),
            number,
            previous,
        }
    }

    pub(super) fn pass(&self, pass: usize) -> &'a Pass {
        &self.hierarchy.passes()[pass]
    }

    /// The bound to which this layer codes `pass`. 0 means exactly.
    pub(super) fn bound(&self, pass: usize) -> f64 {
        self.bound_in_layer(self.number, pass)
    }

    fn bound_in_layer(&self, layer: usize, pass: usize) -> f64 {
        let height = self.pass(pass).height.min(SHARE_OF_BOUND.len() - 1);
        self.coding.layers[layer] * SHARE_OF_BOUND[height]
    }

    /// What the layer before made of `pass`, unless this is the first layer.
    pub(super) fn prior(&self, pass: usize) -> Option<Prior<'a, T>> {
        let layer_before = self.number.checked_sub(1)?;
        Some(Prior {
            values: &self.previous[pass],
            bound: self.bound_in_layer(layer_before, pass),
        })
    }

    /// The levels that add values to the tile, from the coarsest to `finest`.
    pub(super) fn levels_down_to(&self, finest: usize) -> Vec<LevelPasses> {
        let mut levels = Vec::new();
        let mut start = 0;
        for passes in self.hierarchy.passes().chunk_by(|a, b| a.level == b.level) {
            let level = passes[0].level;
            if level < finest {
                break;
            }
            let end = start + passes.len();
            levels.push(LevelPasses {
                level,
                passes: start..end,
            });
            start = end;
        }
        levels
    }

    /// How many values `passes` add.
    pub(super) fn values_in(&self, passes: Range<usize>) -> usize {
        self.hierarchy.passes()[passes].iter().map(Pass::len).sum()
    }
}
