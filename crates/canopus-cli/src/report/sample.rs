//! What the report keeps of one result of a job: the parts that it can draw, cut to a fixed size.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::interval::Interval;

const MAX_NUMBERS: usize = 16;
const MAX_CENTROIDS: usize = 16;
/// A curve with more heights than this is averaged down.
const MAX_HEIGHTS: usize = 240;

/// One step of a job. It stands for the steps up to the next sample too.
#[derive(Clone)]
pub struct Sample {
    pub step: u64,
    /// NaN if the step has no time.
    pub time: f64,
    /// For each single number of the result, its range over the steps that the sample stands for.
    /// Thus thinning hides no spike.
    pub numbers: BTreeMap<String, Interval>,
    pub distribution: Option<Distribution>,
    /// The first two coordinates of the first few centroids.
    pub centroids: Vec<Vec<f64>>,
}

/// A histogram or a density.
#[derive(Clone)]
pub struct Distribution {
    pub range: Interval,
    /// The heights of equal bins that cover the range. There is at least one.
    pub heights: Vec<f64>,
}

impl Sample {
    pub fn new(step: u64, time: f64, result: &Value) -> Self {
        let histogram = Distribution::new(&result["edges"], &result["counts"]);
        let density = Distribution::new(&result["x"], &result["density"]);
        Self {
            step,
            time,
            numbers: single_numbers(result),
            distribution: histogram.or(density),
            centroids: centroids(result),
        }
    }

    /// Makes this sample stand for the steps of `later` too, by widening its numbers' ranges.
    pub fn absorb(&mut self, later: &Self) {
        for (key, later_range) in &later.numbers {
            if let Some(range) = self.numbers.get_mut(key) {
                range.low = range.low.min(later_range.low);
                range.high = range.high.max(later_range.high);
            }
        }
    }
}

impl Distribution {
    /// From a list of positions and a list of heights, unless either is missing or empty.
    fn new(positions: &Value, heights: &Value) -> Option<Self> {
        let positions = list_of_numbers(positions);
        let range = Interval::new(*positions.first()?, *positions.last()?);
        let heights = list_of_numbers(heights);
        if heights.is_empty() {
            return None;
        }
        // For example, 1200 bins become 240, each the mean of 5 neighbours.
        let group_size = heights.len().div_ceil(MAX_HEIGHTS);
        let mut means = Vec::new();
        for group in heights.chunks(group_size) {
            means.push(group.iter().sum::<f64>() / group.len() as f64);
        }
        Some(Self {
            range,
            heights: means,
        })
    }
}

/// The members of `result` that are numbers. A result that is itself a number is called "value".
fn single_numbers(result: &Value) -> BTreeMap<String, Interval> {
    let mut numbers = BTreeMap::new();
    if let Some(number) = result.as_f64() {
        numbers.insert("value".into(), Interval::new(number, number));
    }
    if let Some(members) = result.as_object() {
        for (key, member) in members {
            if let Some(number) = member.as_f64()
                && numbers.len() < MAX_NUMBERS
            {
                numbers.insert(key.clone(), Interval::new(number, number));
            }
        }
    }
    numbers
}

fn centroids(result: &Value) -> Vec<Vec<f64>> {
    let mut centroids = Vec::new();
    for centroid in items(&result["centroids"]).iter().take(MAX_CENTROIDS) {
        let coordinates = list_of_numbers(centroid);
        centroids.push(coordinates.into_iter().take(2).collect());
    }
    centroids
}

/// The items of a list, with NaN for any that is not a number.
fn list_of_numbers(list: &Value) -> Vec<f64> {
    let number = |item: &Value| item.as_f64().unwrap_or(f64::NAN);
    items(list).iter().map(number).collect()
}

/// The items of a list. Any other value has none.
fn items(list: &Value) -> &[Value] {
    match list {
        Value::Array(items) => items,
        _ => &[],
    }
}
