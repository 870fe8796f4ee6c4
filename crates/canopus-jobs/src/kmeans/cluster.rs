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
        const { assert!(N.is_multiple_of(COPIES)) };
        let records = &records.as_chunks::<WIDTH>().0[..N];
        if *numbers == [numbers[0]; N] {
            return self.add_to_one(records, numbers[0] as usize);
        }
        for (at, &record) in records.iter().enumerate() {
            // The remainder changes nothing, and spares a check of the bounds.
            let number = numbers[at] as usize % MAX_COUNT;
            add_members(&mut self.sums[at % COPIES][number], &record);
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

    /// Adds `records` that are all in one cluster, as in a smooth field. They are summed in
    /// registers first.
    #[inline(always)]
    fn add_to_one(&mut self, records: &[[f64; WIDTH]], number: usize) {
        let (turns, _) = records.as_chunks::<COPIES>();
        let mut sums = [[0.0; WIDTH]; COPIES];
        for turn in turns {
            add_members(sums.as_flattened_mut(), turn.as_flattened());
        }
        for (copy, sum) in self.sums.iter_mut().zip(&sums) {
            add_members(&mut copy[number], sum);
        }
        self.sizes[0][number] += records.len() as u64;

        let Some(centroids) = self.centroids else {
            return;
        };
        let centroid = [centroids[number]; COPIES];
        for turn in turns {
            let pairs = turn.as_flattened().iter().zip(centroid.as_flattened());
            for (sum, (value, centre)) in self.inertia.as_flattened_mut().iter_mut().zip(pairs) {
                *sum += (value - centre) * (value - centre);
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
    add_members(last_sums, last_values);
}

#[inline(always)]
fn add_members(sums: &mut [f64], members: &[f64]) {
    for (sum, member) in sums.iter_mut().zip(members) {
        *sum += member;
    }
}
