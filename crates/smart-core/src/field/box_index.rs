//! An index of boxes, which finds those that meet a given box without looking at all of them.
//!
//! It is a bounding volume hierarchy that is built once. Each node knows the bounds of its boxes,
//! and gives half of them to each of its two children. A search skips a node whose bounds it
//! misses.
//!
//! A general R-tree packs its boxes along every axis in turn, which scatters them when some axes
//! are only padding, or when the boxes are slabs. This one halves the axis that has most boxes
//! across.

use std::ops::Range;

use crate::region::{MAX_AXES, Region};

/// A node with no more boxes than this has no children.
const BOXES_PER_LEAF: usize = 6;

/// A list of boxes. A box's *number* is its place in that list.
#[derive(Debug, Default)]
pub struct BoxIndex {
    regions: Vec<Region>,
    /// The boxes' numbers, in an order in which those of each node are consecutive.
    numbers: Vec<usize>,
    /// The bounds of each node. The children of node `n` are `2n + 1` and `2n + 2`.
    bounds: Vec<Bounds>,
}

/// The padded indices from `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, Default)]
struct Bounds {
    start: [usize; MAX_AXES],
    end: [usize; MAX_AXES],
}

impl Bounds {
    fn of(region: &Region) -> Self {
        Self {
            start: region.start,
            end: std::array::from_fn(|axis| region.start[axis] + region.shape[axis]),
        }
    }

    fn include(&mut self, other: &Self) {
        for axis in 0..MAX_AXES {
            self.start[axis] = self.start[axis].min(other.start[axis]);
            self.end[axis] = self.end[axis].max(other.end[axis]);
        }
    }

    fn meets(&self, other: &Self) -> bool {
        (0..MAX_AXES)
            .all(|axis| self.start[axis] < other.end[axis] && other.start[axis] < self.end[axis])
    }
}

/// A node of the tree, and the part of [`BoxIndex::numbers`] that lies under it.
struct Node {
    place: usize,
    boxes: Range<usize>,
}

impl Node {
    fn children(&self) -> Option<[Self; 2]> {
        if self.boxes.len() <= BOXES_PER_LEAF {
            return None;
        }
        let middle = self.boxes.start + self.boxes.len() / 2;
        let lower = Self {
            place: 2 * self.place + 1,
            boxes: self.boxes.start..middle,
        };
        let upper = Self {
            place: 2 * self.place + 2,
            boxes: middle..self.boxes.end,
        };
        Some([lower, upper])
    }
}

impl BoxIndex {
    /// Indexes `regions`.
    pub fn new(regions: Vec<Region>) -> Self {
        let mut index = Self {
            numbers: (0..regions.len()).collect(),
            regions,
            bounds: Vec::new(),
        };
        if let Some(root) = index.root() {
            index.build(root);
        }
        index
    }

    /// The boxes, by their numbers.
    pub(crate) fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// Gives `found` the number of each box that shares a value with `region`, and what they share.
    pub(crate) fn for_each_overlap(&self, region: &Region, mut found: impl FnMut(usize, Region)) {
        let wanted = Bounds::of(region);
        self.search(&mut |bounds| bounds.meets(&wanted), &mut |number| {
            if let Some(overlap) = self.regions[number].intersection(region) {
                found(number, overlap);
            }
        });
    }

    /// The number of a box that holds the value with these padded indices.
    pub(crate) fn holding(&self, position: [usize; MAX_AXES]) -> Option<usize> {
        let wanted = Bounds {
            start: position,
            end: position.map(|index| index.saturating_add(1)),
        };
        let mut holder = None;
        self.search(&mut |bounds| bounds.meets(&wanted), &mut |number| {
            holder = Some(number);
        });
        holder
    }

    /// The number of a box that holds the value at a row-major `offset` of `whole`.
    pub fn holding_offset(&self, whole: &Region, offset: usize) -> Option<usize> {
        self.holding(whole.position(offset))
    }

    /// The numbers of two boxes that share a value, the lower first, if there are any. No box may
    /// be empty.
    pub(crate) fn overlapping_pair(&self) -> Option<(usize, usize)> {
        for (number, region) in self.regions.iter().enumerate() {
            let wanted = Bounds::of(region);
            let mut lowest = number;
            self.search(&mut |bounds| bounds.meets(&wanted), &mut |other| {
                lowest = lowest.min(other);
            });
            if lowest < number {
                return Some((lowest, number));
            }
        }
        None
    }

    fn root(&self) -> Option<Node> {
        let boxes = 0..self.regions.len();
        (!boxes.is_empty()).then_some(Node { place: 0, boxes })
    }

