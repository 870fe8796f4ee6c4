//! `when`: a comparison of an earlier job's result with a number.

use serde_json::Value;
use smart_core::{Error, Result, require};

use super::{Planned, nearest};
use crate::outcome::number_at;

type Comparison = fn(&f64, &f64) -> bool;

/// The longer signs come first, since the shorter ones begin them.
const SIGNS: [(&str, Comparison); 6] = [
    ("<=", f64::le),
    (">=", f64::ge),
    ("==", f64::eq),
    ("!=", f64::ne),
    ("<", f64::lt),
    (">", f64::gt),
];

#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) job: usize,
    path: String,
    compare: Comparison,
    threshold: f64,
}

impl Condition {
    pub(super) fn parse(text: &str, earlier: &[Planned]) -> Result<Self> {
        let parts = SIGNS.iter().find_map(|&(sign, compare)| {
            let (subject, number) = text.rsplit_once(sign)?;
            Some((
                subject.trim(),
                compare,
                number
                    .trim()
                    .parse()
                    .ok()
                    .filter(|number: &f64| !number.is_nan())?,
            ))
        });
        let (subject, compare, threshold) = parts.ok_or_else(|| {
            Error::usage("when compares an earlier job's result with a number, as in \"extremes.max > 80\", by <, <=, ==, !=, >= or >")
        })?;
        // A job's name may have dots too, so the longest that fits is meant.
        let named = earlier.iter().enumerate().filter_map(|(job, other)| {
            let rest = subject.strip_prefix(&other.spec.name)?;
            Some((
                job,
                rest.strip_prefix('.').or(rest.is_empty().then_some(""))?,
            ))
        });
        let (job, path) = named.min_by_key(|(_, path)| path.len()).ok_or_else(|| {
            let (name, names) = (
                subject.split('.').next().unwrap_or_default(),
                earlier.iter().map(|job| job.spec.name.as_str()),
            );
            Error::usage(format!(
                "when names \"{name}\", which is no earlier job{}",
                nearest(name, names)
            ))
        })?;
        let (key, keys) = (
            path.split(['.', '[']).next().unwrap_or_default(),
            earlier[job].result_keys,
        );
        require!(
            keys.is_empty() || keys.contains(&key),
            "when: that job's result has no \"{key}\"{}",
            nearest(key, keys.iter().copied())
        );
        Ok(Self {
            job,
            path: path.into(),
            compare,
            threshold,
        })
    }

    /// False if the value is absent or `null`.
    pub(crate) fn holds(&self, result: Option<&Value>) -> bool {
        result
            .and_then(|result| number_at(result, &self.path))
            .is_some_and(|value| (self.compare)(&value, &self.threshold))
    }
}
