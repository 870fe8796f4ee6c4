//! The vector kernels that assign records to clusters.
//!
//! They take records in groups of eight, one in each lane. There is one kernel for short records,
//! one for long records, and one for any. All three choose the same centroids.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::vectorized;

use super::nearest::{CentroidBlocks, nearest_of_eight, squared_distance};
use super::screen::Screen;
use crate::columns::{group_count, load_columns};
use crate::lanes::{LANES, to_integers, total};

/// The reduction object of k-means: the records that were assigned to one centroid.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cluster {
    /// The sum of each member of the records.
    pub(super) sum: Vec<f64>,
    /// The number of records.
    pub(super) size: u64,
    /// A sum of squared distances. The kernels add those of all clusters to the first, so only the
    /// total has a meaning.
    pub(super) inertia: f64,
}

/// The centroids of one step, in each of the layouts that the kernels read.
#[derive(Clone, Debug)]
pub(super) struct Centroids {
    /// One centroid after another.
    coordinates: Vec<f64>,
    /// The number of values in a centroid, and in a record.
    width: usize,
    blocks: CentroidBlocks,
    screen: Screen,
}

impl Centroids {
    pub(super) fn new(coordinates: Vec<f64>, width: usize) -> Self {
        Self {
            blocks: CentroidBlocks::new(&coordinates, width),
            screen: Screen::new(&coordinates, width),
            coordinates,
            width,
        }
    }

