//! The nearest centroid of a record, or of eight. Both add in the same order, so they agree.

use fearless_simd::{f64x8, prelude::*};

use crate::lanes::fetch_next_group;

/// The squared distance between two points.
#[inline]
pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter()
        .zip(b)
        .fold(0.0, |sum, (a, b)| sum + (a - b) * (a - b))
}

/// The first of the nearest `centroids`, which follow one another, and its squared distance.
#[inline]
pub(crate) fn nearest(record: &[f64], centroids: &[f64]) -> (usize, f64) {
    let distances = centroids
        .chunks_exact(record.len())
        .map(|centroid| distance(record, centroid))
        .enumerate();
    distances.fold((0, f64::INFINITY), |best, next| {
        if next.1 < best.1 { next } else { best }
    })
}

const TOGETHER: usize = 8;

/// Centroids in the order in which [`nearest_of_eight`] reads them: groups member by member, and then the rest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Arranged {
    groups: Vec<[f64; TOGETHER]>,
    rest: Vec<[f64; 1]>,
}

impl Arranged {
    pub(crate) fn new(centroids: &[f64], width: usize) -> Self {
        let groups = centroids.chunks_exact(TOGETHER * width);
        let rest = groups.remainder().iter().map(|&value| [value]).collect();
        let members = groups.flat_map(|group| {
            (0..width)
                .map(move |member| std::array::from_fn(|number| group[number * width + member]))
        });
        Self {
            groups: members.collect(),
            rest,
        }
    }
}

/// [`nearest`] for the first eight of `records`, as `columns`. A record with a missing value is infinitely far.
///
/// Differences are squared as they are. The shorter form with dot products loses digits on data far from
/// the origin, so it only serves as a screen.
#[inline(always)]
pub(crate) fn nearest_of_eight<S: Simd>(
    simd: S,
    records: &[f64],
    columns: &[f64x8<S>],
    centroids: &Arranged,
) -> (f64x8<S>, f64x8<S>) {
    let width = columns.len();
    let mut best = Best {
        number: f64x8::splat(simd, 0.0),
        distance: f64x8::splat(simd, f64::INFINITY),
        next: f64x8::splat(simd, 0.0),
    };
    for group in centroids.groups.chunks_exact(width) {
        best.consider(records, columns, group);
    }
    for centroid in centroids.rest.chunks_exact(width) {
        best.consider(records, columns, centroid);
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
    fn consider<const N: usize>(
        &mut self,
        records: &[f64],
        columns: &[f64x8<S>],
        members: &[[f64; N]],
    ) {
        let (width, mut sums) = (columns.len(), [self.next; N]);
        fetch_next_group(records, width, 0);
        for (sum, &centroid) in sums.iter_mut().zip(&members[0]) {
            *sum = (columns[0] - centroid) * (columns[0] - centroid);
        }
        for (member, (&column, centroids)) in (1..).zip(columns[1..].iter().zip(&members[1..width]))
        {
            fetch_next_group(records, width, member);
            for (sum, &centroid) in sums.iter_mut().zip(centroids) {
                *sum += (column - centroid) * (column - centroid);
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
            number = sums[at]
                .simd_eq(least[0])
                .select(self.next + at as f64, number);
        }
        let is_nearer = least[0].simd_lt(self.distance);
        (self.number, self.distance) = (
            is_nearer.select(number, self.number),
            is_nearer.select(least[0], self.distance),
        );
        self.next += N as f64;
    }
}
