//! The class of a symbol's context: how large its neighbours in the rows and the plane before it are,
//! and how rough the coarser level is there. No neighbour is in its own row, so a row is classified
//! at once.

use std::ops::Range;

use smart_core::vectorized;

use super::CLASSES;

const TAPS: usize = 8;
/// Shorter rows are taken several at a time.
const SHORTEST_ROW: usize = 8;

/// How far back a pass's neighbours are.
pub(crate) struct Contexts {
    /// From which position on each set of distances applies. Before the first there are no neighbours.
    zones: [(usize, [usize; TAPS]); 3],
}

impl Contexts {
    pub(crate) fn new(shape: &[usize]) -> Self {
        let row = match *shape {
            [.., _, row] => SHORTEST_ROW.next_multiple_of(row),
            _ => SHORTEST_ROW,
        };
        let first = [row - 1, row, row + 1, row, row - 1, row, row + 1, row];
        let flat = [row - 1, row, row + 1, row, row - 2, 2 * row, row + 2, 2 * row];
        let deep = match *shape {
            [.., _, rows, length] if rows * length >= 2 * row => {
                let plane = rows * length;
                [row - 1, row, row + 1, plane, plane - row, plane - 1, plane + 1, plane + row]
            }
            _ => flat,
        };
        Self { zones: [first, flat, deep].map(|taps| (taps.into_iter().max().unwrap_or(0), taps)) }
    }

    /// How many symbols can be classified before any of them is known.
    pub(super) fn batch(&self) -> usize {
        self.zones.iter().flat_map(|zone| zone.1).min().unwrap_or(1)
    }

    /// Replaces every hint with its class.
    pub(crate) fn classify_all(&self, symbols: &[u8], hints: &mut [u8]) {
        vectorized!(_ => self.classify(symbols, 0..hints.len(), hints));
    }

    /// Replaces the hints of `range` with their classes.
    #[inline(always)]
    pub(super) fn classify(&self, symbols: &[u8], mut range: Range<usize>, hints: &mut [u8]) {
        for &(from, taps) in self.zones.iter().rev() {
            if from < range.end {
                let start = from.max(range.start);
                let hints = &mut hints[start..range.end];
                let len = hints.len();
                let tap = |tap: usize| &symbols[start - taps[tap]..][..len];
                classify_from([tap(0), tap(1), tap(2), tap(3), tap(4), tap(5), tap(6), tap(7)], hints);
                range.end = start;
            }
            if range.is_empty() {
                return;
            }
        }
        hints[range].iter_mut().for_each(|hint| *hint = class(2 * u16::from(*hint) + 2));
    }
}

#[inline(always)]
fn classify_from(neighbours: [&[u8]; TAPS], hints: &mut [u8]) {
    for (at, hint) in hints.iter_mut().enumerate() {
        *hint = class(neighbours.iter().fold(u16::from(*hint), |sum, row| sum + u16::from(row[at])));
    }
}

/// Fine steps for small sums and wide ones for large: a square root made of straight pieces.
#[inline(always)]
fn class(sum: u16) -> u8 {
    sum.min(sum / 2 + 2).min(sum / 4 + 5).min(sum / 8 + 10).min(sum / 32 + 29).min(CLASSES as u16 - 1) as u8
}
