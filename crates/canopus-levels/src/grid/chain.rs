//! The passes of a grid's tile.
//!
//! They are found from fine to coarse, by taking away the odd indices of one axis after another
//! until one value is left. They are coded in the reverse order. A tile with the indices 0 to 4
//! and one level above full resolution has these:
//!
//! | Pass | New indices | Height | Level |
//! | --- | --- | --- | --- |
//! | 0 | 0 | 3 | 1 |
//! | 1 | 4 | 2 | 1 |
//! | 2 | 2 | 1 | 1 |
//! | 3 | 1, 3 | 0 | 0 |

use smart_core::{MAX_AXES, Region};

use super::halving::Halving;
use crate::pass::Pass;

/// The samples of `level` inside `region`, as indices of that level.
pub fn level_region(region: &Region, level: usize) -> Region {
    region.lattice(&[1 << level; MAX_AXES])
}

/// How a tile's values follow from one another, from its first value to full resolution.
pub(crate) struct GridChain {
    /// The tile, in full-resolution indices.
    pub(crate) region: Region,
    pub(crate) passes: Vec<Pass>,
    /// For each pass, how its new values lie among the known ones.
    pub(crate) halvings: Vec<Halving>,
}

impl GridChain {
    /// The passes of the tile `region`, in a field with `levels` levels above full resolution.
    /// Within a level, axes are halved in `order` and refined in its reverse.
    pub(crate) fn new(region: Region, levels: usize, order: &[usize]) -> Self {
        // A small tile may have no sample at the field's coarsest levels.
        let top_level = (0..=levels)
            .rfind(|&level| !level_region(&region, level).is_empty())
            .unwrap_or(0);
        let mut passes = Vec::new();
        let mut halvings = Vec::new();
        let mut remaining = region;
        let mut height = 0;
        while remaining.len() > 1 {
            if height == top_level {
                // The top level has no coarser one to nest in, so it counts from its own corner.
                remaining = remaining.map(|_, range| 0..range.len());
            }
            for &axis in order {
                // The even indices stay, and are halved: 3..8 keeps 4 and 6, as 2..4.
                let all = remaining.range(axis);
                let kept = all.start.div_ceil(2)..all.end.div_ceil(2);
                let known_slices = kept.len();
                let new_slices = all.len() - known_slices;
                remaining = remaining.with_range(axis, kept);
                if new_slices == 0 {
                    continue;
                }
                let mut shape = remaining.shape().to_vec();
                shape[axis] = new_slices;
                shape.retain(|&length| length > 1);
                passes.push(Pass {
                    level: height.min(top_level),
                    height,
                    shape,
                });
                halvings.push(Halving {
                    slice_len: remaining.shape()[axis + 1..].iter().product(),
                    known_slices,
                    new_slices,
                    starts_with_new: all.start % 2 == 1,
                });
            }
            height += 1;
        }
        passes.push(Pass {
            level: top_level,
            height,
            shape: Vec::new(),
        });
        halvings.push(Halving::FIRST_VALUE);
        passes.reverse();
        halvings.reverse();
        Self {
            region,
            passes,
            halvings,
        }
    }
}
