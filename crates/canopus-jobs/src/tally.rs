//! Counts slots that a vector kernel finds, eight at a time.
//!
//! Finding slots is vector work and counting them is scalar work. Counting lags a few vectors
//! behind, so that the processor can do both side by side.

use fearless_simd::{f64x8, prelude::*, u32x8};

use crate::lanes::{LANES, ROUNDER};

const LAG: usize = 4;

pub(crate) struct Tally<'c> {
    counts: &'c mut [u64],
    /// A ring of the slots that are found but not yet counted. It starts full of the last slot.
    waiting: &'c mut [[u32; LANES]; LAG],
    /// How many vectors have been added.
    added: usize,
}

/// Room for the slots that wait. It lies outside the tally, whose other members can then stay in
/// registers.
pub(crate) type Waiting = [[u32; LANES]; LAG];

impl<'c> Tally<'c> {
    #[inline(always)]
    pub(crate) fn new(counts: &'c mut [u64], waiting: &'c mut Waiting) -> Self {
        let last_slot = u32::try_from(counts.len() - 1).expect("slots fit 32 bits");
        *waiting = [[last_slot; LANES]; LAG];
        Self {
            counts,
            waiting,
            added: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn add<S: Simd>(&mut self, slots: u32x8<S>) {
        let oldest = &mut self.waiting[self.added % LAG];
        for &slot in oldest.iter() {
            // SAFETY: every slot in the ring was limited to the last one, here or in `new`.
            unsafe { *self.counts.get_unchecked_mut(slot as usize) += 1 };
        }
        slots.min(self.counts.len() as u32 - 1).store_array(oldest);
        self.added += 1;
    }

    /// Counts the slots that still wait, and takes back those that the ring started with. Returns
    /// how many slots were added.
    #[inline(always)]
    pub(crate) fn finish(self) -> usize {
        for &slot in self.waiting.as_flattened() {
            self.counts[slot as usize] += 1;
        }
        self.counts[self.counts.len() - 1] -= (LAG * LANES) as u64;
        self.added * LANES
    }
}

/// Whole numbers below 2³² as integers.
#[inline(always)]
pub(crate) fn to_slots<S: Simd>(simd: S, numbers: f64x8<S>) -> u32x8<S> {
    let (low_lanes, high_lanes) = (numbers + ROUNDER).split();
    simd.narrow_u64x4(low_lanes.bitcast(), high_lanes.bitcast())
}
