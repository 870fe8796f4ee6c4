//! All that is known of some weighted values: their number, extremes, mean and variance.

use serde::{Deserialize, Serialize};
use smart_core::Run;

use super::arithmetic::{Accumulator, Arithmetic, Extent};

/// The reduction object behind statistics.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Spread<A: Arithmetic> {
    /// The count and the extremes, which ignore the weights.
    pub extent: Extent,
    /// The weighted sums.
    pub sums: A,
}

impl<A: Arithmetic> Spread<A> {
    /// The spread of those values of `run` that are present, by a vector kernel.
    pub fn of_run(run: &Run) -> Self {
        let (sums, extent) = A::of_run(run);
        Self { extent, sums }
    }

    /// The least value, if there is any.
    pub fn min(&self) -> Option<f64> {
        self.if_defined(self.extent.min)
    }

    /// The greatest value, if there is any.
    pub fn max(&self) -> Option<f64> {
        self.if_defined(self.extent.max)
    }

    /// The weighted mean, unless the weights add up to 0.
    pub fn mean(&self) -> Option<f64> {
        self.if_weighty(self.sums.mean())
    }

    /// The weighted variance, unless the weights add up to 0.
    pub fn variance(&self) -> Option<f64> {
        self.if_weighty(self.sums.variance())
    }

    fn if_weighty(&self, value: f64) -> Option<f64> {
        self.if_defined(value).filter(|_| self.sums.weight() != 0.0)
    }

    fn if_defined(&self, value: f64) -> Option<f64> {
        // Adding zero makes -0 into 0, since which of the two wins depends on the order.
        (self.extent.count > 0).then_some(value + 0.0)
    }
}

impl<A: Arithmetic> Accumulator for Spread<A> {
    const EMPTY: Self = Self {
        extent: Extent::EMPTY,
        sums: A::EMPTY,
    };

    #[inline(always)]
    fn add(&mut self, value: f64, weight: f64) {
        self.extent.count += 1;
        // Few values are new extremes, so a branch is cheaper than storing both every time.
        if value < self.extent.min || value > self.extent.max {
            self.extent.widen(value);
        }
        self.sums.add(value, weight);
    }

    fn merge(&mut self, other: &Self) {
        if other.extent.count == 0 {
            return;
        }
        // An empty object changes no bit, on whichever side it stands.
        if self.extent.count == 0 {
            *self = *other;
            return;
        }
        self.extent.merge(&other.extent);
        self.sums.merge(&other.sums);
    }
}
