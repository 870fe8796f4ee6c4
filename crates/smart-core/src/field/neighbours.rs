//! What a rank knows of other ranks' pieces: only those that some kind of work makes it deal with.

use serde::{Deserialize, Serialize};

use super::box_index::BoxIndex;
use crate::region::{MAX_AXES, Region};

/// Why ranks want values that lie outside their own pieces.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Need {
    /// For the values within `reach` of their pieces on `axis`.
    Halo { axis: usize, reach: usize },
    /// For the first corners of the cells of this shape that they touch.
    CellCorners(Vec<usize>),
    /// For the first values of the records of this width that they have the rest of.
    RecordStarts(usize),
}

impl Need {
    /// What a rank is told if it wants `overlap` of another's `piece`.
    pub(super) fn answer(&self, piece: Region, overlap: Region) -> Region {
        match self {
            Self::Halo { .. } => overlap,
            // Only the holder matters, and one piece answers many such questions.
            Self::CellCorners(_) | Self::RecordStarts(_) => piece,
        }
    }
}

/// A box of a field, and a rank that holds it or wants it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RankBox {
    pub(crate) rank: usize,
    pub(crate) region: Region,
}

impl RankBox {
    /// Boxes are ordered by rank, and then by place.
    pub(super) fn sort_key(&self) -> impl Ord + use<> {
        (self.rank, self.region.start, self.region.shape)
    }
}

/// Boxes with the ranks that hold them, and an index of them.
#[derive(Debug, Default)]
pub(crate) struct HeldBoxes {
    ranks: Vec<usize>,
    pub(crate) index: BoxIndex,
}

impl HeldBoxes {
    pub(super) fn new(boxes: &[RankBox]) -> Self {
        Self {
            ranks: boxes.iter().map(|held| held.rank).collect(),
            index: BoxIndex::new(boxes.iter().map(|held| held.region).collect()),
        }
    }

    pub(super) fn get(&self, number: usize) -> RankBox {
        RankBox {
            rank: self.ranks[number],
            region: self.index.regions()[number],
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = RankBox> {
        (0..self.ranks.len()).map(|number| self.get(number))
    }

    /// The rank of a box that holds the value with these padded indices.
    pub(crate) fn rank_holding(&self, position: [usize; MAX_AXES]) -> Option<usize> {
        let number = self.index.holding(position)?;
        Some(self.ranks[number])
    }
}

/// This rank's dealings with others for one [`Need`].
///
/// Each box lies within one piece. The two ranks that a box concerns both list it, and both list
/// the boxes between them in the same order.
#[derive(Debug, Default)]
pub(crate) struct Neighbours {
    /// What this rank wants of others, by the rank that holds it.
    pub(crate) theirs: HeldBoxes,
    /// What others want of this rank, by the rank that wants it.
    pub(crate) ours: Vec<RankBox>,
}

impl Neighbours {
    /// The boxes may come in any order, and more than once.
    pub(super) fn new(mut theirs: Vec<RankBox>, mut ours: Vec<RankBox>) -> Self {
        for boxes in [&mut theirs, &mut ours] {
            boxes.sort_unstable_by_key(RankBox::sort_key);
            boxes.dedup();
        }
        Self {
            theirs: HeldBoxes::new(&theirs),
            ours,
        }
    }
}
