//! The bins along one axis: equal, logarithmic or listed.

use fearless_simd::prelude::*;
use smart_core::{Result, require, vectorized};

use super::edges::ListedBins;
use crate::bins::{Bins, QuickBins};
use crate::lanes::{LANES, load};
use crate::tally::to_slots;

const MAX_BINS: usize = 1 << 22;

#[derive(Clone, Debug)]
enum Scale {
    Equal(Bins),
    Listed(ListedBins),
}

/// Bins that hold their lower edge. The last holds its upper one too, as in NumPy.
///
/// Each value has a *slot*: its bin, or after the bins one for below, above and missing.
#[derive(Clone, Debug)]
pub struct BinAxis(Scale);

impl BinAxis {
    /// Bins of one width.
    pub fn equal(bins: usize, range: (f64, f64)) -> Result<Self> {
        Ok(Self(Scale::Equal(Bins::new(bins, MAX_BINS, range)?)))
    }

    /// Bins whose edges have one ratio. A range of one point is widened to a decade.
    pub fn logarithmic(bins: usize, (mut low, mut high): (f64, f64)) -> Result<Self> {
        Self::equal(bins, (low, high))?;
        require!(
            low > 0.0,
            "range must be above 0 for a logarithmic scale, not [{low}, {high}]"
        );
        if low == high {
            low = (low / 10f64.sqrt()).max(f64::MIN_POSITIVE.min(low));
            high = (high * 10f64.sqrt()).min(f64::MAX);
        }
        let decades_per_bin = (high.log10() - low.log10()) / bins as f64;
        let mut edges = vec![low];
        for bin in 1..bins {
            let edge = 10f64.powf(low.log10() + bin as f64 * decades_per_bin);
            // In a very narrow range, rounding could put an edge out of order.
            edges.push(edge.clamp(edges[bin - 1], high));
        }
        edges.push(high);
        Ok(Self(Scale::Listed(ListedBins::new(edges))))
    }

    /// The bins between these `edges`.
    pub fn listed(edges: Vec<f64>) -> Result<Self> {
        require!(
            (2..=MAX_BINS + 1).contains(&edges.len()),
            "edges must be 2 to {} numbers, not {}",
            MAX_BINS + 1,
            edges.len()
        );
        for pair in edges.windows(2) {
            require!(
                pair[0].is_finite() && pair[1].is_finite() && pair[0] < pair[1],
                "edges must be finite and increase, and {} is followed by {}",
                pair[0],
                pair[1]
            );
        }
        Ok(Self(Scale::Listed(ListedBins::new(edges))))
    }

    /// The number of bins.
    pub fn bins(&self) -> usize {
        match &self.0 {
            Scale::Equal(bins) => bins.count,
            Scale::Listed(bins) => bins.edges.len() - 1,
        }
    }

    /// One more than there are bins.
    pub fn edges(&self) -> Vec<f64> {
        match &self.0 {
            Scale::Equal(bins) => bins.edges(),
            Scale::Listed(bins) => bins.edges.clone(),
        }
    }

    #[inline]
    pub(super) fn slot(&self, value: f64) -> usize {
        match &self.0 {
            Scale::Equal(bins) => bins.slot(value),
            Scale::Listed(bins) => bins.slot(value),
        }
    }

    /// Sets each of `slots` to that of its value.
    pub(super) fn find_slots(&self, values: &[f64], slots: &mut [u32]) {
        let mut done = 0;
        if let Scale::Equal(bins) = &self.0 {
            vectorized!(|simd| find_equal_slots(simd, bins, values, slots));
            done = values.len() - values.len() % LANES;
        }
        for (slot, &value) in slots[done..].iter_mut().zip(&values[done..]) {
            *slot = self.slot(value) as u32;
        }
    }
}

/// Finds the slots of all whole vectors of `values`.
#[inline(always)]
fn find_equal_slots<S: Simd>(simd: S, bins: &Bins, values: &[f64], slots: &mut [u32]) {
    let quick = QuickBins::new(bins);
    let exact = bins.in_lanes(simd);
    let (vectors, _) = values.as_chunks::<LANES>();
    let (slots, _) = slots.as_chunks_mut::<LANES>();
    for (slots, vector) in slots.iter_mut().zip(vectors) {
        let values = load(simd, vector);
        if let Some(quick) = &quick
            && let Some(found) = quick.slots(simd, values)
        {
            found.store_array(slots);
        } else {
            to_slots(simd, exact.slots(values)).store_array(slots);
        }
    }
}
