//! k-means clustering by Lloyd's steps.

mod kernels;
mod nearest;
mod screen;
mod seeding;

use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, require, vectorized,
};

use nearest::{Arranged, distance, nearest};
use screen::Screen;
pub use seeding::KMeansSeeding;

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
    screen: Screen,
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

fn check_size(k: usize, width: usize) -> Result<()> {
    require!(
        (1..=MAX_CENTROIDS).contains(&k),
        "k must be from 1 to {MAX_CENTROIDS}, not {k}"
    );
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
        let is_sound = |centroid: &Vec<f64>| {
            centroid.len() == width && centroid.iter().all(|value| value.is_finite())
        };
        require!(
            width > 0 && centroids.iter().all(is_sound),
            "init: centroids must be lists of finite numbers, all of one length"
        );
        let (centroids, arranged, screen) =
            (centroids.concat(), Arranged::default(), Screen::default());
        Ok(Self {
            init: Some(centroids.clone()),
            centroids,
            arranged,
            screen,
            width,
            iterations,
            done: 0,
        })
    }

    /// Makes each run start from the centroids of the one before, to follow clusters through time.
    #[must_use]
    pub fn keep_going(self) -> Self {
        Self { init: None, ..self }
    }

    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Cluster>) -> Clustering {
        Clustering {
            centroids: self
                .centroids
                .chunks(self.width)
                .map(<[f64]>::to_vec)
                .collect(),
            sizes: map.iter().map(|(_, cluster)| cluster.size).collect(),
            inertia: map.iter().map(|(_, cluster)| cluster.inertia).sum(),
        }
    }

    fn arrange(&mut self) {
        self.arranged = Arranged::new(&self.centroids, self.width);
        self.screen = Screen::new(&self.centroids, self.width);
    }
}

impl Job for KMeans {
    type Object = Cluster;
    type Output = ();

    fn new_object(&self) -> Cluster {
        Cluster {
            sum: vec![0.0; self.width],
            size: 0,
            inertia: 0.0,
        }
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.done = 0;
        self.init
            .iter()
            .for_each(|init| self.centroids.clone_from(init));
        self.arrange();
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
        cluster
            .sum
            .iter_mut()
            .zip(record.values())
            .for_each(|(sum, value)| *sum += value);
        cluster.size += 1;
        cluster.inertia += distance(
            record.values(),
            &self.centroids[key as usize * self.width..],
        );
    }

    fn merge(&self, cluster: &mut Cluster, other: Cluster) {
        cluster
            .sum
            .iter_mut()
            .zip(other.sum)
            .for_each(|(sum, other)| *sum += other);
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
        self.arrange();
        self.done += 1;
        Ok(if self.done < self.iterations {
            Flow::Again
        } else {
            Flow::Done
        })
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let (values, clusters) = (run.values(), reducer.objects());
        let left_out = match (self.width, clusters.len()) {
            (1, ..=32) => vectorized!(|simd| self.assign_short::<_, 1>(simd, values, clusters)),
            (2, ..=32) => vectorized!(|simd| self.assign_short::<_, 2>(simd, values, clusters)),
            (3, ..=32) => vectorized!(|simd| self.assign_short::<_, 3>(simd, values, clusters)),
            (4, ..=32) => vectorized!(|simd| self.assign_short::<_, 4>(simd, values, clusters)),
            (16.., 4..) => vectorized!(|simd| self.assign_long(simd, values, clusters)),
            _ => vectorized!(|simd| self.assign(simd, values, clusters)),
        };
        crate::lanes::reduce_left_out(self, run, &left_out, reducer)
    }
}
