//! The moving median of wide windows, by sorted blocks (Suomela, "Median filtering is equivalent to
//! sorting", 2014).
//!
//! A line is cut into *blocks* as long as the window, so a window is the end of one block and the
//! start of the next. Each block is sorted once, into a linked list. As the window moves on, one
//! value leaves the earlier list and one enters the later, and the median moves by a link or two.
//! All of that takes constant time, so a value costs only its share of the sorting.

use super::lines::Slabs;

/// Fills `out` with the medians of the windows of a run's `values`.
pub(super) fn medians_by_sorted_blocks(values: &[f64], slabs: &Slabs, out: &mut [f64]) {
    let overlap = 2 * slabs.margin;
    let block_len = overlap + 1;
    let line_len = slabs.rows + overlap;
    let mut window = Window::default();
    let mut block = Vec::new();
    for line in 0..slabs.line_count() {
        let start = slabs.offsets(line, 0);
        window.clear();
        for first_row in (0..line_len).step_by(block_len) {
            let rows = first_row..line_len.min(first_row + block_len);
            let value_at = |row| values[start.input + row * slabs.row_len];
            block.clear();
            block.extend(rows.clone().map(value_at));
            window.begin_block(&block);
            for (place, row) in rows.enumerate() {
                window.slide(place);
                if row >= overlap {
                    out[start.output + (row - overlap) * slabs.row_len] = window.median();
                }
            }
        }
    }
}

/// The mean of the two middle values, which are one and the same if their number is odd.
#[inline]
pub(super) fn median_between(lower: f64, upper: f64) -> f64 {
    // Halving before adding cannot overflow.
    let median = if lower == upper {
        lower
    } else {
        0.5 * lower + 0.5 * upper
    };
    // Adding zero makes -0 into 0, since either may sort first.
    median + 0.0
}

/// The present values of a window, in two sorted lists.
///
/// The values before each list's cursor are *small*, and none is above a value that is not. Of two
/// equal values, that of the earlier block counts as the lesser.
#[derive(Default)]
struct Window {
    earlier: SortedBlock,
    later: SortedBlock,
    present: usize,
    small: usize,
}

impl Window {
    fn clear(&mut self) {
        self.later.sort(&[]);
        self.present = 0;
        self.small = 0;
    }

    /// Takes the next block's `values`, once the window has slid over all of the last block.
    fn begin_block(&mut self, values: &[f64]) {
        std::mem::swap(&mut self.earlier, &mut self.later);
        self.later.sort(values);
    }

    /// The value at `place` in the earlier block leaves, and that in the later block enters.
    #[inline]
    fn slide(&mut self, place: usize) {
        if let Some(rank) = self.earlier.rank_at(place) {
            self.earlier.unlink(rank);
            self.present -= 1;
            self.small -= usize::from(rank < self.earlier.cursor);
            if rank == self.earlier.cursor {
                self.earlier.advance();
            }
        }
        if let Some(rank) = self.later.rank_at(place) {
            self.later.relink(rank);
            self.present += 1;
            let is_before_cursor = rank < self.later.cursor;
            let is_below_earlier = self.later.node(rank).value < self.earlier.least_large();
            self.small += usize::from(is_before_cursor & is_below_earlier);
            if is_before_cursor & !is_below_earlier {
                self.later.cursor = rank;
            }
        }
    }

    /// Moves the cursors until half of the values are small. The median is then beside them.
    #[inline]
    fn median(&mut self) -> f64 {
        let Self { earlier, later, .. } = self;
        let half = self.present / 2;
        while self.small < half {
            if earlier.least_large() <= later.least_large() {
                earlier.advance();
            } else {
                later.advance();
            }
            self.small += 1;
        }
        while self.small > half {
            if earlier.greatest_small() <= later.greatest_small() {
                later.retreat();
            } else {
                earlier.retreat();
            }
            self.small -= 1;
        }

        let upper = earlier.least_large().min(later.least_large());
        let lower = if self.present % 2 == 1 {
            upper
        } else {
            earlier.greatest_small().max(later.greatest_small())
        };
        // With no value at all, these are the lists' ends: -∞ and +∞, whose mean is NaN.
        median_between(lower, upper)
    }
}

