//! The class of a symbol's context, which says how large the symbol is likely to be.
//!
//! The class comes from the sum of eight neighbouring symbols, in the rows and the plane before,
//! and of a *hint*, which says how rough the coarser level is there.
//!
//! Symbols come in batches of 32, and no neighbour is nearer than that. So a batch is classified,
//! and decoded, at once.

use fearless_simd::{prelude::*, u8x32, u16x16};
use smart_core::vectorized;

use super::sizes::{BATCH, CLASSES};

const NEIGHBOURS: usize = 8;

/// Where a symbol's neighbours are.
struct Neighbourhood {
    /// How many symbols must come before a batch that uses these neighbours.
    reach: usize,
    /// How far back each neighbour is.
    distances: [usize; NEIGHBOURS],
}

impl Neighbourhood {
    fn new(distances: [usize; NEIGHBOURS]) -> Self {
        Self {
            reach: distances.into_iter().fold(0, usize::max),
            // A nearer neighbour could be in the same batch, which the decoder does not have yet.
            distances: distances.map(|distance| distance.max(BATCH)),
        }
    }
}

/// Classifies the symbols of one pass.
pub(crate) struct Contexts {
    /// For the pass's first rows, for the rest of its first plane, and for the later planes. A
    /// batch takes the last of these that reaches no further back than the pass's start.
    neighbourhoods: [Neighbourhood; 3],
}

impl Contexts {
    /// The contexts of a pass of `shape`.
    pub(crate) fn new(shape: &[usize]) -> Self {
        // Short rows are taken several at a time: with rows of 10, the "row before" is 40 back.
        let row = match *shape {
            [.., _, columns] => BATCH.next_multiple_of(columns),
            _ => BATCH,
        };
        let one_row = [row; NEIGHBOURS];
        let two_rows = [
            row - 1,
            row,
            row + 1,
            row,
            row - 2,
            2 * row,
            row + 2,
            2 * row,
        ];
        let row_and_plane = match *shape {
            [.., _, rows, columns] if rows * columns >= 2 * row => {
                let plane = rows * columns;
                [
                    row - 1,
                    row,
                    row + 1,
                    plane,
                    plane - columns,
                    plane - 1,
                    plane + 1,
                    plane + columns,
                ]
            }
            _ => two_rows,
        };
        Self {
            neighbourhoods: [one_row, two_rows, row_and_plane].map(Neighbourhood::new),
        }
    }

    /// Replaces the hint of each of a pass's `symbols` with its class.
    pub(crate) fn classify_all(&self, symbols: &[u8], hints: &mut [u8]) {
        vectorized!(|simd| self.classify_batches(simd, symbols, hints));
    }

    #[inline(always)]
    fn classify_batches<S: Simd>(&self, simd: S, symbols: &[u8], hints: &mut [u8]) {
        for (number, batch) in hints.chunks_mut(BATCH).enumerate() {
            let classes = self.classify(simd, symbols, number * BATCH, batch);
            // A whole batch is stored as one vector, without a call to copy it.
            match batch.first_chunk_mut() {
                Some(whole) => *whole = classes,
                None => batch.copy_from_slice(&classes[..batch.len()]),
            }
        }
    }

    /// The classes of the batch that has `hints`, and begins at `start` in the pass's `symbols`.
    /// Only the symbols before `start` are read.
    #[inline(always)]
    pub(super) fn classify<S: Simd>(
        &self,
        simd: S,
        symbols: &[u8],
        start: usize,
        hints: &[u8],
    ) -> [u8; BATCH] {
        let mut padded = [0; BATCH];
        let hints = match hints.first_chunk() {
            Some(whole) => whole,
            None => {
                padded[..hints.len()].copy_from_slice(hints);
                &padded
            }
        };
        // Sums need 16 bits, so each half of the batch has a vector of its own.
        let (mut low, mut high) = u8x32::load_array_ref(simd, hints).widen();
        let fitting = self.neighbourhoods.iter().rfind(|each| each.reach <= start);
        if let Some(neighbourhood) = fitting {
            for distance in &neighbourhood.distances {
                let neighbours = u8x32::from_slice(simd, &symbols[start - distance..][..BATCH]);
                let (low_neighbours, high_neighbours) = neighbours.widen();
                low += low_neighbours;
                high += high_neighbours;
            }
        } else {
            // The pass's first symbols have no neighbours, so their hints count double.
            low = low + low + 2;
            high = high + high + 2;
        }
        class_of(low).narrow(class_of(high)).to_array()
    }
}

/// Classes are narrow for small sums and wide for large ones, like a square root made of straight
/// pieces. The sums 4, 12, 40 and 256 are in the classes 4, 8, 15 and 42.
#[inline(always)]
fn class_of<S: Simd>(sum: u16x16<S>) -> u16x16<S> {
    sum.min((sum >> 1) + 2)
        .min((sum >> 2) + 5)
        .min((sum >> 3) + 10)
        .min((sum >> 5) + 34)
        .min(CLASSES as u16 - 1)
}
