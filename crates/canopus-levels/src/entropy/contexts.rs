//! The class of a symbol's context: how large its neighbours in the rows and the plane before it are,
//! and how rough the coarser level is there.
//!
//! Symbols come in batches of 32, and no neighbour is nearer than that. So a batch is classified, and
//! decoded, at once.

use fearless_simd::{prelude::*, u8x32, u16x16};
use smart_core::vectorized;

use super::{BATCH, CLASSES};

const TAPS: usize = 8;

/// How far back the neighbours are: in a pass's first rows, in the rest of its first plane, and after that.
pub(crate) struct Contexts {
    /// The distances, after the greatest of them. A batch takes the last set that reaches no further
    /// back than its start.
    zones: [(usize, [usize; TAPS]); 3],
}

impl Contexts {
    pub(crate) fn new(shape: &[usize]) -> Self {
        // Short rows are taken several at a time.
        let row = match *shape {
            [.., _, row] => BATCH.next_multiple_of(row),
            _ => BATCH,
        };
        let first = [row; TAPS];
        let flat = [
            row - 1,
            row,
            row + 1,
            row,
            row - 2,
            2 * row,
            row + 2,
            2 * row,
        ];
        let deep = match *shape {
            [.., _, rows, length] if rows * length >= 2 * row => {
                let plane = rows * length;
                [
                    row - 1,
                    row,
                    row + 1,
                    plane,
                    plane - length,
                    plane - 1,
                    plane + 1,
                    plane + length,
                ]
            }
            _ => flat,
        };
        Self {
            zones: [first, flat, deep].map(|set| {
                (
                    set.into_iter().fold(0, usize::max),
                    set.map(|distance| distance.max(BATCH)),
                )
            }),
        }
    }

    /// Replaces every hint with its class.
    pub(crate) fn classify_all(&self, symbols: &[u8], hints: &mut [u8]) {
        vectorized!(simd => for (at, batch) in (0..).step_by(BATCH).zip(hints.chunks_mut(BATCH)) {
            let classes = self.classify(simd, symbols, at, batch);
            match batch.first_chunk_mut() {
                Some(whole) => *whole = classes,
                None => batch.copy_from_slice(&classes[..batch.len()]),
            }
        });
    }

    /// The classes of the batch that starts at `at` and has `hints`.
    #[inline(always)]
    pub(super) fn classify<S: Simd>(
        &self,
        simd: S,
        symbols: &[u8],
        at: usize,
        hints: &[u8],
    ) -> [u8; BATCH] {
        let mut padded = [0; BATCH];
        let hints = hints.first_chunk().unwrap_or_else(|| {
            padded[..hints.len()].copy_from_slice(hints);
            &padded
        });
        let (mut low, mut high) = u8x32::load_array_ref(simd, hints).widen();
        match self.zones.iter().rfind(|zone| zone.0 <= at) {
            Some((_, distances)) => {
                for distance in distances {
                    let neighbours =
                        u8x32::from_slice(simd, &symbols[at - distance..][..BATCH]).widen();
                    (low, high) = (low + neighbours.0, high + neighbours.1);
                }
            }
            None => (low, high) = (low + low + 2, high + high + 2),
        }
        class(low).narrow(class(high)).to_array()
    }
}

/// Fine steps for small sums and wide ones for large: a square root made of straight pieces.
#[inline(always)]
fn class<S: Simd>(sum: u16x16<S>) -> u16x16<S> {
    sum.min((sum >> 1) + 2)
        .min((sum >> 2) + 5)
        .min((sum >> 3) + 10)
        .min((sum >> 5) + 34)
        .min(CLASSES as u16 - 1)
}
