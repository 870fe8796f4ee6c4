//! `when`: a comparison of an earlier job's result with a number.

use serde_json::Value;
use smart_core::{Error, Result, require};

use crate::outcome::number_at;
use crate::suggestion::nearest;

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

/// What a condition may know of a job before its own.
pub(super) struct EarlierJob<'a> {
    pub(super) name: &'a str,
    /// Empty if they are not known.
    pub(super) result_keys: &'a [&'a str],
}

#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) job: usize,
    path: String,
    compare: Comparison,
    threshold: f64,
}

impl Condition {
    pub(super) fn parse(text: &str, earlier: &[EarlierJob]) -> Result<Self> {
        for (sign, compare) in SIGNS {
            if let Some((subject, number)) = text.rsplit_once(sign)
                && let Ok(threshold) = number.trim().parse::<f64>()
                && !threshold.is_nan()
            {
                let (job, path) = find_result(subject.trim(), earlier)?;
                return Ok(Self {
                    job,
                    path: path.into(),
                    compare,
                    threshold,
                });
            }
        }
        Err(Error::usage(
            "when compares an earlier job's result with a number, as in \"extremes.max > 80\", \
             by <, <=, ==, !=, >= or >",
        ))
    }

    /// False if the value is absent or `null`.
    pub(crate) fn holds(&self, result: Option<&Value>) -> bool {
        result
            .and_then(|result| number_at(result, &self.path))
            .is_some_and(|value| (self.compare)(&value, &self.threshold))
    }
}

/// The number of the job that `subject` starts with, and the path in its result that follows.
fn find_result<'s>(subject: &'s str, earlier: &[EarlierJob]) -> Result<(usize, &'s str)> {
    let mut candidates = Vec::new();
    for (job, other) in earlier.iter().enumerate() {
        match subject.strip_prefix(other.name) {
            Some("") => candidates.push((job, "")),
            Some(rest) if rest.starts_with('.') => candidates.push((job, &rest[1..])),
            _ => {}
        }
    }
    // A job's name may have dots too, so the longest that fits is meant.
    let Some((job, path)) = candidates.into_iter().min_by_key(|(_, path)| path.len()) else {
        let name = subject.split('.').next().unwrap_or_default();
        let suggestion = nearest(name, earlier.iter().map(|job| job.name));
        return Err(Error::usage(format!(
            "when names \"{name}\", which is no earlier job{suggestion}"
        )));
    };
    let key = path.split(['.', '[']).next().unwrap_or_default();
    let keys = earlier[job].result_keys;
    require!(
        keys.is_empty() || keys.contains(&key),
        "when: that job's result has no \"{key}\"{}",
        nearest(key, keys.iter().copied())
    );
    Ok((job, path))
}
