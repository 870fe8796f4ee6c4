//! Finds out who holds what, although no rank knows all pieces.
//!
//! Each rank *keeps* one zone of the field: it is told of every piece that meets the zone. Two
//! boxes that share a value both meet the zone of that value, so its keeper can bring them
//! together. That finds pieces that overlap, and it introduces a rank that wants a box to those
//! that hold it.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::neighbours::{HeldBoxes, Need, Neighbours, RankBox};
use super::zones::Zones;
use crate::comm::Communicator;
use crate::error::Result;
use crate::region::Region;

/// This rank's part of the directory of one layout.
#[derive(Debug)]
pub(super) struct Directory {
    zones: Zones,
    /// The pieces that meet this rank's zone, in rank order.
    kept: HeldBoxes,
}

/// A keeper's word to two ranks, that one of them wants a box of the other.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Introduction {
    asker: usize,
    holder: usize,
    region: Region,
}

impl Directory {
    /// Tells the keepers of this rank's `pieces`. Collective.
    pub(super) fn new(comm: &dyn Communicator, zones: Zones, pieces: &[Region]) -> Result<Self> {
        let mut kept = send_to_keepers(comm, &zones, pieces.iter().copied())?;
        kept.sort_unstable_by_key(RankBox::sort_key);
        Ok(Self {
            zones,
            kept: HeldBoxes::new(&kept),
        })
    }

    /// Two pieces that overlap, if any do. All ranks get the same two. Collective.
    pub(super) fn find_overlap(&self, comm: &dyn Communicator) -> Result<Option<[RankBox; 2]>> {
        let numbers = self.kept.index.overlapping_pair();
        let pair = numbers.map(|(earlier, later)| [self.kept.get(earlier), self.kept.get(later)]);
        comm.all_reduce(Ok(pair), |lower, higher| Ok(lower.or(higher)))
    }

    /// Finds who holds the boxes that this rank has `wanted`, and who wants its own. Collective.
    pub(super) fn find_neighbours(
        &self,
        comm: &dyn Communicator,
        need: &Need,
        wanted: impl Iterator<Item = Region>,
    ) -> Result<Neighbours> {
        let questions = send_to_keepers(comm, &self.zones, wanted)?;
        let mut parcels = Vec::new();
        for introduction in self.answer(need, &questions) {
            parcels.push((introduction.asker, introduction));
            parcels.push((introduction.holder, introduction));
        }

        let mut theirs = Vec::new();
        let mut ours = Vec::new();
        for introduction in comm.deliver(parcels)? {
            let region = introduction.region;
            if introduction.asker == comm.rank() {
                let rank = introduction.holder;
                theirs.push(RankBox { rank, region });
            } else {
                let rank = introduction.asker;
                ours.push(RankBox { rank, region });
            }
        }
        Ok(Neighbours::new(theirs, ours))
    }

    /// Matches the boxes that ranks want with other ranks' pieces in this zone.
    fn answer(&self, need: &Need, questions: &[RankBox]) -> HashSet<Introduction> {
        let mut introductions = HashSet::new();
        for question in questions {
            let index = &self.kept.index;
            index.for_each_overlap(&question.region, |number, overlap| {
                let piece = self.kept.get(number);
                if piece.rank != question.rank {
                    introductions.insert(Introduction {
                        asker: question.rank,
                        holder: piece.rank,
                        region: need.answer(piece.region, overlap),
                    });
                }
            });
        }
        introductions
    }
}

/// Sends each of `regions` to the keepers of the zones that it meets, and returns all ranks' that
/// meet this rank's zone. Collective.
fn send_to_keepers(
    comm: &dyn Communicator,
    zones: &Zones,
    regions: impl Iterator<Item = Region>,
) -> Result<Vec<RankBox>> {
    let rank = comm.rank();
    let mut parcels = Vec::new();
    for region in regions {
        zones.for_each_keeper(&region, |keeper| {
            parcels.push((keeper, RankBox { rank, region }));
        });
    }
    comm.deliver(parcels)
}
