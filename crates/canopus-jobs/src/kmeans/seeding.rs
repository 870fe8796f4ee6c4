//! First centroids by k-means++: each is a record, drawn with a chance in proportion to its squared
//! distance from the nearest centroid drawn before.
//!
//! One pass over the records makes many draws, as `race` explains, so a few passes make all. The
//! random numbers come from the records' global indices, so any split of the records finds the same
//! winners.

use fearless_simd::{f64x8, prelude::*};
use smart_core::{
    CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, vectorized,
};

use super::limits::check_size;
use super::nearest::{CentroidBlocks, nearest, nearest_of_eight};
use super::race::{Leaders, Runner};
use crate::columns::{group_count, load_columns, reduce_left_out};
use crate::lanes::LANES;

/// Draws first centroids for [`KMeans`](crate::KMeans), in a few iterations.
#[derive(Clone, Debug)]
pub struct KMeansSeeding {
    k: usize,
    seed: u64,
    width: usize,
    /// Those drawn so far, one after another.
    centroids: Vec<f64>,
    blocks: CentroidBlocks,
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
            blocks: CentroidBlocks::default(),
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

    /// How many records a pass keeps. More make for fewer passes, and change no record's chances.
    #[inline(always)]
    fn places(&self) -> usize {
        const MAX_VALUES: usize = 1 << 22;
        // The first centroid gives the weights their meaning, so it is drawn alone.
        if self.centroids.is_empty() {
            return 1;
        }
        (4 * self.k + 64).min(MAX_VALUES.div_ceil(self.width))
    }

    /// A random number between 0 and 1, which depends only on the seed, the pass and `index`.
    #[inline(always)]
    fn uniform(&self, index: u64) -> f64 {
        // The number of coordinates drawn so far tells the passes apart.
        let pass = self.centroids.len() as u64;
        let stream = scramble(self.seed ^ pass.rotate_left(32));
        let top_53_bits = scramble(stream.wrapping_add(index)) >> 11;
        (top_53_bits as f64 + 0.5) * (0.5 * f64::EPSILON)
    }

    /// Enters `record` in the race. `squared_distance` is to its nearest centroid.
    #[inline(always)]
    fn race(&self, record: Record, squared_distance: f64, leaders: &mut Leaders) {
        // In the first draw all records have the same chance.
        let weight = if self.centroids.is_empty() {
            1.0
        } else {
            // An infinite weight would make every such record's time 0.
            squared_distance.min(f64::MAX)
        };
        let index = record.index();
        let uniform = self.uniform(index);
        // The time, `-ln(1 - uniform) / weight`, is at least `uniform / weight`. That rules out
        // nearly all records without a logarithm. The half leaves room for rounding.
        if 0.5 * uniform > leaders.horizon() * weight {
            return;
        }
        let time = -(-uniform).ln_1p() / weight;
        if time <= leaders.horizon() {
            let runner = Runner {
                time,
                weight,
                index,
                values: record.values().to_vec(),
            };
            leaders.enter(runner, self.places());
        }
    }

    /// Enters the records of `run` in groups of eight. Groups with a missing value are left out,
    /// and the first record of each is returned.
    #[inline(always)]
    fn race_groups<S: Simd>(&self, simd: S, run: &Run, leaders: &mut Leaders) -> Vec<usize> {
        let values = run.values();
        let mut columns = vec![f64x8::splat(simd, 0.0); self.width];
        let mut left_out = Vec::new();
        for group in 0..group_count(values, self.width) {
            let first = group * LANES;
            let records = &values[first * self.width..];
            load_columns(simd, records, &mut columns);
            let distances =
                nearest_of_eight(simd, records, &columns, &self.blocks).squared_distance;
            if !distances.is_finite().all_true() {
                left_out.push(first);
                continue;
            }
            for (lane, distance) in distances.to_array().into_iter().enumerate() {
                self.race(run.record(first + lane), distance, leaders);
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
    type Object = Leaders;
    type Output = ();

    fn new_object(&self) -> Leaders {
        Leaders::new()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.width = records.width();
        self.centroids = Vec::new();
        check_size(self.k, self.width)
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn accumulate(&self, _: Key, record: Record, leaders: &mut Leaders) {
        let nearest = nearest(record.values(), &self.centroids);
        self.race(record, nearest.squared_distance, leaders);
    }

    fn merge(&self, leaders: &mut Leaders, other: Leaders) {
        leaders.merge(other, self.places());
    }

    /// Makes the winners centroids.
    fn post_combine(&mut self, map: &mut CombinationMap<Leaders>) -> Result<Flow> {
        let Some(leaders) = map.get_mut(0) else {
            return Ok(Flow::Done);
        };
        let leaders = std::mem::replace(leaders, Leaders::new());
        let wanted = self.k - self.centroids.len() / self.width;
        let winners = leaders.winners(self.places(), wanted);
        if winners.is_empty() {
            // No record is present, or every record is a centroid already.
            if let Some(first) = self.centroids.get(..self.width) {
                self.centroids.extend(first.repeat(wanted));
            }
            return Ok(Flow::Done);
        }
        self.centroids.extend(winners.iter().flatten());
        if winners.len() == wanted {
            return Ok(Flow::Done);
        }
        self.blocks = CentroidBlocks::new(&self.centroids, self.width);
        Ok(Flow::Again)
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        // The kernel finds distances to centroids, of which the first draw has none.
        if self.centroids.is_empty() {
            return reducer.reduce_records(self, run);
        }
        let leaders = &mut reducer.objects()[0];
        let left_out = vectorized!(|simd| self.race_groups(simd, run, leaders));
        // Groups with a missing value, and the last few records, go one by one.
        reduce_left_out(self, run, &left_out, reducer)
    }
}
