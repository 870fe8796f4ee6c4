//! How a field is to be coded: its codec, levels and precision layers.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use smart_core::{DType, Error, Number, Result, require};

/// The most levels above full resolution.
pub const MAX_LEVELS: usize = 24;
/// The most precision layers, the exact one included.
pub const MAX_LAYERS: usize = 16;

/// How deltas are compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Codec {
    /// Quantised in steps of twice the bound, and entropy-coded.
    #[default]
    Native,
    /// ZFP in its fixed-accuracy mode, as in the Canopus paper.
    Zfp,
}

impl Codec {
    /// `native` or `zfp`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Native => "native",
            Self::Zfp => "zfp",
        }
    }
}

impl FromStr for Codec {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "native" => Ok(Self::Native),
            "zfp" => Ok(Self::Zfp),
            _ => Err(Error::usage(format!(
                "unknown codec \"{name}\": the codecs are native and zfp"
            ))),
        }
    }
}

/// The error of one layer: the largest absolute difference, where 0 means the exact bits.
pub type Precision = f64;

/// The error bounds that a user asks for, coarse to fine. Each makes a precision layer.
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds {
    values: Vec<f64>,
    relative: bool,
    lossless: bool,
}

impl Bounds {
    /// Bounds in the field's own units.
    pub fn absolute(bounds: &[f64]) -> Self {
        Self {
            values: bounds.to_vec(),
            relative: false,
            lossless: false,
        }
    }

    /// Bounds as fractions of each step's range, without missing values.
    pub fn relative(bounds: &[f64]) -> Self {
        Self {
            relative: true,
            ..Self::absolute(bounds)
        }
    }

    /// One layer, of the exact bits.
    pub fn lossless() -> Self {
        Self::absolute(&[]).then_lossless()
    }

    /// Adds a last layer that ends in the exact bits.
    #[must_use]
    pub fn then_lossless(mut self) -> Self {
        self.lossless = true;
        self
    }

    /// The bounds of the options `abs`, `rel` and `lossless`, as commands and pipeline files give
    /// them.
    pub fn from_options(absolute: &[f64], relative: &[f64], lossless: bool) -> Result<Self> {
        require!(
            absolute.is_empty() || relative.is_empty(),
            "give abs or rel, not both"
        );
        let bounds = Self {
            values: [absolute, relative].concat(),
            relative: !relative.is_empty(),
            lossless,
        };
        bounds.check()?;
        Ok(bounds)
    }

    /// Fails unless there is a layer, and the bounds are positive and decreasing.
    pub fn check(&self) -> Result<()> {
        let name = if self.relative { "rel" } else { "abs" };
        let values = &self.values;
        let layers = values.len() + usize::from(self.lossless);
        require!(layers > 0, "a bound is required: give abs, rel or lossless");
        require!(
            layers <= MAX_LAYERS,
            "{name}: {layers} layers are more than the limit of {MAX_LAYERS}"
        );
        require!(
            values.iter().all(|&bound| bound.is_finite() && bound > 0.0),
            "{name}: bounds must be positive numbers, not {values:?}"
        );
        require!(
            values.is_sorted_by(|a, b| a > b),
            "{name}: bounds must go from coarse to fine, not {values:?}"
        );
        Ok(())
    }

    /// Whether [`Self::layers`] needs the step's range.
    pub fn is_relative(&self) -> bool {
        self.relative
    }

    /// The layers for a step whose present values go from `low` to `high`.
    pub fn layers(&self, (low, high): (f64, f64)) -> Vec<Precision> {
        let mut layers = self.values.clone();
        if self.relative {
            for bound in &mut layers {
                *bound = fraction_of_range(*bound, low, high);
            }
        }
        if self.lossless {
            layers.push(0.0);
        }
        // A constant field has one layer, the exact one.
        layers.dedup();
        layers
    }
}

/// `fraction * (high - low)`, or the greatest finite number if that is less.
fn fraction_of_range(fraction: f64, low: f64, high: f64) -> f64 {
    let range = high - low;
    let bound = if range.is_finite() {
        fraction * range
    } else {
        // The range from -1e308 to 1e308 overflows, though a tenth of it does not.
        fraction * high - fraction * low
    };
    bound.min(f64::MAX)
}

/// All that the coder and the decoder of a field's tiles must agree on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coding {
    /// The type of the values.
    pub dtype: DType,
    /// Values that stand for "missing".
    pub fills: Vec<Number>,
    /// The codec of layers that are not exact.
    pub codec: Codec,
    /// The number of levels above full resolution.
    pub levels: usize,
    /// The precision of each layer, coarse to fine.
    pub layers: Vec<Precision>,
}

impl Coding {
    /// A coding with the native codec and no fill value.
    pub fn new(dtype: DType, levels: usize, layers: &[Precision]) -> Self {
        Self {
            dtype,
            fills: Vec::new(),
            codec: Codec::Native,
            levels,
            layers: layers.to_vec(),
        }
    }

    /// Fails unless the levels and layers are within their limits and in order.
    pub fn check(&self) -> Result<()> {
        let layers = &self.layers;
        require!(
            self.levels <= MAX_LEVELS,
            "levels must be at most {MAX_LEVELS}, not {}",
            self.levels
        );
        require!(
            (1..=MAX_LAYERS).contains(&layers.len()),
            "there must be 1 to {MAX_LAYERS} layers, not {}",
            layers.len()
        );
        let is_bound = |&bound: &f64| bound.is_finite() && bound >= 0.0;
        require!(
            layers.iter().all(is_bound) && layers.is_sorted_by(|a, b| a > b),
            "the layers' bounds must decrease, not {layers:?}"
        );
        Ok(())
    }
}
