//! What jobs ask of a way of adding, so that each is written once for both.

use std::fmt::Debug;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use smart_core::Run;

/// A reduction object that takes weighted values.
pub trait Accumulator: Copy + Debug + Send + Sync + Serialize + DeserializeOwned + 'static {
    /// The object that has seen no value.
    const EMPTY: Self;

    /// Adds a value that is not missing.
    fn add(&mut self, value: f64, weight: f64);

    /// Adds all that `other` has seen.
    fn merge(&mut self, other: &Self);
}

/// One running sum.
pub trait Sum: Copy + Debug + Send + Sync + Serialize + DeserializeOwned + 'static {
    /// The sum of no terms.
    const ZERO: Self;

    /// Adds one term.
    fn add(&mut self, term: f64);

    /// Adds the terms of `other`.
    fn merge(&mut self, other: &Self);

    /// The sum. It is not finite if it has overflowed.
    fn value(&self) -> f64;
}

impl Sum for f64 {
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn add(&mut self, term: f64) {
        *self += term;
    }

    fn merge(&mut self, other: &Self) {
        *self += other;
    }

    fn value(&self) -> f64 {
        *self
    }
}

/// How many values of a stretch are present, and the least and the greatest of those.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Extent {
    /// The number of present values.
    pub count: u64,
    /// Infinity if there are none.
    pub min: f64,
    /// Minus infinity if there are none.
    pub max: f64,
}

impl Extent {
    pub(super) const EMPTY: Self = Self {
        count: 0,
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
    };

    #[cold]
    pub(super) fn widen(&mut self, value: f64) {
        self.min = self.min.min(value);
        self.max = self.max.max(value);
    }

    #[inline(always)]
    pub(super) fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
    }
}

/// The sums behind a weighted mean and variance, in one way of adding.
pub trait Arithmetic: Accumulator {
    /// A single sum in the same way of adding.
    type Sum: Sum;

    /// The sums of those values of `run` that are present, and their extent, by a vector kernel.
    fn of_run(run: &Run) -> (Self, Extent);

    /// The sum of the weights.
    fn weight(&self) -> f64;

    /// The sum of weight × value.
    fn sum(&self) -> f64;

    /// The weighted mean. NaN if the weights add up to 0.
    fn mean(&self) -> f64;

    /// The weighted mean of the squared deviations from the mean. NaN if there is no mean.
    fn variance(&self) -> f64;
}

/// How many values there are, and what they weigh together.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct WeightedCount<A: Arithmetic> {
    /// The number of values.
    pub count: u64,
    /// The sum of their weights.
    pub weight: A::Sum,
}

impl<A: Arithmetic> Accumulator for WeightedCount<A> {
    const EMPTY: Self = Self {
        count: 0,
        weight: A::Sum::ZERO,
    };

    #[inline(always)]
    fn add(&mut self, _: f64, weight: f64) {
        self.count += 1;
        self.weight.add(weight);
    }

    fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.weight.merge(&other.weight);
    }
}
