//! Times sides in turn, so that the machine's noise falls on all alike.

use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use smart_core::comm::Communicator;
use smart_core::{Error, Field, Piece, Result, Scheduler, Settings};

use crate::Arguments;

pub struct Bench<'a> {
    pub comm: &'a dyn Communicator,
    pub arguments: &'a Arguments,
}

pub type Side<'a> = &'a mut dyn FnMut() -> Result<()>;

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl Bench<'_> {
    pub fn wants(&self, name: &str) -> bool {
        name.contains(&self.arguments.only)
    }

    pub fn scheduler(&self) -> Result<Scheduler> {
        Scheduler::new(self.comm, &Settings::with_threads(self.arguments.threads))
    }

    /// This rank's values: bell-shaped noise between -4 and 4.
    pub fn noise(&self) -> Vec<f64> {
        let mut random = SmallRng::seed_from_u64(self.comm.rank() as u64);
        (0..self.arguments.values)
            .map(|_| (0..4).map(|_| random.random_range(-1.0..1.0)).sum())
            .collect()
    }

    /// A field of one axis, of which each rank holds as many values as this one.
    pub fn field<'a>(&self, name: &str, values: &'a [f64]) -> Field<'a> {
        let piece = Piece::new(values, &[values.len()]).at(&[values.len() * self.comm.rank()]);
        Field::new(name, &[values.len() * self.comm.size()]).piece(piece)
    }

    /// The seconds that the slowest rank takes.
    pub fn seconds(&self, side: Side) -> Result<f64> {
        // OpenMP's threads spin for a while after their work, which must not slow the other side.
        std::thread::sleep(Duration::from_millis(if self.arguments.threads > 1 {
            20
        } else {
            0
        }));
        self.comm.agree(Ok(()))?;
        let began = Instant::now();
        let outcome = side().map(|()| began.elapsed().as_secs_f64());
        self.comm.all_reduce(outcome, |a, b| Ok(a.max(b)))
    }

    /// Reports each side's median time for one of `units`, and the median ratio of theirs to ours.
    pub fn compare(&self, name: &str, units: usize, ours: Side, theirs: Side) -> Result<()> {
        // The first turn of each touches fresh memory.
        let turns =
            (0..=self.arguments.repeats).map(|_| Ok((self.seconds(ours)?, self.seconds(theirs)?)));
        let turns = turns.collect::<Result<Vec<_>>>()?.split_off(1);
        let of = |pick: fn(&(f64, f64)) -> f64| median(turns.iter().map(pick).collect());
        let scale = 1e9 / units as f64;
        self.report(name, json!({ "ours_ns": of(|turn| turn.0) * scale, "theirs_ns": of(|turn| turn.1) * scale, "speedup": of(|turn| turn.1 / turn.0) }));
        Ok(())
    }

    pub fn report(&self, name: &str, mut measured: Value) {
        if self.comm.rank() == 0 {
            measured["name"] = name.into();
            println!("{measured}");
        }
    }

    /// Fails on all ranks unless both sides found the same, within `tolerance` of the largest value.
    pub fn require_same(
        &self,
        name: &str,
        ours: &[f64],
        theirs: &[f64],
        tolerance: f64,
    ) -> Result<()> {
        let limit = tolerance
            * theirs
                .iter()
                .fold(0.0, |largest, value| value.abs().max(largest));
        let differing = ours
            .iter()
            .zip(theirs)
            .position(|(a, b)| (a - b).is_nan() || (a - b).abs() > limit);
        self.comm.agree(match differing {
            None if !ours.is_empty() && ours.len() == theirs.len() => Ok(()),
            at => Err(Error::job(format!(
                "{name}: the two sides differ, at {at:?}"
            ))),
        })
    }
}
