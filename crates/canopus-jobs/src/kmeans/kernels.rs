//! The vector kernels that assign records to clusters.

use fearless_simd::{f64x8, prelude::*};

use super::nearest::{Arranged, distance, nearest_of_eight};
use super::{Cluster, KMeans};
use crate::lanes::{LANES, groups, load_columns, total, whole};

impl KMeans {
    /// Assigns the records in groups of eight, and returns the first of each group that it left out.
    #[inline(always)]
    pub(super) fn assign<S: Simd>(
        &self,
        simd: S,
        values: &[f64],
        clusters: &mut [Cluster],
    ) -> Vec<usize> {
        let (width, mut columns) = (self.width, vec![f64x8::splat(simd, 0.0); self.width]);
        let mut assignment = Assignment {
            inertia: columns[0],
            left_out: Vec::new(),
        };
        for first in (0..groups(values, width)).map(|group| group * LANES) {
            let Some(numbers) =
                assignment.nearest(simd, &self.arranged, values, first, &mut columns)
            else {
                continue;
            };
            add_group(simd, numbers, &values[first * width..], width, clusters);
        }
        assignment.finish(clusters)
    }

    /// As [`Self::assign`], for long records: it measures all distances only where the screen is in doubt.
    #[inline(always)]
    pub(super) fn assign_long<S: Simd>(
        &self,
        simd: S,
        values: &[f64],
        clusters: &mut [Cluster],
    ) -> Vec<usize> {
        let (width, mut columns) = (self.width, vec![f64x8::splat(simd, 0.0); self.width]);
        let mut left_out = Vec::new();
        for first in (0..groups(values, width)).map(|group| group * LANES) {
            let records = &values[first * width..];
            let guess = self.screen.guess(simd, records, width);
            let (mut numbers, mut inertia) =
                (guess.numbers, self.inertia(simd, guess.numbers, records));
            if !self.screen.confirms(&guess, inertia, width) {
                load_columns(simd, records, &mut columns);
                numbers = nearest_of_eight(simd, records, &columns, &self.arranged).0;
                inertia = self.inertia(simd, numbers, records);
            }
            if inertia.is_finite() {
                clusters[0].inertia += inertia;
                add_group(simd, numbers, records, width, clusters);
            } else {
                left_out.push(first);
            }
        }
        left_out
    }

    /// The sum of the squared distances from the first eight of `records` to the centroids `numbers`.
    #[inline(always)]
    fn inertia<S: Simd>(&self, simd: S, numbers: f64x8<S>, records: &[f64]) -> f64 {
        let (width, mut all, mut rest) = (self.width, f64x8::splat(simd, 0.0), 0.0);
        for (record, number) in whole(numbers).into_iter().enumerate() {
            let record = records[record * width..][..width].as_chunks::<LANES>();
            let centroid =
                self.centroids[number as u32 as usize * width..][..width].as_chunks::<LANES>();
            let mut sum = f64x8::splat(simd, 0.0);
            for (a, b) in record.0.iter().zip(centroid.0) {
                let difference = f64x8::load_array_ref(simd, a) - f64x8::load_array_ref(simd, b);
                sum += difference * difference;
            }
            (all, rest) = (all + sum, rest + distance(record.1, centroid.1));
        }
        total(all) + rest
    }

    /// As [`Self::assign`], for short records and few clusters. Adding such records one by one would have
    /// each wait for the one before. Instead a few clusters at a time keep their sums in registers, and
    /// take every group under a mask.
    #[inline(always)]
    pub(super) fn assign_short<S: Simd, const WIDTH: usize>(
        &self,
        simd: S,
        values: &[f64],
        clusters: &mut [Cluster],
    ) -> Vec<usize> {
        const TOGETHER: usize = 4;
        const GROUPS: usize = 64;
        let (zero, nowhere, one) = (
            f64x8::splat(simd, 0.0),
            f64x8::splat(simd, -1.0),
            f64x8::splat(simd, 1.0),
        );
        let (mut assignment, all) = (
            Assignment {
                inertia: zero,
                left_out: Vec::new(),
            },
            groups(values, WIDTH),
        );
        let mut held = [([zero; WIDTH], zero); GROUPS];
        for start in (0..all).step_by(GROUPS) {
            let held = &mut held[..GROUPS.min(all - start)];
            for (group, slot) in (start..).zip(&mut *held) {
                let mut columns = [zero; WIDTH];
                let numbers =
                    assignment.nearest(simd, &self.arranged, values, group * LANES, &mut columns);
                *slot = (columns, numbers.unwrap_or(nowhere));
            }
            for (first, clusters) in (0..).step_by(TOGETHER).zip(clusters.chunks_mut(TOGETHER)) {
                let (mut sums, mut sizes) = ([[zero; WIDTH]; TOGETHER], [zero; TOGETHER]);
                for (columns, numbers) in &*held {
                    for (number, (sums, size)) in sums.iter_mut().zip(&mut sizes).enumerate() {
                        let is_member = numbers.simd_eq((first + number) as f64);
                        for (sum, &column) in sums.iter_mut().zip(columns) {
                            *sum = is_member.select(*sum + column, *sum);
                        }
                        *size = is_member.select(*size + one, *size);
                    }
                }
                for ((cluster, sums), size) in clusters.iter_mut().zip(sums).zip(sizes) {
                    cluster
                        .sum
                        .iter_mut()
                        .zip(sums)
                        .for_each(|(sum, lanes)| *sum += total(lanes));
                    cluster.size += total(size) as u64;
                }
            }
        }
        assignment.finish(clusters)
    }
}

/// What a kernel keeps track of besides the clusters' sums.
struct Assignment<S: Simd> {
    inertia: f64x8<S>,
    left_out: Vec<usize>,
}

impl<S: Simd> Assignment<S> {
    /// The clusters of the eight records from `first` on, unless one has a missing value.
    #[inline(always)]
    fn nearest(
        &mut self,
        simd: S,
        centroids: &Arranged,
        values: &[f64],
        first: usize,
        columns: &mut [f64x8<S>],
    ) -> Option<f64x8<S>> {
        let records = &values[first * columns.len()..];
        load_columns(simd, records, columns);
        let (numbers, distances) = nearest_of_eight(simd, records, columns, centroids);
        if !distances.is_finite().all_true() {
            self.left_out.push(first);
            return None;
        }
        self.inertia += distances;
        Some(numbers)
    }

    #[inline(always)]
    fn finish(self, clusters: &mut [Cluster]) -> Vec<usize> {
        clusters[0].inertia += total(self.inertia);
        self.left_out
    }
}

/// Adds the first eight of `records` to the clusters `numbers`.
#[inline(always)]
fn add_group<S: Simd>(
    simd: S,
    numbers: f64x8<S>,
    records: &[f64],
    width: usize,
    clusters: &mut [Cluster],
) {
    for (record, number) in whole(numbers).into_iter().enumerate() {
        let cluster = &mut clusters[number as u32 as usize];
        add(
            simd,
            &mut cluster.sum[..width],
            &records[record * width..][..width],
        );
        cluster.size += 1;
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, sum: &mut [f64], record: &[f64]) {
    let ((sums, last_sums), (vectors, rest)) =
        (sum.as_chunks_mut::<LANES>(), record.as_chunks::<LANES>());
    for (sum, vector) in sums.iter_mut().zip(vectors) {
        (f64x8::load_array_ref(simd, sum) + f64x8::load_array_ref(simd, vector)).store_array(sum);
    }
    last_sums
        .iter_mut()
        .zip(rest)
        .for_each(|(sum, value)| *sum += value);
}