    fn build(&mut self, node: Node) {
        let regions = &self.regions;
        let numbers = &mut self.numbers[node.boxes.clone()];
        let mut bounds = Bounds::of(&regions[numbers[0]]);
        let mut summed_lengths = [0.0; MAX_AXES];
        for &number in numbers.iter() {
            let region = &regions[number];
            bounds.include(&Bounds::of(region));
            for (sum, &length) in summed_lengths.iter_mut().zip(&region.shape) {
                *sum += length as f64;
            }
        }
        if self.bounds.len() <= node.place {
            self.bounds.resize(node.place + 1, Bounds::default());
        }
        self.bounds[node.place] = bounds;

        let Some([lower, upper]) = node.children() else {
            return;
        };
        let lengths = std::array::from_fn(|axis| bounds.end[axis] - bounds.start[axis]);
        let axis = most_crowded_axis(lengths, summed_lengths);
        // Many boxes start at the same index. Ordering those by the other axes keeps each half of
        // them together.
        numbers.select_nth_unstable_by_key(lower.boxes.len(), |&number| {
            let start = &regions[number].start;
            (start[axis], start)
        });
        self.build(lower);
        self.build(upper);
    }

    /// Gives `found` the number of each box that `is_met`, which must then hold of any bounds
    /// around that box too.
    fn search(&self, is_met: &mut impl FnMut(&Bounds) -> bool, found: &mut impl FnMut(usize)) {
        if let Some(root) = self.root() {
            self.search_under(root, is_met, found);
        }
    }

    fn search_under(
        &self,
        node: Node,
        is_met: &mut impl FnMut(&Bounds) -> bool,
        found: &mut impl FnMut(usize),
    ) {
        if !is_met(&self.bounds[node.place]) {
            return;
        }
        if let Some([lower, upper]) = node.children() {
            self.search_under(lower, is_met, found);
            self.search_under(upper, is_met, found);
            return;
        }
        for &number in &self.numbers[node.boxes] {
            if is_met(&Bounds::of(&self.regions[number])) {
                found(number);
            }
        }
    }
}

/// The padded axis along which most boxes fit into `lengths`, if theirs add up to `summed_lengths`.
/// It is one of length 1 only if all are.
pub(super) fn most_crowded_axis(
    lengths: [usize; MAX_AXES],
    summed_lengths: [f64; MAX_AXES],
) -> usize {
    let mut best_axis = 0;
    let mut best_crowding = 0.0;
    for axis in 0..MAX_AXES {
        let crowding = lengths[axis] as f64 / summed_lengths[axis];
        if lengths[axis] > 1 && crowding > best_crowding {
            best_axis = axis;
            best_crowding = crowding;
        }
    }
    best_axis
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tiles of an array, in an order that has nothing to do with their places.
    fn shuffled_tiles(shape: &[usize], tile: &[usize]) -> Vec<Region> {
        let mut tiles: Vec<Region> = Region::whole(shape).unwrap().tiles(tile).collect();
        tiles.sort_by_key(|tile| xxhash_rust::xxh3::xxh3_64(bytemuck::bytes_of(&tile.start)));
        tiles
    }

    #[test]
    fn it_finds_what_a_scan_finds() {
        let tiles = shuffled_tiles(&[23, 17, 31], &[3, 5, 2]);
        let index = BoxIndex::new(tiles.clone());
        for wanted in shuffled_tiles(&[30, 20, 35], &[7, 2, 6]) {
            let mut found = Vec::new();
            index.for_each_overlap(&wanted, |number, overlap| found.push((number, overlap)));
            found.sort_by_key(|&(number, _)| number);
            let mut scanned = Vec::new();
            for (number, tile) in tiles.iter().enumerate() {
                scanned.extend(tile.intersection(&wanted).map(|overlap| (number, overlap)));
            }
            assert_eq!(found, scanned);
            let holder = tiles.iter().position(|tile| tile.contains(wanted.start));
            assert_eq!(index.holding(wanted.start), holder);
        }
        assert_eq!(index.overlapping_pair(), None);

        let mut with_a_repeat = tiles.clone();
        with_a_repeat.push(tiles[100]);
        let pair = BoxIndex::new(with_a_repeat).overlapping_pair();
        assert_eq!(pair, Some((100, tiles.len())));
    }

    #[test]
    fn a_search_among_a_hundred_thousand_boxes_compares_few() {
        let cuts: [(&[usize], &[usize]); 4] = [
            (&[376, 376, 376], &[8, 8, 8]),
            (&[800_000], &[8]),
            (&[1000, 100_000, 1000], &[1000, 1, 1000]),
            (&[181, 181, 30_000], &[1, 1, 10_000]),
        ];
        for (shape, tile) in cuts {
            let index = BoxIndex::new(shuffled_tiles(shape, tile));
            let mut comparisons = 0;
            for region in index.regions() {
                let wanted = Bounds::of(region);
                let mut is_met = |bounds: &Bounds| {
                    comparisons += 1;
                    bounds.meets(&wanted)
                };
                index.search(&mut is_met, &mut |_| {});
            }
            let each = comparisons / index.regions().len();
            assert!(each < 100, "{each} comparisons for tiles of {tile:?}");
        }
    }
}
