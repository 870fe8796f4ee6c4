//! First centroids by k-means++: each is a record, drawn with a chance in proportion to its squared
//! distance from the nearest centroid drawn before.
//!
//! A draw is a race. Each record waits for a random time, exponentially distributed with its weight
//! as the rate, and the shortest wait wins. Of records with weights 1 and 3, the second then wins
//! three times in four, and no total of the weights is needed. The random numbers come from the
//! records' global indices, so any split of the records finds the same winner.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, vectorized,
};

use super::limits::check_size;
use super::nearest::{CentroidBlocks, nearest, nearest_of_eight};
use crate::columns::{group_count, load_columns, reduce_left_out};
use crate::lanes::LANES;

/// Draws first centroids for [`KMeans`](crate::KMeans), one in each iteration.
#[derive(Clone, Debug)]
pub struct KMeansSeeding {
    k: usize,
    seed: u64,
    width: usize,
    /// Those drawn so far, one after another.
    centroids: Vec<f64>,
}

/// The reduction object of [`KMeansSeeding`]: the record with the shortest wait so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leader {
    time: f64,
    index: u64,
    /// Empty until a record has entered the race.
    values: Vec<f64>,
}

impl Leader {
    /// Whether record `index`, which waits for `time`, takes the lead. The lower index wins a tie.
    #[inline(always)]
    fn loses_to(&self, time: f64, index: u64) -> bool {
        (time, index) < (self.time, self.index)
    }
}

impl KMeansSeeding {
    /// Draws `k` centroids. The same `seed` and records give the same ones on any number of ranks.
    pub fn new(k: usize, seed: u64) -> Result<Self> {
        check_size(k, 1)?;
        Ok(Self {
            k,
            seed,
            width: 1,
            centroids: Vec::new(),
        })
    }

    /// The centroids, or `None` if no record was present. Some are equal if few records differ.
    pub fn result(&self) -> Option<Vec<Vec<f64>>> {
        if self.centroids.is_empty() {
            return None;
        }
        let centroids = self.centroids.chunks(self.width);
        Some(centroids.map(<[f64]>::to_vec).collect())
    }

    /// A random number between 0 and 1, which depends only on the seed, the draw and `index`.
    #[inline(always)]
    fn uniform(&self, index: u64) -> f64 {
        // The number of coordinates drawn so far tells the draws apart.
        let draw = self.centroids.len() as u64;
        let stream = scramble(self.seed ^ draw.rotate_left(32));
        let top_53_bits = scramble(stream.wrapping_add(index)) >> 11;
        (top_53_bits as f64 + 0.5) * (0.5 * f64::EPSILON)
    }

    /// Enters `record` in the race. `squared_distance` is to its nearest centroid.
    #[inline(always)]
    fn race(&self, record: Record, squared_distance: f64, leader: &mut Leader) {
        // In the first draw all records have the same chance.
        let weight = if self.centroids.is_empty() {
            1.0
        } else {
            // An infinite weight would make every such record's wait 0.
            squared_distance.min(f64::MAX)
        };
        let index = record.index();
        let uniform = self.uniform(index);
        // The wait, `-ln(1 - uniform) / weight`, is at least `uniform / weight`. That rules out
        // nearly all records without a logarithm. The half leaves room for rounding.
        if 0.5 * uniform > leader.time * weight {
            return;
        }
        let time = -(-uniform).ln_1p() / weight;
        if leader.loses_to(time, index) {
            *leader = Leader {
                time,
                index,
                values: record.values().to_vec(),
            };
        }
    }

    /// Enters the records of `run` in groups of eight. Groups with a missing value are left out,
    /// and the first record of each is returned.
    #[inline(always)]
    fn race_groups<S: Simd>(&self, simd: S, run: &Run, leader: &mut Leader) -> Vec<usize> {
        let values = run.values();
        let centroids = CentroidBlocks::new(&self.centroids, self.width);
        let mut columns = vec![f64x8::splat(simd, 0.0); self.width];
        let mut left_out = Vec::new();
        for group in 0..group_count(values, self.width) {
            let first = group * LANES;
            let records = &values[first * self.width..];
            load_columns(simd, records, &mut columns);
            let distances = nearest_of_eight(simd, records, &columns, &centroids).squared_distance;
            if !distances.is_finite().all_true() {
                left_out.push(first);
                continue;
            }
            for (lane, distance) in distances.to_array().into_iter().enumerate() {
                self.race(run.record(first + lane), distance, leader);
            }
        }
        left_out
    }
}

/// The output function of the SplitMix64 generator.
#[inline(always)]
fn scramble(number: u64) -> u64 {
    let mixed = number.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ (mixed >> 31)
}

impl Job for KMeansSeeding {
    type Object = Leader;
    type Output = ();

    fn new_object(&self) -> Leader {
        Leader {
            time: f64::INFINITY,
            index: u64::MAX,
            values: Vec::new(),
        }
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.width = records.width();
        self.centroids = Vec::new();
        check_size(self.k, self.width)
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn accumulate(&self, _: Key, record: Record, leader: &mut Leader) {
        let nearest = nearest(record.values(), &self.centroids);
        self.race(record, nearest.squared_distance, leader);
    }

    fn merge(&self, leader: &mut Leader, other: Leader) {
        if leader.loses_to(other.time, other.index) {
            *leader = other;
        }
    }

    /// Makes the winner a centroid. There is none if no record is present.
    fn post_combine(&mut self, map: &mut CombinationMap<Leader>) -> Result<Flow> {
        let Some(winner) = map.get(0).filter(|leader| !leader.values.is_empty()) else {
            return Ok(Flow::Done);
        };
        self.centroids.extend(&winner.values);
        if self.centroids.len() < self.k * self.width {
            Ok(Flow::Again)
        } else {
            Ok(Flow::Done)
        }
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        // The kernel finds distances to centroids, of which the first draw has none.
        if self.centroids.is_empty() {
            return reducer.reduce_records(self, run);
        }
        let leader = &mut reducer.objects()[0];
        let left_out = vectorized!(|simd| self.race_groups(simd, run, leader));
        // Groups with a missing value, and the last few records, go one by one.
        reduce_left_out(self, run, &left_out, reducer)
    }
}
