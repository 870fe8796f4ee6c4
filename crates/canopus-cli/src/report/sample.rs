//! What the report keeps of one result of a job: the parts that it can draw, cut to a fixed size.

use std::collections::BTreeMap;

use serde_json::Value;
use smart_core::MAX_AXES;

use super::bins::Bins;
use super::json::{items, list_of_numbers};
use super::line::{Envelope, Point};
use crate::interval::Interval;
use crate::text::plain_number;

const MAX_NUMBERS: usize = 16;
const MAX_CENTROIDS: usize = 16;
/// So many of a list of values are followed over time: one for each colour of a line.
const MAX_VALUES: usize = 10;

/// One step of a job. It stands for the steps up to the next sample too.
#[derive(Clone)]
pub struct Sample {
    pub step: u64,
    /// NaN if the step has no time.
    pub time: f64,
    /// For each single number of the result, its range over the steps that the sample stands for.
    /// Thus thinning hides no spike.
    pub numbers: BTreeMap<String, Interval>,
    /// The same for the first few `values` of a probe or of quantiles. Empty where one is missing.
    pub values: Vec<Interval>,
    /// Bins along one axis.
    pub curve: Option<Bins>,
    /// The first two coordinates of the first few centroids.
    pub centroids: Vec<Vec<f64>>,
    pub array: Option<ArrayFile>,
}

/// Where a result's array is.
#[derive(Clone)]
pub struct ArrayFile {
    /// From the output folder.
    pub path: String,
    /// A letter for each axis, if the result names them.
    pub axes: Option<String>,
}

/// What is kept only of a job's last result.
pub struct Details {
    /// Bins along any number of axes.
    pub bins: Option<Bins>,
    /// How many `values` there are.
    pub value_count: usize,
    /// All of them, against their numbers.
    pub value_line: Vec<Point>,
    /// The share `q` of each of the first few quantiles, if the result gives those.
    pub shares: Vec<f64>,
    /// The first step that has a part in the result.
    pub since: Option<u64>,
    /// Where the least and the greatest value lie, in words.
    pub places: Vec<String>,
}

impl Details {
    pub fn new(result: &Value) -> Self {
        let values = list_of_numbers(&result["values"]);
        let mut envelope = Envelope::new(values.len());
        envelope.add(0, &values);
        let shares = list_of_numbers(&result["q"]);
        let places = ["min", "max"].map(|extreme| place_of(extreme, result));
        Self {
            bins: Bins::of(result),
            value_count: values.len(),
            value_line: envelope.line(),
            shares: shares.into_iter().take(MAX_VALUES).collect(),
            since: result["since"].as_u64(),
            places: places.into_iter().flatten().collect(),
        }
    }
}

impl Sample {
    /// `details` are those of the same `result`.
    pub fn new(step: u64, time: f64, result: &Value, details: &Details) -> Self {
        let range_of = |value: &Value| match value.as_f64() {
            Some(number) => Interval::new(number, number),
            None => Interval::EMPTY,
        };
        let values = items(&result["values"]).iter().take(MAX_VALUES);
        let curve = details.bins.as_ref().filter(|bins| bins.axes.len() == 1);
        Self {
            step,
            time,
            numbers: single_numbers(result),
            values: values.map(range_of).collect(),
            curve: curve.cloned(),
            centroids: centroids(result),
            array: array_file(result),
        }
    }

    /// Makes this sample stand for the steps of `later` too, by widening its numbers' ranges.
    pub fn absorb(&mut self, later: &Self) {
        for (key, later_range) in &later.numbers {
            if let Some(range) = self.numbers.get_mut(key) {
                range.include_finite([later_range.low, later_range.high]);
            }
        }
        for (range, later_range) in self.values.iter_mut().zip(&later.values) {
            range.include_finite([later_range.low, later_range.high]);
        }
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
            // `since` is a step's number, and measures nothing.
            if let Some(number) = member.as_f64()
                && key != "since"
                && numbers.len() < MAX_NUMBERS
            {
                numbers.insert(key.clone(), Interval::new(number, number));
            }
        }
    }
    numbers
}

/// Where the `extreme` of a result of `stats` lies, such as "max at index (3, 12)".
fn place_of(extreme: &str, result: &Value) -> Option<String> {
    let location = result.get(format!("{extreme}_at"))?;
    let (words, list) = match &location["position"] {
        Value::Array(position) => ("(x, y, z) =", position),
        _ => ("index", location["index"].as_array()?),
    };
    let numbers = list.iter().take(MAX_AXES).filter_map(Value::as_f64);
    let numbers: Vec<String> = numbers.map(plain_number).collect();
    Some(format!("{extreme} at {words} ({})", numbers.join(", ")))
}

fn array_file(result: &Value) -> Option<ArrayFile> {
    let path = result["file"].as_str()?;
    result["shape"].is_array().then(|| ArrayFile {
        path: path.into(),
        axes: result["axes"].as_str().map(String::from),
    })
}

fn centroids(result: &Value) -> Vec<Vec<f64>> {
    let mut centroids = Vec::new();
    for centroid in items(&result["centroids"]).iter().take(MAX_CENTROIDS) {
        let coordinates = list_of_numbers(centroid);
        centroids.push(coordinates.into_iter().take(2).collect());
    }
    centroids
}
