//! Cuts a field's array into *zones*, one for each rank, by a rule that needs no table.
//!
//! The ranks are halved again and again, and the array with them. Each cut goes across the axis
//! that has most pieces along it, so zones take the shape of the pieces: slabs for slabs, and cubes
//! for cubes. A piece then meets few zones, and a zone few more pieces than a rank holds on
//! average. Zones have equal volumes, so one in which the pieces are unusually small meets more of
//! them.

use std::ops::Range;

use super::box_index::most_crowded_axis;
use super::census::Census;
use crate::region::{MAX_AXES, Region};

/// The zones of one layout. They are the same on all ranks.
#[derive(Debug)]
pub(super) struct Zones {
    whole: Region,
    /// The ranks below this number have a zone.
    count: usize,
    /// The sum of all pieces' lengths on each padded axis.
    summed_lengths: [f64; MAX_AXES],
}

impl Zones {
    pub(super) fn new(whole: Region, census: &Census, ranks: usize) -> Self {
        Self {
            whole,
            // With more zones than pieces, a rank that holds all would have to write to everyone.
            count: ranks.min(census.pieces),
            summed_lengths: census.summed_lengths,
        }
    }

    /// Gives `found` each rank whose zone meets `region`, which is part of the field.
    pub(super) fn for_each_keeper(&self, region: &Region, mut found: impl FnMut(usize)) {
        self.search(self.whole, 0..self.count, region, &mut found);
    }

    /// `part` meets `region`, and is made of the zones of `ranks`.
    fn search(
        &self,
        part: Region,
        ranks: Range<usize>,
        region: &Region,
        found: &mut impl FnMut(usize),
    ) {
        if ranks.len() <= 1 || part.len() <= 1 {
            return found(ranks.start);
        }
        let axis = most_crowded_axis(part.shape, self.summed_lengths);
        let length = part.shape[axis];
        let lower_ranks = ranks.len() / 2;
        let lower_share = length as u128 * lower_ranks as u128 / ranks.len() as u128;
        let lower_length = (lower_share as usize).max(1);
        let cut = part.start[axis] + lower_length;
        let first_upper_rank = ranks.start + lower_ranks;

        if region.start[axis] < cut {
            let mut lower = part;
            lower.shape[axis] = lower_length;
            self.search(lower, ranks.start..first_upper_rank, region, found);
        }
        if region.start[axis] + region.shape[axis] > cut {
            let mut upper = part;
            upper.start[axis] = cut;
            upper.shape[axis] = length - lower_length;
            self.search(upper, first_upper_rank..ranks.end, region, found);
        }
    }
}
