//! A job's result, as the simulation reads it.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::Value;
use smart_core::{Error, Result};

/// What one job found in one step: the `result` of its line in `results.jsonl`.
///
/// A path names a part of it with dots, as in `max` or `centroids.0.1`.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub(crate) step: u64,
    pub(crate) value: Arc<Value>,
}

impl Outcome {
    /// The step.
    pub fn step(&self) -> u64 {
        self.step
    }

    /// The number at `path`, unless that is absent or `null`.
    pub fn number(&self, path: &str) -> Option<f64> {
        number_at(&self.value, path)
    }

    /// All numbers at and below `path`, in order, with NaN for `null`. `None` if the path is
    /// absent.
    pub fn numbers(&self, path: &str) -> Option<Vec<f64>> {
        part_at(&self.value, path).map(all_numbers)
    }

    /// The result as a type of the caller's.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(&*self.value)
            .map_err(|cause| Error::usage(format!("the result is not of that type: {cause}")))
    }

    /// The result as JSON text.
    pub fn json(&self) -> String {
        self.value.to_string()
    }
}

/// The part of `value` that `path` names. `centroids.0.1` and `centroids[0][1]` are the same.
fn part_at<'v>(value: &'v Value, path: &str) -> Option<&'v Value> {
    let mut part = value;
    for key in path.split(['.', '[', ']']).filter(|key| !key.is_empty()) {
        part = match part {
            Value::Array(items) => items.get(key.parse::<usize>().ok()?)?,
            _ => part.get(key)?,
        };
    }
    Some(part)
}

/// The number at `path`, with 1 for true and 0 for false.
pub(crate) fn number_at(value: &Value, path: &str) -> Option<f64> {
    match part_at(value, path)? {
        Value::Bool(flag) => Some(f64::from(*flag)),
        other => other.as_f64(),
    }
}

fn all_numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(all_numbers).collect(),
        Value::Object(members) => members.values().flat_map(all_numbers).collect(),
        Value::String(_) => Vec::new(),
        single => vec![number_at(single, "").unwrap_or(f64::NAN)],
    }
}