    pub(super) fn coordinates(&self) -> &[f64] {
        &self.coordinates
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn count(&self) -> usize {
        self.coordinates.len() / self.width
    }

    /// The coordinates of centroid `number`.
    #[inline(always)]
    pub(super) fn get(&self, number: usize) -> &[f64] {
        &self.coordinates[number * self.width..][..self.width]
    }

    /// Adds each whole group of the records in `values` to the `clusters` of their nearest
    /// centroids. Groups with a missing value are left out, and the first record of each is
    /// returned.
    pub(super) fn assign(&self, values: &[f64], clusters: &mut [Cluster]) -> Vec<usize> {
        match (self.width, clusters.len()) {
            (1, ..=32) => vectorized!(|simd| self.assign_short::<_, 1>(simd, values, clusters)),
            (2, ..=32) => vectorized!(|simd| self.assign_short::<_, 2>(simd, values, clusters)),
            (3, ..=32) => vectorized!(|simd| self.assign_short::<_, 3>(simd, values, clusters)),
            (4, ..=32) => vectorized!(|simd| self.assign_short::<_, 4>(simd, values, clusters)),
            (16.., 4..) => vectorized!(|simd| self.assign_long(simd, values, clusters)),
            _ => vectorized!(|simd| self.assign_any(simd, values, clusters)),
        }
    }

    /// [`Self::assign`] for any records: it measures all distances, and adds records one by one.
    #[inline(always)]
    fn assign_any<S: Simd>(&self, simd: S, values: &[f64], clusters: &mut [Cluster]) -> Vec<usize> {
        let width = self.width;
        let mut columns = vec![f64x8::splat(simd, 0.0); width];
        let mut pass = Pass::new(simd);
        for group in 0..group_count(values, width) {
            let first = group * LANES;
            if let Some(numbers) = pass.choose(simd, &self.blocks, values, first, &mut columns) {
                add_group(simd, numbers, &values[first * width..], width, clusters);
            }
        }
        pass.finish(clusters)
    }

    /// [`Self::assign`] for long records: it measures all distances only where the [`Screen`]
    /// cannot prove its guess.
    #[inline(always)]
    fn assign_long<S: Simd>(
        &self,
        simd: S,
        values: &[f64],
        clusters: &mut [Cluster],
    ) -> Vec<usize> {
        let width = self.width;
        let mut columns = vec![f64x8::splat(simd, 0.0); width];
        let mut left_out = Vec::new();
        for group in 0..group_count(values, width) {
            let first = group * LANES;
            let records = &values[first * width..];
            let guess = self.screen.guess(simd, records, width);
            let mut numbers = guess.numbers;
            let mut inertia = self.inertia(simd, numbers, records);
            if !self.screen.confirms(&guess, inertia, width) {
                load_columns(simd, records, &mut columns);
                numbers = nearest_of_eight(simd, records, &columns, &self.blocks).number;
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

    /// The sum of the squared distances from the first eight `records` to the centroids `numbers`.
    #[inline(always)]
    fn inertia<S: Simd>(&self, simd: S, numbers: f64x8<S>, records: &[f64]) -> f64 {
        let width = self.width;
        // The members that fill whole vectors are summed in lanes, and the last few apart.
        let mut of_vectors = f64x8::splat(simd, 0.0);
        let mut of_rests = 0.0;
        for (lane, number) in to_integers(numbers).into_iter().enumerate() {
            let record = &records[lane * width..][..width];
            let centroid = self.get(number as u32 as usize);
            let (record_vectors, record_rest) = record.as_chunks::<LANES>();
            let (centroid_vectors, centroid_rest) = centroid.as_chunks::<LANES>();
            let mut sum = f64x8::splat(simd, 0.0);
            for (a, b) in record_vectors.iter().zip(centroid_vectors) {
                let difference = f64x8::load_array_ref(simd, a) - f64x8::load_array_ref(simd, b);
                sum += difference * difference;
            }
            of_vectors += sum;
            of_rests += squared_distance(record_rest, centroid_rest);
        }
        total(of_vectors) + of_rests
    }

    /// [`Self::assign`] for short records and few clusters.
    ///
    /// Adding such records to memory one by one would have each wait for the one before, which is
    /// often in the same cluster. So this assigns a batch of groups first, and adds it in lanes.
    #[inline(always)]
    fn assign_short<S: Simd, const WIDTH: usize>(
        &self,
        simd: S,
        values: &[f64],
        clusters: &mut [Cluster],
    ) -> Vec<usize> {
        const BATCH: usize = 64;
        let zero = f64x8::splat(simd, 0.0);
        let no_cluster = f64x8::splat(simd, -1.0);
        let groups = group_count(values, WIDTH);
        let mut pass = Pass::new(simd);
        let blank = AssignedGroup {
            columns: [zero; WIDTH],
            numbers: zero,
        };
        let mut batch = [blank; BATCH];
        for start in (0..groups).step_by(BATCH) {
            let batch = &mut batch[..BATCH.min(groups - start)];
            for (group, assigned) in (start..).zip(&mut *batch) {
                let mut columns = [zero; WIDTH];
                let numbers = pass.choose(simd, &self.blocks, values, group * LANES, &mut columns);
                assigned.columns = columns;
                assigned.numbers = numbers.unwrap_or(no_cluster);
            }
            add_batch(simd, batch, clusters);
        }
        pass.finish(clusters)
    }
}

/// What a pass over a run keeps track of besides the clusters' sums.
struct Pass<S: Simd> {
    inertia: f64x8<S>,
    /// The first record of each group that has a missing value.
    left_out: Vec<usize>,
}

impl<S: Simd> Pass<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self {
            inertia: f64x8::splat(simd, 0.0),
            left_out: Vec::new(),
        }
    }

    /// Loads the eight records from `first` on into `columns`, and returns the numbers of their
    /// nearest centroids. If one has a missing value, it notes the group as left out instead.
    #[inline(always)]
    fn choose(
        &mut self,
        simd: S,
        centroids: &CentroidBlocks,
        values: &[f64],
        first: usize,
        columns: &mut [f64x8<S>],
    ) -> Option<f64x8<S>> {
        let records = &values[first * columns.len()..];
        load_columns(simd, records, columns);
        let nearest = nearest_of_eight(simd, records, columns, centroids);
        if !nearest.squared_distance.is_finite().all_true() {
            self.left_out.push(first);
            return None;
        }
        self.inertia += nearest.squared_distance;
        Some(nearest.number)
    }

    /// Adds the inertia to `clusters`, and returns the groups that were left out.
    #[inline(always)]
    fn finish(self, clusters: &mut [Cluster]) -> Vec<usize> {
        clusters[0].inertia += total(self.inertia);
        self.left_out
    }
}

/// Eight short records, and the numbers of their clusters.
#[derive(Clone, Copy)]
struct AssignedGroup<S: Simd, const WIDTH: usize> {
    columns: [f64x8<S>; WIDTH],
    numbers: f64x8<S>,
}

/// Adds the records of `batch` to their clusters.
///
/// A few clusters at a time keep their sums in registers. They go through the whole batch, and each
/// adds the lanes that carry its number.
#[inline(always)]
fn add_batch<S: Simd, const WIDTH: usize>(
    simd: S,
    batch: &[AssignedGroup<S, WIDTH>],
    clusters: &mut [Cluster],
) {
    const TOGETHER: usize = 4;
    let zero = f64x8::splat(simd, 0.0);
    for (first, clusters) in (0..).step_by(TOGETHER).zip(clusters.chunks_mut(TOGETHER)) {
        let mut sums = [[zero; WIDTH]; TOGETHER];
        let mut sizes = [zero; TOGETHER];
        for group in batch {
            for (offset, (sums, size)) in sums.iter_mut().zip(&mut sizes).enumerate() {
                let is_member = group.numbers.simd_eq((first + offset) as f64);
                for (sum, &column) in sums.iter_mut().zip(&group.columns) {
                    *sum = is_member.select(*sum + column, *sum);
                }
                *size = is_member.select(*size + 1.0, *size);
            }
        }
        for ((cluster, sums), size) in clusters.iter_mut().zip(sums).zip(sizes) {
            for (sum, lanes) in cluster.sum.iter_mut().zip(sums) {
                *sum += total(lanes);
            }
            cluster.size += total(size) as u64;
        }
    }
}

/// Adds the first eight of `records` to the clusters `numbers`, one by one.
#[inline(always)]
fn add_group<S: Simd>(
    simd: S,
    numbers: f64x8<S>,
    records: &[f64],
    width: usize,
    clusters: &mut [Cluster],
) {
    for (lane, number) in to_integers(numbers).into_iter().enumerate() {
        let cluster = &mut clusters[number as u32 as usize];
        let record = &records[lane * width..][..width];
        add_record(simd, &mut cluster.sum[..width], record);
        cluster.size += 1;
    }
}

/// Adds `record` to `sums`, member by member.
#[inline(always)]
fn add_record<S: Simd>(simd: S, sums: &mut [f64], record: &[f64]) {
    let (sum_vectors, last_sums) = sums.as_chunks_mut::<LANES>();
    let (vectors, last_values) = record.as_chunks::<LANES>();
    for (sum, vector) in sum_vectors.iter_mut().zip(vectors) {
        let added = f64x8::load_array_ref(simd, sum) + f64x8::load_array_ref(simd, vector);
        added.store_array(sum);
    }
    for (sum, value) in last_sums.iter_mut().zip(last_values) {
        *sum += value;
    }
}
