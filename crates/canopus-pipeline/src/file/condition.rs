//! `when`: an expression of earlier results, the step and the time, that says whether a job runs.

use serde_json::Value;
use smart_core::Result;

use super::formula::{BuiltIn, Formula};
use super::vocabulary::Vocabulary;
use crate::outcome::number_at;

type Compare = fn(&f64, &f64) -> bool;

/// The longer signs come first, since the shorter ones begin them.
const SIGNS: [(&str, Compare); 6] = [
    ("<=", f64::le),
    (">=", f64::ge),
    ("==", f64::eq),
    ("!=", f64::ne),
    ("<", f64::lt),
    (">", f64::gt),
];

/// At least one of the two readings is there.
#[derive(Clone)]
pub(crate) struct Condition {
    /// It decides if the result has a number at its path.
    pub(crate) comparison: Option<Comparison>,
    pub(crate) formula: Option<Formula>,
}

impl Condition {
    pub(super) fn parse(text: &str, vocabulary: &Vocabulary) -> Result<Self> {
        let comparison = Comparison::parse(text, vocabulary);
        let formula = vocabulary.formula(text).and_then(refuse_fields);
        let formula = match (formula, &comparison) {
            (Ok(formula), _) => Some(formula),
            (Err(_), Some(comparison)) if !comparison.looks_like_an_expression() => None,
            (Err(error), _) => return Err(error),
        };
        Ok(Self {
            comparison,
            formula,
        })
    }

    /// The jobs whose results it needs.
    pub(crate) fn jobs(&self) -> impl Iterator<Item = usize> {
        let compared = self.comparison.iter().map(|comparison| comparison.job);
        let named = self.formula.iter().flat_map(|formula| &formula.results);
        compared.chain(named.copied())
    }
}

/// A job runs everywhere or nowhere, so its condition must be one number.
fn refuse_fields(formula: Formula) -> Result<Formula> {
    for input in &formula.inputs {
        let name = &input.name;
        if input.job.is_some() || !BuiltIn::named(name).is_some_and(BuiltIn::is_one_number) {
            let message = format!(
                "\"{name}\" is not one number: use earlier results, as in \"extremes.max > 80\", \
                 and step, time and dt; \"where\" picks among a field's values"
            );
            return Err(formula.error_at_name(name, message));
        }
    }
    Ok(formula)
}

/// The whole text read as `JOB.PATH SIGN NUMBER`, where the path may be any text or none.
///
/// This reaches what an expression cannot name: a result that is a bare number, as in `mine > 1`,
/// or a key such as `hot-cells`, which an expression would take for a difference.
#[derive(Clone)]
pub(crate) struct Comparison {
    pub(crate) job: usize,
    path: String,
    compare: Compare,
    threshold: f64,
}

impl Comparison {
    fn parse(text: &str, vocabulary: &Vocabulary) -> Option<Self> {
        for (sign, compare) in SIGNS {
            if let Some((subject, number)) = text.rsplit_once(sign)
                && let Ok(threshold) = number.trim().parse::<f64>()
                && !threshold.is_nan()
            {
                let (job, path) = find_result(subject.trim(), vocabulary)?;
                vocabulary.jobs[job].check_path(path).ok()?;
                return Some(Self {
                    job,
                    path: path.into(),
                    compare,
                    threshold,
                });
            }
        }
        None
    }

    /// Whether the path is more likely the rest of a mistyped expression than a key.
    fn looks_like_an_expression(&self) -> bool {
        self.path.contains(['<', '>', '='])
    }

    /// `None` if the job's `result` has no number at the path.
    pub(crate) fn holds(&self, result: &Value) -> Option<bool> {
        let value = number_at(result, &self.path)?;
        Some((self.compare)(&value, &self.threshold))
    }
}

/// The number of the job that `subject` starts with, and the path in its result that follows.
fn find_result<'s>(subject: &'s str, vocabulary: &Vocabulary) -> Option<(usize, &'s str)> {
    let mut candidates = Vec::new();
    for (number, job) in vocabulary.jobs.iter().enumerate() {
        match subject.strip_prefix(&job.name) {
            Some("") => candidates.push((number, "")),
            Some(rest) if rest.starts_with('.') => candidates.push((number, &rest[1..])),
            _ => {}
        }
    }
    // A job's name may have dots too, so the longest that fits is meant.
    candidates.into_iter().min_by_key(|(_, path)| path.len())
}
