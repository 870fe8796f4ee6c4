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
        let centroids: [&[f64]; N] = std::array::from_fn(|number| &centroids[number * width..][..width]);
        let mut sums = [self.next; N];
        for (sum, centroid) in sums.iter_mut().zip(centroids) {
            *sum = (columns[0] - centroid[0]) * (columns[0] - centroid[0]);
        }
        fetch_next_group(records, width, 0);
        for member in 1..width {
            fetch_next_group(records, width, member);
            for (sum, centroid) in sums.iter_mut().zip(centroids) {
                let gap = columns[member] - centroid[member];
                *sum += gap * gap;
            }
        }
        for sum in sums {
            let is_nearer = sum.simd_lt(self.distance);
            (self.number, self.distance) =
                (is_nearer.select(self.next, self.number), is_nearer.select(sum, self.distance));
            self.next += 1.0;
        }
    }
}
