//! The nearest centroid of a record, or of eight. Both add in the same order, so they agree.

use fearless_simd::{f64x8, prelude::*};

use crate::columns::fetch_next_group;
use crate::lanes::{LANES, to_integers};

#[inline]
pub(super) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    let mut sum = 0.0;
    for (a, b) in a.iter().zip(b) {
        sum += (a - b) * (a - b);
    }
    sum
}

/// The centroid that is nearest to a record.
pub(super) struct Nearest {
    pub(super) number: usize,
    pub(super) squared_distance: f64,
}

/// Searches `centroids`, which follow one another. A tie goes to the first.
#[inline]
pub(super) fn nearest(record: &[f64], centroids: &[f64]) -> Nearest {
    let mut best = Nearest {
        number: 0,
        squared_distance: f64::INFINITY,
    };
    for (number, centroid) in centroids.chunks_exact(record.len()).enumerate() {
        let distance = squared_distance(record, centroid);
        if distance < best.squared_distance {
            best.number = number;
            best.squared_distance = distance;
        }
    }
    best
}

/// How many centroids are measured at a time, so that their sums do not wait for each other.
/// The sums of more would not fit the registers of AVX2.
const BLOCK: usize = 4;

/// Centroids in the order in which [`nearest_of_eight`] reads them.
///
/// A block is stored member by member: the `x` of its four centroids, then their `y`, and so on.
#[derive(Clone, Debug, Default)]
pub(super) struct CentroidBlocks {
    full: Vec<[f64; BLOCK]>,
    /// The centroids after the last full block, as blocks of one.
    single: Vec<[f64; 1]>,
}

impl CentroidBlocks {
    pub(super) fn new(centroids: &[f64], width: usize) -> Self {
        let blocks = centroids.chunks_exact(BLOCK * width);
        let single = blocks.remainder().iter().map(|&value| [value]).collect();
        let mut full = Vec::with_capacity(blocks.len() * width);
        for block in blocks {
            for member in 0..width {
                full.push(std::array::from_fn(|number| block[number * width + member]));
            }
        }
        Self { full, single }
    }
}

/// A [`Nearest`] in each lane.
pub(super) struct LaneNearest<S: Simd> {
    pub(super) number: f64x8<S>,
    /// Infinite for a record with a missing value.
    pub(super) squared_distance: f64x8<S>,
}

impl<S: Simd> LaneNearest<S> {
    #[inline(always)]
    pub(super) fn numbers(&self) -> [u32; LANES] {
        to_integers(self.number).map(|number| number as u32)
    }
}

/// [`nearest`] for the eight records in `columns`. They are the first of `records`, which serves
/// to prefetch later ones.
///
/// Differences are squared as they are. The cheaper form with dot products loses digits on data far
/// from the origin, so the screens use that only to rule centroids out.
#[inline(always)]
pub(super) fn nearest_of_eight<S: Simd>(
    simd: S,
    records: &[f64],
    columns: &[f64x8<S>],
    centroids: &CentroidBlocks,
) -> LaneNearest<S> {
    let width = columns.len();
    let mut search = Search {
        best: LaneNearest {
            number: f64x8::splat(simd, 0.0),
            squared_distance: f64x8::splat(simd, f64::INFINITY),
        },
        next_number: f64x8::splat(simd, 0.0),
    };
    for block in centroids.full.chunks_exact(width) {
        search.consider(squared_distances(records, columns, block));
    }
    for centroid in centroids.single.chunks_exact(width) {
        search.consider(squared_distances(records, columns, centroid));
    }
    search.best
}

/// The squared distances from the eight records in `columns` to each of a block's `N` centroids.
#[inline(always)]
fn squared_distances<S: Simd, const N: usize>(
    records: &[f64],
    columns: &[f64x8<S>],
    block: &[[f64; N]],
) -> [f64x8<S>; N] {
    let width = columns.len();
    // The first member sets the sums, which spares an addition to zero.
    let mut sums = [columns[0]; N];
    fetch_next_group(records, width, 0);
    for (sum, &coordinate) in sums.iter_mut().zip(&block[0]) {
        let difference = columns[0] - coordinate;
        *sum = difference * difference;
    }
    let later_members = columns[1..].iter().zip(&block[1..width]);
    for (member, (&column, coordinates)) in (1..).zip(later_members) {
        fetch_next_group(records, width, member);
        for (sum, &coordinate) in sums.iter_mut().zip(coordinates) {
            let difference = column - coordinate;
            *sum += difference * difference;
        }
    }
    sums
}

/// A search through the centroids in order.
struct Search<S: Simd> {
    best: LaneNearest<S>,
    /// The number of the first centroid that is still to be considered, in every lane.
    next_number: f64x8<S>,
}

impl<S: Simd> Search<S> {
    /// Takes in the squared distances to the next `N` centroids, where `N` is 1 or 4.
    #[inline(always)]
    fn consider<const N: usize>(&mut self, distances: [f64x8<S>; N]) {
        // Comparing each with the best so far would make one long chain. A knockout of halves
        // finds the least in two rounds.
        let mut remaining = distances;
        for half in [2, 1] {
            if half < N {
                for at in 0..half {
                    remaining[at] = remaining[at].min(remaining[at + half]);
                }
            }
        }
        let least = remaining[0];

        // Going backwards leaves the first centroid that is so near.
        let mut number = self.next_number;
        for at in (0..N).rev() {
            let is_least = distances[at].simd_eq(least);
            number = is_least.select(self.next_number + at as f64, number);
        }

        let is_nearer = least.simd_lt(self.best.squared_distance);
        self.best.number = is_nearer.select(number, self.best.number);
        self.best.squared_distance = is_nearer.select(least, self.best.squared_distance);
        self.next_number += N as f64;
    }
}
