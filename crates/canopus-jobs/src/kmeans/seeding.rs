//! First centroids by k-means++: each is drawn with a chance that goes as its squared distance from
//! those before.
//!
//! A draw is a race. Each record waits an exponential time, with its weight as the rate, and the first
//! wins. The times come from the records' global indices, so any split of them finds the same winner.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, vectorized,
};

use super::check_size;
use super::nearest::{Arranged, nearest, nearest_of_eight};
use crate::lanes::{LANES, groups, load_columns, reduce_left_out};

/// Draws first centroids for [`KMeans`](crate::KMeans), one in each iteration.
#[derive(Clone, Debug)]
pub struct KMeansSeeding {
    k: usize,
    seed: u64,
    width: usize,
    centroids: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leader {
    time: f64,
    index: u64,
    values: Vec<f64>,
}

impl KMeansSeeding {
    /// Draws `k` centroids. The same `seed` and records give the same ones on any number of ranks.
    pub fn new(k: usize, seed: u64) -> Result<Self> {
        check_size(k, 1).map(|()| Self {
            k,
            seed,
            width: 1,
            centroids: Vec::new(),
        })
    }

    /// The centroids, or `None` if no record was present. Some are equal if few records differ.
    pub fn result(&self) -> Option<Vec<Vec<f64>>> {
        (!self.centroids.is_empty()).then(|| {
            self.centroids
                .chunks(self.width)
                .map(<[f64]>::to_vec)
                .collect()
        })
    }

    #[inline(always)]
    fn race(&self, record: Record, distance: f64, leader: &mut Leader) {
        let weight = if self.centroids.is_empty() {
            1.0
        } else {
            distance.min(f64::MAX)
        };
        let index = record.index();
        let stream = scramble(self.seed ^ (self.centroids.len() as u64).rotate_left(32));
        let uniform =
            ((scramble(stream.wrapping_add(index)) >> 11) as f64 + 0.5) * (0.5 * f64::EPSILON);
        // The wait is at least `uniform / weight`, which rules out nearly all records without a logarithm.
        if 0.5 * uniform > leader.time * weight {
            return;
        }
        let time = -(-uniform).ln_1p() / weight;
        if (time, index) < (leader.time, leader.index) {
            *leader = Leader {
                time,
                index,
                values: record.values().to_vec(),
            };
        }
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
        (self.width, self.centroids) = (records.width(), Vec::new());
        check_size(self.k, self.width)
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn accumulate(&self, _: Key, record: Record, leader: &mut Leader) {
        self.race(record, nearest(record.values(), &self.centroids).1, leader);
    }

    fn merge(&self, leader: &mut Leader, other: Leader) {
        if (other.time, other.index) < (leader.time, leader.index) {
            *leader = other;
        }
    }

    fn post_combine(&mut self, map: &mut CombinationMap<Leader>) -> Result<Flow> {
        let winner = map.get(0).map_or(&[][..], |leader| &leader.values);
        self.centroids.extend(winner);
        Ok(
            if !winner.is_empty() && self.centroids.len() < self.k * self.width {
                Flow::Again
            } else {
                Flow::Done
            },
        )
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        if self.centroids.is_empty() {
            return reducer.reduce_records(self, run);
        }
        let (values, leader, mut left_out) = (run.values(), &mut reducer.objects()[0], Vec::new());
        let centroids = Arranged::new(&self.centroids, self.width);
        vectorized!(simd => {
            let mut columns = vec![f64x8::splat(simd, 0.0); self.width];
            for first in (0..groups(values, self.width)).map(|group| group * LANES) {
                load_columns(simd, &values[first * self.width..], &mut columns);
                let (_, distances) = nearest_of_eight(simd, &values[first * self.width..], &columns, &centroids);
                if !distances.is_finite().all_true() {
                    left_out.push(first);
                    continue;
                }
                for (lane, distance) in distances.to_array().into_iter().enumerate() {
                    self.race(run.record(first + lane), distance, leader);
                }
            }
        });
        reduce_left_out(self, run, &left_out, reducer)
    }
}
