//! Results that have a number for each bin, cut down to as many bins as a chart can show.

use serde_json::Value;

use super::axis::Scale;
use super::json::{flattened, items, list_of_numbers};

/// Beyond so many bins on an axis, neighbours are merged: in a line, and in a heat map.
const MAX_BINS_IN_LINE: usize = 240;
const MAX_BINS_IN_MAP: usize = 120;
/// Positive numbers that span this factor are best seen on a logarithmic scale.
pub const WIDE_RATIO: f64 = 1000.0;

/// The kind of job that made the bins.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Histogram,
    Density,
    Binning,
}

/// What the height of a bin says.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Count,
    Weight,
    Density,
    Mean,
}

/// The bins along one axis.
#[derive(Clone)]
pub struct Edges {
    /// In order. There are two at least.
    pub values: Vec<f64>,
    pub scale: Scale,
    /// Whether the result's bins are equally wide on that scale.
    is_even: bool,
    /// How many of the result's bins make one of these. The last may have fewer.
    group_size: usize,
    original_bins: usize,
}

impl Edges {
    /// `edges`, with neighbours merged until at most `limit` bins are left.
    fn new(edges: &[f64], limit: usize) -> Option<Self> {
        let &[first, .., last] = edges else {
            return None;
        };
        if !(edges.is_sorted() && first < last && (last - first).is_finite()) {
            return None;
        }
        let is_logarithmic = first > 0.0
            && !are_even(edges, Scale::Linear)
            && (are_even(edges, Scale::Logarithmic) || last / first >= WIDE_RATIO);
        let scale = if is_logarithmic {
            Scale::Logarithmic
        } else {
            Scale::Linear
        };
        let bins = edges.len() - 1;
        let group_size = bins.div_ceil(limit);
        let mut values: Vec<f64> = edges[..bins].iter().copied().step_by(group_size).collect();
        values.push(last);
        Some(Self {
            values,
            scale,
            is_even: are_even(edges, scale),
            group_size,
            original_bins: bins,
        })
    }

    pub fn bins(&self) -> usize {
        self.values.len() - 1
    }

    /// The bin that holds `value`, if any does.
    pub fn bin_of(&self, value: f64) -> Option<usize> {
        let edges_below = self.values.partition_point(|&edge| edge <= value);
        edges_below.checked_sub(1).filter(|&bin| bin < self.bins())
    }

    /// The value that is drawn in the middle of `bin`.
    pub fn centre(&self, bin: usize) -> f64 {
        let start = self.scale.place(self.values[bin]);
        self.scale.value(start + self.width(bin) / 2.0)
    }

    /// The width of `bin` as it is drawn: on a logarithmic scale, in decades.
    fn width(&self, bin: usize) -> f64 {
        self.scale.place(self.values[bin + 1]) - self.scale.place(self.values[bin])
    }

    /// What the total in `bin` is divided by, so that a bin is not higher for being wider.
    fn divisor(&self, bin: usize) -> f64 {
        if self.is_even {
            let left = self.original_bins - bin * self.group_size;
            self.group_size.min(left) as f64
        } else {
            self.width(bin)
        }
    }
}

/// Whether `edges` are equally far apart on `scale`, but for rounding.
fn are_even(edges: &[f64], scale: Scale) -> bool {
    let bins = edges.len() - 1;
    let first = scale.place(edges[0]);
    let last = scale.place(edges[bins]);
    let width = (last - first) / bins as f64;
    let tolerance = 1e-3 * width + 4.0 * f64::EPSILON * first.abs().max(last.abs());
    edges.iter().enumerate().all(|(number, &edge)| {
        let expected = first + number as f64 * width;
        (scale.place(edge) - expected).abs() <= tolerance
    })
}

/// A height for each bin of one axis or two.
#[derive(Clone)]
pub struct Bins {
    pub origin: Origin,
    pub quantity: Quantity,
    pub axes: Vec<Edges>,
    /// In row-major order. An empty bin's mean is NaN.
    pub heights: Vec<f64>,
    /// The bins on the result's further axis, which have been merged into one. 1 if it has none.
    pub merged_depth: usize,
}

