//! The axes of charts: their ranges, their scales and their ticks.

use crate::interval::Interval;
use crate::text::short_number;

const MAX_TICKS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    Logarithmic,
}

impl Scale {
    /// A measure of `value` that grows evenly along an axis of this scale.
    pub fn place(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Logarithmic => value.log10(),
        }
    }

    /// The value at `place`.
    pub fn value(self, place: f64) -> f64 {
        match self {
            Self::Linear => place,
            Self::Logarithmic => 10f64.powf(place),
        }
    }
}

#[derive(Clone)]
pub struct Axis {
    pub label: String,
    scale: Scale,
    /// The [places](Scale::place) of its two ends.
    ends: Interval,
}

/// A mark on an axis.
pub struct Tick {
    pub value: f64,
    pub label: String,
}

impl Axis {
    /// A linear axis that spans the finite `values`.
    pub fn spanning(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(label, Scale::Linear, values)
    }

    /// An axis that spans those of `values` that have a place on `scale`.
    ///
    /// An axis needs a length, so a single value gets some room on both sides, and with no values
    /// it is one unit long.
    pub fn new(label: &str, scale: Scale, values: impl IntoIterator<Item = f64>) -> Self {
        let mut ends = Interval::EMPTY;
        ends.include_finite(values.into_iter().map(|value| scale.place(value)));
        if ends.is_empty() {
            ends = Interval::UNIT;
        } else if ends.is_one_value() {
            let room = 0.5f64.max(ends.low.abs() / 100.0);
            ends.low -= room;
            ends.high += room;
        }
        let label = label.into();
        Self { label, scale, ends }
    }

    /// How far along the axis `value` lies, from 0 to 1.
    pub fn fraction(&self, value: f64) -> f64 {
        self.ends.fraction(self.scale.place(value))
    }

    /// The value in the middle of `pixel`, if the axis is `pixels` long.
    pub fn value_in(&self, pixel: usize, pixels: usize) -> f64 {
        let fraction = (pixel as f64 + 0.5) / pixels as f64;
        self.scale
            .value(self.ends.low + fraction * self.ends.length())
    }

    pub fn ticks(&self) -> Vec<Tick> {
        if self.scale == Scale::Logarithmic {
            let decades = decade_ticks(self.ends);
            // Within a decade or so, round numbers mark the axis better.
            if decades.len() > 1 {
                return decades;
            }
        }
        let low = self.scale.value(self.ends.low);
        let high = self.scale.value(self.ends.high);
        round_ticks(Interval::new(low, high))
    }
}

/// Evenly spaced powers of ten, whose exponents lie within `exponents`.
fn decade_ticks(exponents: Interval) -> Vec<Tick> {
    // An end that is a power of ten may have been rounded inwards.
    const SLACK: f64 = 1e-9;
    let first = (exponents.low - SLACK).ceil() as i32;
    let last = (exponents.high + SLACK).floor() as i32;
    let stride = (first..=last).count().div_ceil(MAX_TICKS).max(1);
    let tick = |exponent: i32| {
        let value = 10f64.powf(f64::from(exponent));
        let label = match exponent {
            -3..=4 => short_number(value, value),
            _ => format!("1e{exponent}"),
        };
        Tick { value, label }
    };
    (first..=last).step_by(stride).map(tick).collect()
}

/// Round numbers within `range`: for 3 to 47, they are 10, 20, 30 and 40.
fn round_ticks(range: Interval) -> Vec<Tick> {
    let spacing = tick_spacing(range.length());
    let first_multiple = (range.low / spacing).ceil();
    let mut ticks = Vec::new();
    for tick in 0..MAX_TICKS {
        let value = (first_multiple + tick as f64) * spacing;
        if value <= range.high {
            let label = short_number(value, range.length());
            ticks.push(Tick { value, label });
        }
    }
    ticks
}

/// The least of 1, 2 or 5 times a power of ten that cuts `length` into at most five parts.
fn tick_spacing(length: f64) -> f64 {
    let power_of_ten = 10f64.powf((length / 5.0).log10().floor());
    for digit in [1.0, 2.0, 5.0] {
        let spacing = digit * power_of_ten;
        if length / spacing <= 5.0 {
            return spacing;
        }
    }
    10.0 * power_of_ten
}