/// A place in a block's sorted order. Present values count from 1.
type Rank = u32;
/// What a missing value has for a rank.
const MISSING: Rank = 0;

#[derive(Clone, Copy)]
struct Node {
    value: f64,
    previous: Rank,
    next: Rank,
}

/// A block's present values in order. Those that are in the window are linked.
#[derive(Default)]
struct SortedBlock {
    /// By rank, between the list's two ends: -∞ and +∞.
    nodes: Vec<Node>,
    /// The rank of the value at each place in the block.
    ranks: Vec<Rank>,
    /// The first linked node that is not small.
    cursor: Rank,
    /// Working space for [`sort_places`].
    places: Vec<u64>,
}

impl SortedBlock {
    /// Becomes the block of `values`, with none of them linked.
    fn sort(&mut self, values: &[f64]) {
        sort_places(values, &mut self.places);
        self.ranks.clear();
        self.ranks.resize(values.len(), MISSING);
        let node = |rank: Rank, value| Node {
            value,
            previous: rank.saturating_sub(1),
            next: rank + 1,
        };
        self.nodes.clear();
        self.nodes.push(node(0, f64::NEG_INFINITY));
        for (rank, &place) in (1..).zip(&self.places) {
            self.ranks[place as usize] = rank;
            self.nodes.push(node(rank, values[place as usize]));
        }
        self.cursor = self.nodes.len() as Rank;
        self.nodes.push(node(self.cursor, f64::INFINITY));

        // An unlinked node remembers its neighbours. Since the last value goes first, those are
        // just the neighbours that it will have when the values come back in their own order.
        for place in (0..values.len()).rev() {
            if let Some(rank) = self.rank_at(place) {
                self.unlink(rank);
            }
        }
    }

    /// `None` if the value at `place` is missing, or the block has no such place.
    #[inline]
    fn rank_at(&self, place: usize) -> Option<Rank> {
        self.ranks
            .get(place)
            .copied()
            .filter(|&rank| rank != MISSING)
    }

    #[inline]
    fn node(&self, rank: Rank) -> Node {
        self.nodes[rank as usize]
    }

    #[inline]
    fn unlink(&mut self, rank: Rank) {
        let Node { previous, next, .. } = self.node(rank);
        self.nodes[previous as usize].next = next;
        self.nodes[next as usize].previous = previous;
    }

    #[inline]
    fn relink(&mut self, rank: Rank) {
        let Node { previous, next, .. } = self.node(rank);
        self.nodes[previous as usize].next = rank;
        self.nodes[next as usize].previous = rank;
    }

    #[inline]
    fn advance(&mut self) {
        self.cursor = self.node(self.cursor).next;
    }

    #[inline]
    fn retreat(&mut self) {
        self.cursor = self.node(self.cursor).previous;
    }

    #[inline]
    fn least_large(&self) -> f64 {
        self.node(self.cursor).value
    }

    #[inline]
    fn greatest_small(&self) -> f64 {
        self.node(self.node(self.cursor).previous).value
    }
}

/// Sets `places` to those of the present `values`, from the least value's to the greatest's.
///
/// Plain integers sort much faster than pairs. So a value's place takes over its last few bits, and
/// only values that agree in all the other bits are then compared in full.
fn sort_places(values: &[f64], places: &mut Vec<u64>) {
    let place_bits = values.len().next_power_of_two() as u64 - 1;
    places.clear();
    for (place, &value) in (0..).zip(values) {
        if value.is_finite() {
            places.push(ordered_bits(value) & !place_bits | place);
        }
    }
    places.sort_unstable();
    for close in places.chunk_by_mut(|a, b| a ^ b <= place_bits) {
        if close.len() > 1 {
            close.sort_unstable_by_key(|key| ordered_bits(values[(key & place_bits) as usize]));
        }
    }
    for key in places {
        *key &= place_bits;
    }
}

/// An integer that sorts as `value` does.
#[inline]
fn ordered_bits(value: f64) -> u64 {
    const SIGN: u64 = 1 << 63;
    let flipped = if value.is_sign_negative() {
        u64::MAX
    } else {
        SIGN
    };
    value.to_bits() ^ flipped
}