/// A result's bins as it lists them.
struct Listed {
    origin: Origin,
    quantity: Quantity,
    edges: Vec<Vec<f64>>,
    /// In row-major order.
    numbers: Vec<f64>,
    /// For means, the weight of each.
    weights: Vec<f64>,
}

impl Listed {
    fn histogram(result: &Value) -> Option<Self> {
        let (quantity, list) = match result.get("weights") {
            Some(weights) => (Quantity::Weight, weights),
            None => (Quantity::Count, result.get("counts")?),
        };
        Some(Self {
            origin: Origin::Histogram,
            quantity,
            edges: vec![list_of_numbers(result.get("edges")?)],
            numbers: list_of_numbers(list),
            weights: Vec::new(),
        })
    }

    /// Each point of a density stands for a bin that reaches halfway to its neighbours.
    fn density(result: &Value) -> Option<Self> {
        let points = list_of_numbers(result.get("x")?);
        let &[first, .., last] = points.as_slice() else {
            return None;
        };
        let spacing = (last - first) / (points.len() - 1) as f64;
        let edge = |number: usize| first + (number as f64 - 0.5) * spacing;
        Some(Self {
            origin: Origin::Density,
            quantity: Quantity::Density,
            edges: vec![(0..=points.len()).map(edge).collect()],
            numbers: list_of_numbers(result.get("density")?),
            weights: Vec::new(),
        })
    }

    fn binning(result: &Value) -> Option<Self> {
        let edges = items(result.get("edges")?);
        let weights = flattened(result.get("weight")?);
        let (quantity, numbers, weights) = match result.get("mean") {
            Some(means) => (Quantity::Mean, flattened(means), weights),
            // Without `weight` in the pipeline file, a bin's weight is its count.
            None if weights == flattened(&result["count"]) => {
                (Quantity::Count, weights, Vec::new())
            }
            None => (Quantity::Weight, weights, Vec::new()),
        };
        Some(Self {
            origin: Origin::Binning,
            quantity,
            edges: edges.iter().map(list_of_numbers).collect(),
            numbers,
            weights,
        })
    }

    /// Whether there is a number for each bin. A user's job may have the keys and mean other
    /// things.
    fn is_complete(&self) -> bool {
        let times_bins =
            |bins: usize, edges: &Vec<f64>| bins.checked_mul(edges.len().checked_sub(1)?);
        let bins = self.edges.iter().try_fold(1, times_bins);
        let has_weights = self.quantity != Quantity::Mean || Some(self.weights.len()) == bins;
        !self.numbers.is_empty() && Some(self.numbers.len()) == bins && has_weights
    }
}

impl Bins {
    /// The bins of a histogram, a kernel density or a binning, if `result` is one.
    pub fn of(result: &Value) -> Option<Self> {
        let listed = Listed::histogram(result)
            .or_else(|| Listed::density(result))
            .or_else(|| Listed::binning(result))
            .filter(Listed::is_complete)?;
        let axes = match listed.edges.as_slice() {
            [] => return None,
            [only] => vec![Edges::new(only, MAX_BINS_IN_LINE)?],
            [first, second, ..] => vec![
                Edges::new(first, MAX_BINS_IN_MAP)?,
                Edges::new(second, MAX_BINS_IN_MAP)?,
            ],
        };
        let shown_bins: usize = axes.iter().map(|axis| axis.original_bins).product();
        let mut bins = Self {
            origin: listed.origin,
            quantity: listed.quantity,
            axes,
            heights: Vec::new(),
            merged_depth: listed.numbers.len() / shown_bins,
        };
        bins.heights = match listed.quantity {
            Quantity::Mean => bins.merged_means(&listed.numbers, &listed.weights),
            _ => bins.merged_totals(&listed.numbers),
        };
        Some(bins)
    }

