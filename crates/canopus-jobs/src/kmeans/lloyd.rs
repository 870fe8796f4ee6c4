//! The k-means job. Each of Lloyd's steps assigns every record to its nearest centroid, and then
//! moves each centroid to the mean of its records.
//!
//! A key is a centroid's number, and its reduction object is a [`Cluster`].

use serde::Serialize;
use smart_core::{CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, require};

use super::assignment::Centroids;
use super::cluster::Cluster;
use super::limits::check_size;
use super::nearest::{nearest, squared_distance};
use crate::checks::check_iterations;
use crate::columns::reduce_left_out;

/// Lloyd's steps from given centroids. A tie goes to the first, and an empty cluster stays put.
#[derive(Clone, Debug)]
pub struct KMeans {
    start: Start,
    centroids: Centroids,
    iterations: usize,
    steps_taken: usize,
}

/// The centroids that each run of the job starts from.
#[derive(Clone, Debug)]
enum Start {
    /// These coordinates, every time.
    Given(Vec<f64>),
    /// Those that the run before ended with.
    Previous,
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

impl KMeans {
    /// Takes `iterations` steps from `centroids`, of which there may be 65,536.
    pub fn new(centroids: &[Vec<f64>], iterations: usize) -> Result<Self> {
        let width = centroids.first().map_or(0, Vec::len);
        check_size(centroids.len(), width)?;
        check_iterations(iterations)?;
        let is_sound = |centroid: &Vec<f64>| {
            centroid.len() == width && centroid.iter().all(|value| value.is_finite())
        };
        require!(
            width > 0 && centroids.iter().all(is_sound),
            "init: centroids must be lists of finite numbers, all of one length"
        );
        let coordinates = centroids.concat();
        Ok(Self {
            start: Start::Given(coordinates.clone()),
            centroids: Centroids::new(coordinates, width),
            iterations,
            steps_taken: 0,
        })
    }

    /// Makes each run start from the centroids of the one before, to follow clusters through time.
    #[must_use]
    pub fn keep_going(self) -> Self {
        Self {
            start: Start::Previous,
            ..self
        }
    }

    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Cluster>) -> Clustering {
        let centroids = self.centroids.coordinates().chunks(self.centroids.width());
        Clustering {
            centroids: centroids.map(<[f64]>::to_vec).collect(),
            sizes: map.iter().map(|(_, cluster)| cluster.size).collect(),
            inertia: map.iter().map(|(_, cluster)| cluster.inertia).sum(),
        }
    }
}

impl Job for KMeans {
    type Object = Cluster;
    type Output = ();

    fn new_object(&self) -> Cluster {
        Cluster {
            sum: vec![0.0; self.centroids.width()],
            size: 0,
            inertia: 0.0,
        }
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        let width = self.centroids.width();
        self.steps_taken = 0;
        if let Start::Given(coordinates) = &self.start {
            self.centroids = Centroids::new(coordinates.clone(), width);
        }
        require!(
            records.width() == width,
            "the centroids have {width} values, and the records {}",
            records.width()
        );
        Ok(())
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.centroids.count())
    }

    fn key(&self, record: Record) -> Option<Key> {
        let nearest = nearest(record.values(), self.centroids.coordinates());
        Some(nearest.number as Key)
    }

    fn accumulate(&self, key: Key, record: Record, cluster: &mut Cluster) {
        for (sum, value) in cluster.sum.iter_mut().zip(record.values()) {
            *sum += value;
        }
        cluster.size += 1;
        cluster.inertia += squared_distance(record.values(), self.centroids.get(key as usize));
    }

    fn merge(&self, cluster: &mut Cluster, other: Cluster) {
        for (sum, other) in cluster.sum.iter_mut().zip(other.sum) {
            *sum += other;
        }
        cluster.size += other.size;
        cluster.inertia += other.inertia;
    }

    /// Moves each centroid to the mean of its cluster.
    fn post_combine(&mut self, map: &mut CombinationMap<Cluster>) -> Result<Flow> {
        let width = self.centroids.width();
        let mut coordinates = self.centroids.coordinates().to_vec();
        for (centroid, (_, cluster)) in coordinates.chunks_mut(width).zip(map.iter()) {
            // A sum that overflowed would put the centroid out of every record's reach for good.
            let has_mean = cluster.size > 0 && cluster.sum.iter().all(|sum| sum.is_finite());
            if has_mean {
                for (coordinate, sum) in centroid.iter_mut().zip(&cluster.sum) {
                    *coordinate = sum / cluster.size as f64;
                }
            }
        }
        self.centroids = Centroids::new(coordinates, width);

        self.steps_taken += 1;
        if self.steps_taken < self.iterations {
            Ok(Flow::Again)
        } else {
            Ok(Flow::Done)
        }
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let is_last_step = self.steps_taken + 1 == self.iterations;
        let left_out = self
            .centroids
            .assign(run.values(), reducer.objects(), is_last_step);
        reduce_left_out(self, run, &left_out, reducer)
    }
}
