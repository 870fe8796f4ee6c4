//! The statistics that a job can take of the values that fall on one place of its array.

/// What to make of several weighted values. Each is NaN where no value counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statistic {
    /// The weighted mean.
    Mean,
    /// The sum of weight × value.
    Sum,
    /// The weighted population variance.
    Variance,
    /// The least value, whatever its weight.
    Min,
    /// The greatest value, whatever its weight.
    Max,
}

impl Statistic {
    /// Each with its name in a pipeline file, in the order of the variants.
    pub const NAMED: [(&str, Self); 5] = [
        ("mean", Self::Mean),
        ("sum", Self::Sum),
        ("variance", Self::Variance),
        ("min", Self::Min),
        ("max", Self::Max),
    ];

    /// Its name in a pipeline file.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// Whether it has the units of the values, whatever those of the weights are.
    pub fn keeps_units(self) -> bool {
        !matches!(self, Self::Sum | Self::Variance)
    }
}
