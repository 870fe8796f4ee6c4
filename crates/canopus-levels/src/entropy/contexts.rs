//! The class of a symbol's context: how large its neighbours in the rows and the plane before it are,
//! and how rough the coarser level is there. No neighbour is in its own row, so a row is classified
//! at once.

use smart_core::vectorized;

use super::CLASSES;

const TAPS: usize = 8;
/// Shorter rows are taken several at a time.
const SHORTEST_ROW: usize = 8;

/// How many symbols are classified at once.
const BATCH: usize = 32;

/// How far back the neighbours are, from some position on.
struct Zone {
    from: usize,
    distances: [usize; TAPS],
    nearest: usize,
}

/// A pass's zones: its second row, the rest of its first plane, and the rest. The first row has no neighbours.
pub(crate) struct Contexts {
    zones: [Zone; 3],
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
        let zone = |distances: [usize; TAPS]| Zone {
            from: distances.into_iter().fold(0, usize::max),
            nearest: distances.into_iter().fold(usize::MAX, usize::min),
            distances,
        };
        Self { zones: [first, flat, deep].map(zone) }
    }

    /// Replaces every hint with its class.
    pub(crate) fn classify_all(&self, symbols: &[u8], hints: &mut [u8]) {
        let mut at = 0;
        vectorized!(_ => while at < hints.len() {
            let (classes, count) = self.classify(symbols, hints, at, true);
            match hints[at..].first_chunk_mut().filter(|_| count == BATCH) {
                Some(whole) => *whole = classes,
                None => hints[at..][..count].copy_from_slice(&classes[..count]),
            }
            at += count;
        });
    }

    /// The classes from `at` on, and how many of them count. Unless `all_are_known`, those are the ones
    /// that depend on no symbol from `at` on.
    #[inline(always)]
    pub(super) fn classify(
        &self,
        symbols: &[u8],
        hints: &[u8],
        at: usize,
        all_are_known: bool,
    ) -> ([u8; BATCH], usize) {
        let zone = self.zones.iter().rposition(|zone| zone.from <= at);
        let end = self.zones[zone.map_or(0, |zone| zone + 1)..]
            .iter()
            .map(|zone| zone.from)
            .fold(hints.len(), usize::min);
        let mut sums = batch_at(hints, at).map(u16::from);
        let Some(zone) = zone.map(|zone| &self.zones[zone]) else {
            return (sums.map(|hint| class(2 * hint + 2)), BATCH.min(end - at));
        };
        for distance in zone.distances {
            sums.iter_mut()
                .zip(batch_at(symbols, at - distance))
                .for_each(|(sum, symbol)| *sum += u16::from(symbol));
        }
        (sums.map(class), BATCH.min(end - at).min(if all_are_known { BATCH } else { zone.nearest }))
    }
}

/// With zeros past the end.
#[inline(always)]
fn batch_at(bytes: &[u8], at: usize) -> [u8; BATCH] {
    #[cold]
    fn padded(rest: &[u8]) -> [u8; BATCH] {
        std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0))
    }
    bytes[at..].first_chunk().copied().unwrap_or_else(|| padded(&bytes[at..]))
}

/// Fine steps for small sums and wide ones for large: a square root made of straight pieces.
#[inline(always)]
fn class(sum: u16) -> u8 {
    sum.min(sum / 2 + 2).min(sum / 4 + 5).min(sum / 8 + 10).min(sum / 32 + 29).min(CLASSES as u16 - 1) as u8
}
