//! The race by which k-means++ draws several centroids from one pass over the records.
//!
//! Each record has a random distance to go, exponentially distributed, and its weight is its speed.
//! Of records with weights 1 and 3, the second then arrives first three times in four, and no total
//! of the weights is needed.
//!
//! The winner becomes a centroid, which lowers the weights of the records near it. They go on at
//! their lower speeds. What is left of an exponential distance is again exponential, so the next
//! arrival is a fair draw by the new weights (Gibson and Bruck's next reaction method).
//!
//! No record ever speeds up. So it is enough to keep those that are due first: until the time at
//! which the last of them was due, no other record can arrive.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use super::nearest::squared_distance;

/// A record in the race.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Runner {
    /// When it arrives, if it keeps its weight.
    pub(super) time: f64,
    pub(super) weight: f64,
    pub(super) index: u64,
    pub(super) values: Vec<f64>,
}

impl Runner {
    /// What runners are ordered by: the time, and in a tie the index. Times are not negative, so
    /// their bits are in the same order as they.
    fn rank(&self) -> (u64, u64) {
        (self.time.to_bits(), self.index)
    }

    /// Takes the weight that it has once `winner` is a centroid.
    fn slow_down(&mut self, winner: &Self) {
        let weight = squared_distance(&self.values, &winner.values);
        if weight == 0.0 {
            self.time = f64::INFINITY;
        } else if weight < self.weight {
            let still_to_go = (self.time - winner.time) * self.weight;
            self.time = winner.time + still_to_go / weight;
            self.weight = weight;
        }
    }
}

/// The reduction object of [`KMeansSeeding`](crate::KMeansSeeding): the records that are due first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leaders {
    /// In no order. Up to twice as many as are wanted gather here, so that few cuts are needed.
    runners: Vec<Runner>,
    /// No record that was turned away is due before this time.
    horizon: f64,
}

impl Leaders {
    pub(super) fn new() -> Self {
        Self {
            runners: Vec::new(),
            horizon: f64::MAX,
        }
    }

    /// A record that is due later than this need not enter.
    #[inline(always)]
    pub(super) fn horizon(&self) -> f64 {
        self.horizon
    }

    /// Adds `runner`, for a race in which the first `places` are kept.
    pub(super) fn enter(&mut self, runner: Runner, places: usize) {
        self.runners.push(runner);
        if self.runners.len() >= 2 * places {
            self.cut(places);
        }
    }

    pub(super) fn merge(&mut self, other: Self, places: usize) {
        self.runners.extend(other.runners);
        self.cut(places);
    }

    /// Keeps the first `places` runners. They are the same however the records were split.
    fn cut(&mut self, places: usize) {
        if self.runners.len() >= places {
            let (_, last, _) = self
                .runners
                .select_nth_unstable_by_key(places - 1, Runner::rank);
            self.horizon = last.time;
            self.runners.truncate(places);
        }
    }

    /// Runs the race among the first `places`, and returns the values of the winners in order.
    ///
    /// It ends at the horizon, or with `most` winners. There is one at least if anyone entered.
    pub(super) fn winners(mut self, places: usize, most: usize) -> Vec<Vec<f64>> {
        self.cut(places);
        let mut queue = BinaryHeap::new();
        for (number, runner) in self.runners.iter().enumerate() {
            queue.push(Reverse((runner.rank(), number)));
        }
        // A runner learns of the winners only when it is due, which many never are.
        let mut winners_known = vec![0; self.runners.len()];
        let mut winners: Vec<Runner> = Vec::new();
        while winners.len() < most
            && let Some(Reverse((rank, number))) = queue.pop()
        {
            let runner = &mut self.runners[number];
            for winner in &winners[winners_known[number]..] {
                runner.slow_down(winner);
                if runner.time > self.horizon {
                    break;
                }
            }
            winners_known[number] = winners.len();
            if runner.rank() == rank {
                winners.push(runner.clone());
            } else if runner.time <= self.horizon {
                queue.push(Reverse((runner.rank(), number)));
            }
        }
        winners.into_iter().map(|winner| winner.values).collect()
    }
}
