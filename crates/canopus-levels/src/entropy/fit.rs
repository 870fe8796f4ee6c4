//! Fits tables of frequencies to the symbols of a segment.

use std::sync::LazyLock;

use smart_core::scratch::Buffer;

use super::sizes::{ALPHABET, CLASSES, SLOTS};
use super::table::Table;

/// The histogram has a row for each class, with a bin for every value of a byte.
const BINS_IN_ROW: usize = 256;
const BINS: usize = CLASSES * BINS_IN_ROW;

/// About how many bits a stored table takes, without its weights.
const BITS_OF_TABLE: f64 = 16.0;
/// About how many bits the weight of a used symbol takes.
const BITS_OF_WEIGHT: f64 = 4.0;

/// How often each symbol occurs.
type Counts = [u32; ALPHABET];

/// Tables for all classes.
pub(super) struct Fit {
    pub(super) tables: Vec<Table>,
    /// About how many bits the tables and the coded symbols take.
    pub(super) bits: f64,
}

/// Consecutive classes that will share a table.
struct Group {
    classes: usize,
    counts: Counts,
    /// The estimate of [`estimate_bits`].
    bits: f64,
}

impl Group {
    fn new(classes: usize, counts: Counts) -> Self {
        Self {
            classes,
            counts,
            bits: estimate_bits(&counts),
        }
    }

    fn merged_with(&self, other: &Self) -> Self {
        let counts = std::array::from_fn(|symbol| self.counts[symbol] + other.counts[symbol]);
        Self::new(self.classes + other.classes, counts)
    }

    /// The table whose weights go as the roots of the counts.
    fn to_table(&self) -> Table {
        // Large counts are scaled down, since a table cannot be finer than its slots.
        let total = self.counts.iter().sum::<u32>().max(1);
        let scale = ((2 * SLOTS) as f64 / f64::from(total)).min(0.4);
        let symbols = symbols_in_use(&self.counts).max(1);
        let mut weights = Vec::with_capacity(symbols);
        for &count in &self.counts[..symbols] {
            let rounded_root = ((f64::from(count) * scale).sqrt() + 0.5) as u32;
            // A symbol that occurs at all needs a slot.
            weights.push(rounded_root.max(u32::from(count > 0)));
        }
        // Even a table for no symbols must end in a weight.
        weights[symbols - 1] = weights[symbols - 1].max(1);
        Table {
            classes: self.classes,
            weights,
        }
    }
}

/// Tables for `symbols`, each of which is in the class at its place in `classes`.
///
/// Neighbouring classes share a table unless one of their own would pay for itself. Each class in
/// turn starts a group, which takes in the groups before it for as long as that costs no bits.
pub(super) fn fit(symbols: &[u8], classes: &[u8]) -> Fit {
    let histogram = histogram(symbols, classes);
    let mut groups: Vec<Group> = Vec::new();
    for row in histogram.as_chunks::<BINS_IN_ROW>().0 {
        let counts: Counts = std::array::from_fn(|symbol| row[symbol]);
        if counts == [0; ALPHABET]
            && let Some(previous) = groups.last_mut()
        {
            previous.classes += 1;
            continue;
        }
        let mut group = Group::new(1, counts);
        while let Some(previous) = groups.last() {
            let merged = previous.merged_with(&group);
            if merged.bits > previous.bits + group.bits {
                break;
            }
            group = merged;
            groups.pop();
        }
        groups.push(group);
    }
    Fit {
        tables: groups.iter().map(Group::to_table).collect(),
        bits: groups.iter().map(|group| group.bits).sum(),
    }
}

/// How often each symbol occurs in each class.
fn histogram(symbols: &[u8], classes: &[u8]) -> Buffer<u32> {
    const CHUNK: usize = 1024;
    const RUN: usize = 16;

    let mut histogram = Buffer::<u32>::new(BINS);
    histogram.fill(0);
    // Every bin is below `BINS`. Taking the remainder shows the compiler so, and saves its check.
    let counts = &mut histogram[..BINS];
    let mut bins = [0u16; CHUNK];
    for (symbols, classes) in symbols.chunks(CHUNK).zip(classes.chunks(CHUNK)) {
        for (bin, (&symbol, &class)) in bins.iter_mut().zip(symbols.iter().zip(classes)) {
            *bin = u16::from_le_bytes([symbol, class]);
        }
        // A smooth field hits one bin again and again. Counted one by one, each addition would
        // wait for the one before, so a run of equal bins is counted at once.
        for run in bins[..symbols.len()].chunks(RUN) {
            if run.first_chunk() == Some(&[run[0]; RUN]) {
                counts[usize::from(run[0]) % BINS] += RUN as u32;
            } else {
                for &bin in run {
                    counts[usize::from(bin) % BINS] += 1;
                }
            }
        }
    }
    histogram
}

/// One more than the greatest symbol that occurs, or 0 if none does.
fn symbols_in_use(counts: &Counts) -> usize {
    match counts.iter().rposition(|&count| count > 0) {
        Some(last) => last + 1,
        None => 0,
    }
}

/// About how many bits the symbols and their table take.
///
/// N symbols with the counts n have an entropy of `N log N - Σ n log n` bits.
fn estimate_bits(counts: &Counts) -> f64 {
    // Most counts are small, and looking them up is quicker than a logarithm.
    static SMALL_TERMS: LazyLock<Vec<f64>> = LazyLock::new(|| (0..2048).map(term_of).collect());

    let small_terms = &SMALL_TERMS[..];
    let mut terms = 0.0;
    for &count in &counts[..symbols_in_use(counts)] {
        terms += match small_terms.get(count as usize) {
            Some(&term) => term,
            None => term_of(count),
        };
    }
    let total = counts.iter().sum::<u32>().max(1);
    n_log_n(total) + BITS_OF_TABLE - terms
}

/// What a symbol with this count takes off the estimate: its `n log n`, less its weight's bits.
fn term_of(count: u32) -> f64 {
    if count == 0 {
        0.0
    } else {
        n_log_n(count) - BITS_OF_WEIGHT
    }
}

fn n_log_n(count: u32) -> f64 {
    f64::from(count) * f64::from(count).log2()
}
