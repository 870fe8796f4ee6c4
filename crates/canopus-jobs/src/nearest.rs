//! The nearest centroid of a record, or of eight. Both add in the same order, so they agree.

use fearless_simd::{f64x8, prelude::*};

use crate::lanes::fetch_next_group;

/// The squared distance between two points.
#[inline]
pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + (a - b) * (a - b))
}

/// The first of the nearest `centroids`, which follow one another, and its squared distance.
#[inline]
pub(crate) fn nearest(record: &[f64], centroids: &[f64]) -> (usize, f64) {
    let distances =
        centroids.chunks_exact(record.len()).map(|centroid| distance(record, centroid)).enumerate();
    distances.fold((0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best })
}

/// [`nearest`] for the first eight of `records`, as `columns`. A record with a missing value is infinitely far.
///
/// Differences are squared as they are. The shorter form with dot products loses all its digits on
/// data far from the origin.
#[inline(always)]
pub(crate) fn nearest_of_eight<S: Simd>(
    simd: S,
    records: &[f64],
    columns: &[f64x8<S>],
    centroids: &[f64],
) -> (f64x8<S>, f64x8<S>) {
    const TOGETHER: usize = 8;
    let width = columns.len();
    let mut best = Best {
        number: f64x8::splat(simd, 0.0),
        distance: f64x8::splat(simd, f64::INFINITY),
        next: f64x8::splat(simd, 0.0),
    };
    let groups = centroids.chunks_exact(TOGETHER * width);
    let rest = groups.remainder();
    for group in groups {
        best.consider::<TOGETHER>(records, columns, group);
    }
    for centroid in rest.chunks_exact(width) {
        best.consider::<1>(records, columns, centroid);
    }
    (best.number, best.distance)
}

struct Best<S: Simd> {
    number: f64x8<S>,
    distance: f64x8<S>,
    next: f64x8<S>,
}

impl<S: Simd> Best<S> {
    /// Several centroids at a time, so that their sums do not wait for each other.
    #[inline(always)]
    fn consider<const N: usize>(&mut self, records: &[f64], columns: &[f64x8<S>], centroids: &[f64]) {
        let width = columns.len();
        let (centroids, mut sums) = (&centroids[..N * width], [self.next; N]);
        for (member, &column) in columns.iter().enumerate() {
            fetch_next_group(records, width, member);
            for (number, sum) in sums.iter_mut().enumerate() {
                let gap = column - centroids[number * width + member];
                *sum = if member == 0 { gap * gap } else { *sum + gap * gap };
            }
        }
        // The least by a tree, and then the first that equals it: no comparison waits for another.
        let (mut least, mut number) = (sums, self.next);
        for half in [4, 2, 1].into_iter().filter(|&half| half < N) {
            for at in 0..half {
                least[at] = least[at].min(least[at + half]);
            }
        }
        for at in (0..N).rev() {
            number = sums[at].simd_eq(least[0]).select(self.next + at as f64, number);
        }
        let is_nearer = least[0].simd_lt(self.distance);
        (self.number, self.distance) =
            (is_nearer.select(number, self.number), is_nearer.select(least[0], self.distance));
        self.next += N as f64;
    }
}
