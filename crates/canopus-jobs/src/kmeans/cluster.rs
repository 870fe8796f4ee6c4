//! Clusters, and adding records to them.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};

use super::short_screen::MAX_COUNT;
use crate::lanes::LANES;

/// The reduction object of k-means: the records that were assigned to one centroid.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cluster {
    /// The sum of each member of the records.
    pub(super) sum: Vec<f64>,
    /// The number of records.
    pub(super) size: u64,
    /// A sum of squared distances. The kernels add those of all clusters to the first, so only the
    /// total has a meaning, and only in the last step.
    pub(super) inertia: f64,
}

/// Neighbouring records are often in one cluster, and each would wait for the one before to be
/// added. So they take turns at this many copies of each sum.
const COPIES: usize = 4;

/// The sums of the short records of one run.
#[repr(C, align(64))]
pub(super) struct ShortTally<'a, const WIDTH: usize> {
    sums: [[[f64; WIDTH]; MAX_COUNT]; COPIES],
    sizes: [[u64; MAX_COUNT]; COPIES],
    /// The squared differences from the centroids, member by member.
    inertia: [[f64; WIDTH]; COPIES],
    /// `None` if the inertia is not wanted.
    centroids: Option<&'a [[f64; WIDTH]]>,
}

impl<'a, const WIDTH: usize> ShortTally<'a, WIDTH> {
    #[inline(always)]
    pub(super) fn new(centroids: Option<&'a [[f64; WIDTH]]>) -> Self {
        Self {
            sums: [[[0.0; WIDTH]; MAX_COUNT]; COPIES],
            sizes: [[0; MAX_COUNT]; COPIES],
            inertia: [[0.0; WIDTH]; COPIES],
            centroids,
        }
    }

    /// Adds the first `N` of `records` to the clusters `numbers`.
    #[inline(always)]
    pub(super) fn add<const N: usize>(&mut self, records: &[f64], numbers: &[u32; N]) {
        let records = &records.as_chunks::<WIDTH>().0[..N];
        for (at, &record) in records.iter().enumerate() {
            // The remainder changes nothing, and spares a check of the bounds.
            let number = numbers[at] as usize % MAX_COUNT;
            for (sum, value) in self.sums[at % COPIES][number].iter_mut().zip(record) {
                *sum += value;
            }
            self.sizes[at % COPIES][number] += 1;
        }
        let Some(centroids) = self.centroids else {
            return;
        };
        for (at, &record) in records.iter().enumerate() {
            let centroid = centroids[numbers[at] as usize];
            for (member, sum) in self.inertia[at % COPIES].iter_mut().enumerate() {
                let difference = record[member] - centroid[member];
                *sum += difference * difference;
            }
        }
    }

    #[inline(always)]
    pub(super) fn finish(&self, clusters: &mut [Cluster]) {
        for (number, cluster) in clusters.iter_mut().enumerate() {
            for (sums, sizes) in self.sums.iter().zip(&self.sizes) {
                for (sum, part) in cluster.sum[..WIDTH].iter_mut().zip(sums[number]) {
                    *sum += part;
                }
                cluster.size += sizes[number];
            }
        }
        clusters[0].inertia += self.inertia.as_flattened().iter().sum::<f64>();
    }
}

/// Adds the first eight of `records` to the clusters `numbers`, one by one.
#[inline(always)]
pub(super) fn add_group<S: Simd>(
    simd: S,
    numbers: [u32; LANES],
    records: &[f64],
    width: usize,
    clusters: &mut [Cluster],
) {
    for (lane, number) in numbers.into_iter().enumerate() {
        let cluster = &mut clusters[number as usize];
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
