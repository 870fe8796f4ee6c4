//! A range of real values, as on a colour scale or on a chart's axis.

#[derive(Clone, Copy)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    /// From 0 to 1. It is the scale when there are no values to set one.
    pub const UNIT: Self = Self::new(0.0, 1.0);
    /// It holds nothing until [`Self::include_finite`] widens it.
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);

    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    /// Whether its ends differ by no more than the rounding of a long sum.
    pub fn is_one_value(self) -> bool {
        !self.is_empty() && self.length() <= 1e-13 * self.low.abs()
    }

    pub fn length(self) -> f64 {
        self.high - self.low
    }

    /// How far along the interval `value` lies: 0 at the low end, and 1 at the high end.
    pub fn fraction(self, value: f64) -> f64 {
        (value - self.low) / self.length()
    }

    /// Widens the interval to hold each of `values` that is finite.
    pub fn include_finite(&mut self, values: impl IntoIterator<Item = f64>) {
        for value in values {
            if value.is_finite() {
                self.low = self.low.min(value);
                self.high = self.high.max(value);
            }
        }
    }

    /// The low end and the high end, as the libraries take a range.
    pub fn ends(self) -> (f64, f64) {
        (self.low, self.high)
    }
}

impl From<(f64, f64)> for Interval {
    fn from((low, high): (f64, f64)) -> Self {
        Self { low, high }
    }
}
