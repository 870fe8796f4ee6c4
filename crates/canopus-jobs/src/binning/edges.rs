//! Bins with listed edges, which may be of any widths.
//!
//! A binary search over all edges would mispredict a branch at each step. So a table narrows it
//! down first. The bits of a float grow with its logarithm, so the leading bits of a value pick a
//! table entry that holds about one edge of logarithmic bins, and few of most others.

/// The table has up to this many entries for each bin.
const ENTRIES_PER_BIN: usize = 8;
const MAX_ENTRIES: usize = 1 << 16;

#[derive(Clone, Debug)]
pub(super) struct ListedBins {
    /// Two or more, in order.
    pub(super) edges: Vec<f64>,
    /// How many low bits of a value's distance from the first edge do not count for its entry.
    shift: u32,
    /// For each entry, and one past the last, the number of edges in the entries before it.
    edges_before: Vec<u32>,
}

/// An integer that is ordered as `value` is.
#[inline(always)]
fn ordinal(value: f64) -> i64 {
    let magnitude = value.abs().to_bits() as i64;
    if value < 0.0 { -magnitude } else { magnitude }
}

impl ListedBins {
    pub(super) fn new(edges: Vec<f64>) -> Self {
        let most_entries = (edges.len() * ENTRIES_PER_BIN).min(MAX_ENTRIES);
        let last = edges[edges.len() - 1];
        let mut bins = Self {
            edges,
            shift: 0,
            edges_before: Vec::new(),
        };
        while bins.entry(last) >= most_entries {
            bins.shift += 1;
        }
        let edges_before =
            |entry| bins.edges.partition_point(|&edge| bins.entry(edge) < entry) as u32;
        bins.edges_before = (0..=bins.entry(last) + 1).map(edges_before).collect();
        bins
    }

    /// The bin of `value`. After the bins come the slots for below, above and missing.
    #[inline]
    pub(super) fn slot(&self, value: f64) -> usize {
        let count = self.edges.len() - 1;
        if !value.is_finite() {
            return count + 2;
        }
        if value < self.edges[0] {
            return count;
        }
        if value > self.edges[count] {
            return count + 1;
        }
        let entry = self.entry(value);
        let first = self.edges_before[entry] as usize;
        let end = self.edges_before[entry + 1] as usize;
        let edges_reached = first + self.edges[first..end].partition_point(|&edge| edge <= value);
        // The last bin holds its upper edge too.
        (edges_reached - 1).min(count - 1)
    }

    /// The table entry of a value that is not below the first edge.
    #[inline(always)]
    fn entry(&self, value: f64) -> usize {
        (ordinal(value).abs_diff(ordinal(self.edges[0])) >> self.shift) as usize
    }
}
