//! Finds the piece that holds a value, without a look at every piece.

use smart_core::Region;

/// A tree of boxes, in which each holds the pieces below it.
pub(super) struct PieceTree {
    bounds: Region,
    contents: Contents,
}

enum Contents {
    /// The piece with this number, which fills the box.
    Piece(usize),
    Halves(Box<[PieceTree; 2]>),
}

impl PieceTree {
    /// The tree of `pieces`, which do not overlap. `None` if they have no values.
    pub(super) fn new(pieces: impl Iterator<Item = Region>) -> Option<Self> {
        let with_values = pieces.enumerate().filter(|(_, piece)| !piece.is_empty());
        Self::of_numbered(&mut Vec::from_iter(with_values))
    }

    fn of_numbered(pieces: &mut [(usize, Region)]) -> Option<Self> {
        if let [(number, bounds)] = *pieces {
            let contents = Contents::Piece(number);
            return Some(Self { bounds, contents });
        }
        let axes = pieces.first()?.1.axes();
        let axis = (0..axes).max_by_key(|&axis| spread(pieces, axis))?;
        let middle = pieces.len() / 2;
        pieces
            .select_nth_unstable_by_key(middle, |(_, piece)| (piece.start()[axis], corner(piece)));
        let (lower, upper) = pieces.split_at_mut(middle);
        let lower = Self::of_numbered(lower)?;
        let upper = Self::of_numbered(upper)?;
        let bounds = lower.bounds.map(|axis, ours| {
            let theirs = upper.bounds.range(axis);
            ours.start.min(theirs.start)..ours.end.max(theirs.end)
        });
        let contents = Contents::Halves(Box::new([lower, upper]));
        Some(Self { bounds, contents })
    }

    /// The number of the piece that has the value at the row-major `index` of `whole`.
    pub(super) fn find(&self, whole: &Region, index: usize) -> Option<usize> {
        self.search(&|bounds| whole.locate(index, bounds).is_some())
    }

    fn search(&self, holds_value: &impl Fn(&Region) -> bool) -> Option<usize> {
        if !holds_value(&self.bounds) {
            return None;
        }
        match &self.contents {
            Contents::Piece(number) => Some(*number),
            Contents::Halves(halves) => halves.iter().find_map(|half| half.search(holds_value)),
        }
    }
}

/// How far apart the pieces start on `axis`.
fn spread(pieces: &[(usize, Region)], axis: usize) -> usize {
    let starts = || pieces.iter().map(|(_, piece)| piece.start()[axis]);
    starts().max().unwrap_or(0) - starts().min().unwrap_or(0)
}

/// Orders pieces that start alike on one axis, so that neighbours stay in one half.
fn corner(piece: &Region) -> [usize; smart_core::MAX_AXES] {
    std::array::from_fn(|axis| piece.start().get(axis).copied().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn a_search_among_thousands_of_pieces_looks_at_a_few_dozen() {
        let whole = Region::whole(&[41, 57, 65]).unwrap();
        // Every seventh block is another rank's.
        let blocks = whole.tiles(&[2, 3, 4]).enumerate();
        let (ours, theirs): (Vec<_>, Vec<_>) = blocks.partition(|(number, _)| number % 7 != 0);
        let tree = PieceTree::new(ours.iter().map(|(_, block)| *block)).unwrap();
        assert!(ours.len() > 5000);
        let looks = Cell::new(0);
        for (number, (_, block)) in ours.iter().enumerate() {
            let last = whole.stretches(block).last().unwrap().end - 1;
            let found = tree.search(&|bounds| {
                looks.set(looks.get() + 1);
                whole.locate(last, bounds).is_some()
            });
            assert_eq!(found, Some(number));
        }
        assert!(looks.get() < 50 * ours.len(), "{looks:?}");
        for (_, block) in theirs {
            assert_eq!(tree.find(&whole, whole.offset_of(&block)), None);
        }
    }
}
