//! The single numbers that a job's expressions can name in a step.

use std::collections::HashMap;
use std::sync::Arc;

use canopus_expression::{Graph, Reference, Scope, Term};
use serde_json::Value;
use smart_core::{Error, Result};

use crate::file::{BuiltIn, Condition, Formula};
use crate::outcome::number_at;

#[derive(Clone, Copy)]
pub(crate) struct Numbers<'s> {
    pub(crate) step: u64,
    pub(crate) time: f64,
    /// The time since the job last ran.
    pub(crate) dt: f64,
    /// By job, the results of this step so far.
    pub(crate) results: &'s [Option<Arc<Value>>],
}

impl Numbers<'_> {
    /// Whether `condition` is true. It is not if a number that it needs is absent or `null`.
    pub(crate) fn holds(&self, condition: &Condition) -> Result<bool> {
        if let Some(comparison) = &condition.comparison
            && let Some(result) = &self.results[comparison.job]
            && let Some(holds) = comparison.holds(result)
        {
            return Ok(holds);
        }
        match &condition.formula {
            Some(formula) => {
                let value = self.value_of(formula)?;
                Ok(value.is_finite() && value != 0.0)
            }
            None => Ok(false),
        }
    }

    /// The value of `built_in`, if that is one number.
    pub(super) fn built_in(&self, built_in: BuiltIn) -> Option<f64> {
        match built_in {
            BuiltIn::Pi => Some(std::f64::consts::PI),
            BuiltIn::Step => Some(self.step as f64),
            BuiltIn::Time => Some(self.time),
            BuiltIn::Dt => Some(self.dt),
            BuiltIn::Position(_) | BuiltIn::Volume => None,
        }
    }

    /// The number at `path` in the result of `job`. NaN if the job did not run, or has none there.
    pub(super) fn result(&self, job: usize, path: &str) -> f64 {
        let result = self.results[job].as_deref();
        let number = result.and_then(|result| number_at(result, path));
        number.unwrap_or(f64::NAN)
    }

    /// The value of a formula that names no field. The graph folds it into a constant.
    fn value_of(&self, formula: &Formula) -> Result<f64> {
        let mut graph = Graph::default();
        let mut scope = NumbersOnly {
            numbers: *self,
            derived: HashMap::new(),
        };
        for definition in &formula.definitions {
            let term = graph.add(&definition.expression, &mut scope)?;
            scope.derived.insert(&definition.name, term);
        }
        let term = graph.add(&formula.expression, &mut scope)?;
        Ok(graph.as_constant(term).unwrap_or(f64::NAN))
    }
}

struct NumbersOnly<'s> {
    numbers: Numbers<'s>,
    derived: HashMap<&'s str, Term>,
}

impl Scope for NumbersOnly<'_> {
    fn look_up(&mut self, graph: &mut Graph, reference: &Reference) -> Result<Term> {
        let name = match reference {
            Reference::Name(name) => name.as_str(),
            Reference::Result { job, path } => {
                return Ok(graph.constant(self.numbers.result(*job, path)));
            }
        };
        if let Some(&term) = self.derived.get(name) {
            return Ok(term);
        }
        match BuiltIn::named(name).and_then(|built_in| self.numbers.built_in(built_in)) {
            Some(value) => Ok(graph.constant(value)),
            None => Err(Error::usage(format!("\"{name}\" is not one number"))),
        }
    }

    fn derivative(&mut self, _: &mut Graph, _: usize, _: Term) -> Result<Term> {
        Err(Error::usage("a derivative needs a field"))
    }
}
