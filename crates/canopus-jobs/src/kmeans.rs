//! k-means clustering by Lloyd's steps.

use fearless_simd::{f64x4, f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, require, vectorized,
};

use crate::lanes::{LANES, groups, load_columns, total, whole};
use crate::nearest::{distance, nearest, nearest_of_eight};

const MAX_CENTROIDS: usize = 1 << 16;
const MAX_COORDINATES: usize = 1 << 24;

/// Lloyd's steps from given centroids. A tie goes to the first, and an empty cluster stays put.
#[derive(Clone, Debug)]
pub struct KMeans {
    /// Where each run starts, unless it goes on from the last.
    init: Option<Vec<f64>>,
    centroids: Vec<f64>,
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
        Ok(Self { init: Some(centroids.concat()), centroids: centroids.concat(), width, iterations, done: 0 })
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
    /// With `columns` of a length that the compiler knows, they stay in registers.
    #[inline(always)]
    fn assign<S: Simd>(
        &self,
        simd: S,
        values: &[f64],
        columns: &mut [f64x8<S>],
        clusters: &mut [Cluster],
    ) -> Vec<usize> {
        let (width, mut inertia, mut left_out) = (columns.len(), f64x8::splat(simd, 0.0), Vec::new());
        // With few sums, each has lanes of its own and takes every group under a mask. That beats adding
        // record by record, where each addition may have to wait for the one before.
        let lanes = Some(clusters.len() * (width + 1)).filter(|&sums| sums <= 64);
        let mut in_lanes = vec![inertia; lanes.unwrap_or(0)];
        for first in (0..groups(values, width)).map(|group| group * LANES) {
            let records = &values[first * width..];
            load_columns(simd, records, columns);
            let (numbers, distances) = nearest_of_eight(simd, records, columns, &self.centroids);
            if !distances.is_finite().all_true() {
                left_out.push(first);
                continue;
            }
            inertia += distances;
            if lanes.is_some() {
                for (number, sums) in (0u8..).zip(in_lanes.chunks_exact_mut(width + 1)) {
                    let is_member = numbers.simd_eq(f64::from(number));
                    for (sum, &column) in sums.iter_mut().zip(&*columns) {
                        *sum = is_member.select(*sum + column, *sum);
                    }
                    sums[width] = is_member.select(sums[width] + 1.0, sums[width]);
                }
                continue;
            }
            for (number, record) in
                whole(numbers).into_iter().zip(records[..LANES * width].chunks_exact(width))
            {
                let cluster = &mut clusters[number as u32 as usize];
                add(simd, &mut cluster.sum[..width], record);
                cluster.size += 1;
            }
        }
        for (cluster, sums) in clusters.iter_mut().zip(in_lanes.chunks_exact(width + 1)) {
            cluster.sum.iter_mut().zip(sums).for_each(|(sum, &lanes)| *sum += total(lanes));
            cluster.size += total(sums[width]) as u64;
        }
        clusters[0].inertia += total(inertia);
        left_out
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, sum: &mut [f64], record: &[f64]) {
    let ((sums, last_sums), (vectors, rest)) = (sum.as_chunks_mut::<LANES>(), record.as_chunks::<LANES>());
    for (sum, vector) in sums.iter_mut().zip(vectors) {
        (f64x8::load_array_ref(simd, sum) + f64x8::load_array_ref(simd, vector)).store_array(sum);
    }
    if let (Some(sum), Some(rest)) = (last_sums.first_chunk_mut(), rest.first_chunk()) {
        (f64x4::load_array_ref(simd, sum) + f64x4::load_array_ref(simd, rest)).store_array(sum);
    }
    let done = rest.len() / 4 * 4;
    last_sums[done..].iter_mut().zip(&rest[done..]).for_each(|(sum, value)| *sum += value);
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
        self.done += 1;
        Ok(if self.done < self.iterations { Flow::Again } else { Flow::Done })
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let (values, clusters) = (run.values(), reducer.objects());
        let left_out = vectorized!(simd => {
            let zero = f64x8::splat(simd, 0.0);
            match self.width {
                1 => self.assign(simd, values, &mut [zero; 1], clusters),
                2 => self.assign(simd, values, &mut [zero; 2], clusters),
                3 => self.assign(simd, values, &mut [zero; 3], clusters),
                4 => self.assign(simd, values, &mut [zero; 4], clusters),
                width => self.assign(simd, values, &mut vec![zero; width], clusters),
            }
        });
        crate::lanes::reduce_left_out(self, run, &left_out, reducer)
    }
}
