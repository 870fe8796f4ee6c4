//! k-means clustering by Lloyd's steps.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, require, vectorized,
};

use crate::lanes::{LANES, groups, load_columns, total, whole};
use crate::nearest::{Arranged, distance, nearest, nearest_of_eight};

const MAX_CENTROIDS: usize = 1 << 16;
const MAX_COORDINATES: usize = 1 << 24;

/// Lloyd's steps from given centroids. A tie goes to the first, and an empty cluster stays put.
#[derive(Clone, Debug)]
pub struct KMeans {
    /// Where each run starts, unless it goes on from the last.
    init: Option<Vec<f64>>,
    centroids: Vec<f64>,
    /// The same, for the kernels.
    arranged: Arranged,
    width: usize,
    iterations: usize,
    done: usize,
}

/// The result of [`KMeans`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Clustering {
    /// The centroids after the last step.
    pub centroids: Vec<Vec<f64>>,
    /// How many records the last assignment gave to each.
    pub sizes: Vec<u64>,
    /// The sum of the squared distances of that assignment.
    pub inertia: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cluster {
    sum: Vec<f64>,
    size: u64,
    /// Only the total over all clusters has a meaning.
    inertia: f64,
}

pub(crate) fn check_size(k: usize, width: usize) -> Result<()> {
    require!((1..=MAX_CENTROIDS).contains(&k), "k must be from 1 to {MAX_CENTROIDS}, not {k}");
    require!(
        k.saturating_mul(width) <= MAX_COORDINATES,
        "k = {k} centroids of {width} values exceed 2^24 values"
    );
    Ok(())
}

impl KMeans {
    /// Takes `iterations` steps from `centroids`, of which there may be 65,536.
    pub fn new(centroids: &[Vec<f64>], iterations: usize) -> Result<Self> {
        let width = centroids.first().map_or(0, Vec::len);
        check_size(centroids.len(), width)?;
        crate::check_iterations(iterations)?;
        let is_sound =
            |centroid: &Vec<f64>| centroid.len() == width && centroid.iter().all(|value| value.is_finite());
        require!(
            width > 0 && centroids.iter().all(is_sound),
            "init: centroids must be lists of finite numbers, all of one length"
        );
        let (centroids, arranged) = (centroids.concat(), Arranged::default());
        Ok(Self { init: Some(centroids.clone()), centroids, arranged, width, iterations, done: 0 })
    }