    /// The sum in each of these bins of `numbers`, which has one for each of the result's bins.
    fn sums(&self, numbers: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.axes.iter().map(Edges::bins).product()];
        for (original, number) in numbers.enumerate() {
            let mut rest = original / self.merged_depth;
            let mut bin = 0;
            let mut stride = 1;
            for axis in self.axes.iter().rev() {
                bin += stride * (rest % axis.original_bins / axis.group_size);
                rest /= axis.original_bins;
                stride *= axis.bins();
            }
            sums[bin] += number;
        }
        sums
    }

    /// The mean of all the values in each bin: a fuller bin of the result has a greater say.
    fn merged_means(&self, means: &[f64], weights: &[f64]) -> Vec<f64> {
        let weighted =
            |(mean, &weight): (&f64, &f64)| if weight == 0.0 { 0.0 } else { mean * weight };
        let sums = self.sums(means.iter().zip(weights).map(weighted));
        let weights = self.sums(weights.iter().copied());
        let mean = |(sum, weight): (f64, f64)| sum / weight;
        sums.into_iter().zip(weights).map(mean).collect()
    }

    fn merged_totals(&self, totals: &[f64]) -> Vec<f64> {
        let mut heights = self.sums(totals.iter().copied());
        for (bin, height) in heights.iter_mut().enumerate() {
            let mut rest = bin;
            for axis in self.axes.iter().rev() {
                *height /= axis.divisor(rest % axis.bins());
                rest /= axis.bins();
            }
        }
        heights
    }

    /// What the heights are, in words.
    pub fn label(&self) -> String {
        let name = match self.quantity {
            Quantity::Mean => return "mean".into(),
            Quantity::Density => "density",
            Quantity::Count => "count",
            Quantity::Weight => "weight",
        };
        let unit = match self.axes.as_slice() {
            axes if axes.iter().all(|axis| axis.is_even) => "",
            [only] if only.scale == Scale::Logarithmic => " per decade",
            [_] => " per unit width",
            _ => " per unit area",
        };
        format!("{name}{unit}")
    }

    /// Whether neighbouring bins of the result have been merged.
    pub fn is_coarsened(&self) -> bool {
        self.axes.iter().any(|axis| axis.group_size > 1)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_wider_bin_is_not_higher_for_it() {
        let result = json!({ "edges": [0, 1, 5], "counts": [9, 9], "weights": [2, 6] });
        let uneven = Bins::of(&result).unwrap();
        assert_eq!(uneven.heights, [2.0, 1.5]);
        assert_eq!(uneven.label(), "weight per unit width");

        let decades = Bins::of(&json!({ "edges": [1, 10, 1000], "counts": [4, 6] })).unwrap();
        assert_eq!(decades.heights, [4.0, 3.0]);
        assert_eq!(decades.label(), "count per decade");

        let doubling = Bins::of(&json!({ "edges": [1, 2, 4, 8], "counts": [4, 6, 5] })).unwrap();
        assert_eq!(doubling.heights, [4.0, 6.0, 5.0]);
        assert!(doubling.axes[0].scale == Scale::Logarithmic);
    }

    #[test]
    fn merged_bins_keep_their_level() {
        let edges: Vec<usize> = (0..=1001).collect();
        let bins = Bins::of(&json!({ "edges": edges, "counts": vec![3; 1001] })).unwrap();
        assert_eq!(bins.heights, [3.0; 201]);
        assert_eq!(bins.axes[0].values[199..], [995.0, 1000.0, 1001.0]);
    }

    #[test]
    fn a_third_axis_is_merged_by_weight() {
        let result = json!({
            "edges": [[0, 1], [0, 1, 2, 3], [0, 1, 2]],
            "weight": [[[1, 3], [0, 2], [0, 0]]],
            "mean": [[[8, 4], [null, 7], [null, null]]],
        });
        let heights = Bins::of(&result).unwrap().heights;
        assert_eq!(heights[..2], [5.0, 7.0]);
        assert!(heights[2].is_nan());
    }

    #[test]
    fn results_of_another_form_have_no_bins() {
        for result in [
            json!({ "edges": [0, 1], "counts": [1, 2] }),
            json!({ "edges": [1, 0], "counts": [1] }),
            json!({ "edges": [0, null, 2], "counts": [1, 2] }),
            json!({ "edges": [], "weight": [1] }),
            json!({ "edges": [[0, 1], [0, 1], [0]], "weight": [] }),
            json!({ "edges": [[0, 1]], "weight": [], "mean": [1] }),
            json!({ "x": [1], "density": [1] }),
        ] {
            assert!(Bins::of(&result).is_none(), "{result}");
        }
    }
}
