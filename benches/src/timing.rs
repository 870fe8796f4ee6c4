//! What every experiment uses: its input, the clock, the check of its answers, and the report.

use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use smart_core::comm::Communicator;
use smart_core::{Error, Field, Piece, Result, Scheduler, Settings};

use crate::arguments::Arguments;

pub struct Bench<'a> {
    pub comm: &'a dyn Communicator,
    pub arguments: &'a Arguments,
}

/// Something to time, which can be run again and again.
pub type Work<'a> = &'a mut dyn FnMut() -> Result<()>;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl Bench<'_> {
    /// Whether `--only` lets the measurement called `name` run.
    pub fn wants(&self, name: &str) -> bool {
        name.contains(&self.arguments.only)
    }

    pub fn scheduler(&self) -> Result<Scheduler> {
        Scheduler::new(self.comm, &Settings::with_threads(self.arguments.threads))
    }

    /// This rank's values: bell-shaped noise between -4 and 4.
    pub fn noise(&self) -> Vec<f64> {
        let mut random = SmallRng::seed_from_u64(self.comm.rank() as u64);
        let mut values = Vec::with_capacity(self.arguments.values);
        for _ in 0..self.arguments.values {
            let sum_of_four: f64 = (0..4).map(|_| random.random_range(-1.0..1.0)).sum();
            values.push(sum_of_four);
        }
        values
    }

    /// Eight centroids for k-means to start from: rank 0's first records of `width` values.
    pub fn first_centroids(&self, values: &[f64], width: usize) -> Result<Vec<Vec<f64>>> {
        self.comm.from_root(|| {
            let records = values.chunks(width).take(8);
            Ok(records.map(<[f64]>::to_vec).collect())
        })
    }

    /// A field of one axis, of which each rank holds as many values as this one.
    pub fn field<'a>(&self, name: &str, values: &'a [f64]) -> Field<'a> {
        let piece = Piece::new(values, &[values.len()]).at(&[values.len() * self.comm.rank()]);
        Field::new(name, &[values.len() * self.comm.size()]).piece(piece)
    }

    /// The seconds that the slowest rank takes for `work`.
    pub fn seconds(&self, work: Work) -> Result<f64> {
        // OpenMP's threads spin for a while after their work, which must not slow the next.
        if self.arguments.threads > 1 {
            std::thread::sleep(Duration::from_millis(20));
        }
        // All ranks start together.
        self.comm.agree(Ok(()))?;
        let began = Instant::now();
        let outcome = work().map(|()| began.elapsed().as_secs_f64());
        self.comm.all_reduce(outcome, |a, b| Ok(a.max(b)))
    }

    /// The median of [`Self::seconds`] over `runs` runs of `work`.
    pub fn median_seconds(&self, runs: usize, work: Work) -> Result<f64> {
        let mut seconds = Vec::new();
        for _ in 0..runs {
            seconds.push(self.seconds(work)?);
        }
        Ok(median(seconds))
    }

    /// Reports each side's median time for one of `units`, and the median ratio of theirs to ours.
    ///
    /// The sides take turns, so that the machine's noise falls on both alike.
    pub fn compare(&self, name: &str, units: usize, ours: Work, theirs: Work) -> Result<()> {
        // The first turn of each touches fresh memory, and does not count.
        self.seconds(ours)?;
        self.seconds(theirs)?;

        let mut our_times = Vec::new();
        let mut their_times = Vec::new();
        let mut speedups = Vec::new();
        for _ in 0..self.arguments.repeats {
            let our_time = self.seconds(ours)?;
            let their_time = self.seconds(theirs)?;
            our_times.push(our_time);
            their_times.push(their_time);
            speedups.push(their_time / our_time);
        }
        let to_ns_per_unit = 1e9 / units as f64;
        let measured = json!({
            "ours_ns": median(our_times) * to_ns_per_unit,
            "theirs_ns": median(their_times) * to_ns_per_unit,
            "speedup": median(speedups),
        });
        self.report(name, measured);
        Ok(())
    }

    /// Prints the object `measured`, with `name` added, as one line from rank 0.
    pub fn report(&self, name: &str, mut measured: Value) {
        if self.comm.rank() == 0 {
            measured["name"] = name.into();
            println!("{measured}");
        }
    }

    /// Fails on all ranks unless both sides agree to within `tolerance` times the largest value.
    pub fn require_same(
        &self,
        name: &str,
        ours: &[f64],
        theirs: &[f64],
        tolerance: f64,
    ) -> Result<()> {
        let largest = theirs.iter().map(|value| value.abs()).fold(0.0, f64::max);
        let limit = tolerance * largest;
        let first_difference = ours.iter().zip(theirs).position(|(ours, theirs)| {
            let difference = (ours - theirs).abs();
            difference.is_nan() || difference > limit
        });
        let is_same = first_difference.is_none() && !ours.is_empty() && ours.len() == theirs.len();
        let outcome = if is_same {
            Ok(())
        } else {
            let message = format!("{name}: the two sides differ, at {first_difference:?}");
            Err(Error::job(message))
        };
        self.comm.agree(outcome)
    }
}