    /// Makes each run start from the centroids of the one before, to follow clusters through time.
    #[must_use]
    pub fn keep_going(self) -> Self {
        Self { init: None, ..self }
    }

    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Cluster>) -> Clustering {
        Clustering {
            centroids: self.centroids.chunks(self.width).map(<[f64]>::to_vec).collect(),
            sizes: map.iter().map(|(_, cluster)| cluster.size).collect(),
            inertia: map.iter().map(|(_, cluster)| cluster.inertia).sum(),
        }
    }

    /// Assigns the records in groups of eight, and returns the first of each group that it left out.
    #[inline(always)]
    fn assign<S: Simd>(&self, simd: S, values: &[f64], clusters: &mut [Cluster]) -> Vec<usize> {
        let (width, mut columns) = (self.width, vec![f64x8::splat(simd, 0.0); self.width]);
        let mut assignment = Assignment { inertia: columns[0], left_out: Vec::new() };
        for first in (0..groups(values, width)).map(|group| group * LANES) {
            let Some(numbers) = assignment.nearest(simd, &self.arranged, values, first, &mut columns) else {
                continue;
            };
            for (number, record) in
                whole(numbers).into_iter().zip(values[first * width..][..LANES * width].chunks_exact(width))
            {
                let cluster = &mut clusters[number as u32 as usize];
                add(simd, &mut cluster.sum[..width], record);
                cluster.size += 1;
            }
        }
        assignment.finish(clusters)
    }

    /// As [`Self::assign`], for short records and few clusters. Adding such records one by one would have
    /// each wait for the one before. Instead a few clusters at a time keep their sums in registers, and
    /// take every group under a mask.
    #[inline(always)]
    fn assign_short<S: Simd, const WIDTH: usize>(
        &self,
        simd: S,
        values: &[f64],
        clusters: &mut [Cluster],
    ) -> Vec<usize> {
        const TOGETHER: usize = 4;
        const GROUPS: usize = 64;
        let (zero, nowhere, one) =
            (f64x8::splat(simd, 0.0), f64x8::splat(simd, -1.0), f64x8::splat(simd, 1.0));
        let (mut assignment, all) =
            (Assignment { inertia: zero, left_out: Vec::new() }, groups(values, WIDTH));
        let mut held = [([zero; WIDTH], zero); GROUPS];
        for start in (0..all).step_by(GROUPS) {
            let held = &mut held[..GROUPS.min(all - start)];
            for (group, slot) in (start..).zip(&mut *held) {
                let mut columns = [zero; WIDTH];
                let numbers = assignment.nearest(simd, &self.arranged, values, group * LANES, &mut columns);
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
                    cluster.sum.iter_mut().zip(sums).for_each(|(sum, lanes)| *sum += total(lanes));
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

#[inline(always)]
fn add<S: Simd>(simd: S, sum: &mut [f64], record: &[f64]) {
    let ((sums, last_sums), (vectors, rest)) = (sum.as_chunks_mut::<LANES>(), record.as_chunks::<LANES>());
    for (sum, vector) in sums.iter_mut().zip(vectors) {
        (f64x8::load_array_ref(simd, sum) + f64x8::load_array_ref(simd, vector)).store_array(sum);
    }
    last_sums.iter_mut().zip(rest).for_each(|(sum, value)| *sum += value);
}

impl Job for KMeans {
    type Object = Cluster;
    type Output = ();

    fn new_object(&self) -> Cluster {
        Cluster { sum: vec![0.0; self.width], size: 0, inertia: 0.0 }
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.done = 0;
        self.init.iter().for_each(|init| self.centroids.clone_from(init));
        self.arranged = Arranged::new(&self.centroids, self.width);
        require!(
            records.width() == self.width,
            "the centroids have {} values, and the records {}",
            self.width,
            records.width()
        );
        Ok(())
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.centroids.len() / self.width)
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(nearest(record.values(), &self.centroids).0 as Key)
    }

    fn accumulate(&self, key: Key, record: Record, cluster: &mut Cluster) {
        cluster.sum.iter_mut().zip(record.values()).for_each(|(sum, value)| *sum += value);
        cluster.size += 1;
        cluster.inertia += distance(record.values(), &self.centroids[key as usize * self.width..]);
    }

    fn merge(&self, cluster: &mut Cluster, other: Cluster) {
        cluster.sum.iter_mut().zip(other.sum).for_each(|(sum, other)| *sum += other);
        cluster.size += other.size;
        cluster.inertia += other.inertia;
    }

    fn post_combine(&mut self, map: &mut CombinationMap<Cluster>) -> Result<Flow> {
        for (centroid, (_, cluster)) in self.centroids.chunks_mut(self.width).zip(map.iter()) {
            // A sum that overflowed would put the centroid out of every record's reach for good.
            if cluster.size > 0 && cluster.sum.iter().all(|sum| sum.is_finite()) {
                centroid
                    .iter_mut()
                    .zip(&cluster.sum)
                    .for_each(|(value, sum)| *value = sum / cluster.size as f64);
            }
        }
        self.arranged = Arranged::new(&self.centroids, self.width);
        self.done += 1;
        Ok(if self.done < self.iterations { Flow::Again } else { Flow::Done })
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let (values, clusters) = (run.values(), reducer.objects());
        let left_out = match (self.width, clusters.len()) {
            (1, ..=32) => vectorized!(simd => self.assign_short::<_, 1>(simd, values, clusters)),
            (2, ..=32) => vectorized!(simd => self.assign_short::<_, 2>(simd, values, clusters)),
            (3, ..=32) => vectorized!(simd => self.assign_short::<_, 3>(simd, values, clusters)),
            (4, ..=32) => vectorized!(simd => self.assign_short::<_, 4>(simd, values, clusters)),
            _ => vectorized!(simd => self.assign(simd, values, clusters)),
        };
        crate::lanes::reduce_left_out(self, run, &left_out, reducer)
    }
}
