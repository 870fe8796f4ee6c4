//! Which of the simulation's fields the jobs of a step read.

use std::collections::BTreeSet;
use std::sync::Arc;

use canopus_expression::nearest;
use smart_core::{Error, Result, require};

use crate::file::{BuiltIn, Formula, Spec};

pub(crate) struct Demand {
    pub(crate) specs: Vec<Spec>,
    derived_names: Vec<String>,
    /// The built-in names, such as `x`, that the simulation has lent a field for. Once it has, the
    /// name means that field for the rest of the run.
    pub(crate) taken_names: Arc<BTreeSet<String>>,
    /// The field whose grid serves the jobs that name only positions and numbers.
    default_grid: Option<String>,
}

impl Demand {
    pub(crate) fn new(specs: Vec<Spec>, derived_names: Vec<String>) -> Self {
        Self {
            specs,
            derived_names,
            taken_names: Arc::default(),
            default_grid: None,
        }
    }

    /// Learns from the names of the fields that all ranks have lent in a step.
    pub(crate) fn note_lent(&mut self, lent: &[&str]) {
        for name in lent {
            if BuiltIn::named(name).is_some() && !self.taken_names.contains(*name) {
                Arc::make_mut(&mut self.taken_names).insert(name.to_string());
            }
        }
        if let Some(grid) = self.grid_among(lent) {
            self.default_grid = Some(grid.into());
        }
    }

    /// The fields that the jobs which are `due` read, if the simulation lends those called `lent`.
    pub(crate) fn fields(&self, due: &[bool], lent: &[&str]) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        for spec in self.due_specs(due) {
            let mut own = self.fields_of(spec, lent).peekable();
            if own.peek().is_none() && spec.reads.arrays().next().is_none() {
                let grid = self.grid_among(lent).or(self.default_grid.as_deref());
                names.extend(grid.map(String::from));
            }
            names.extend(own.map(String::from));
        }
        names
    }

    /// Fails unless the fields called `lent` are all that the jobs which are `due` need.
    pub(crate) fn check(&self, due: &[bool], lent: &[&str]) -> Result<()> {
        for spec in self.due_specs(due) {
            let mut reads_a_field = spec.reads.arrays().next().is_some();
            for name in self.fields_of(spec, lent) {
                reads_a_field = true;
                if !lent.contains(&name) {
                    return Err(self.not_lent(spec, name, lent));
                }
            }
            require!(
                reads_a_field || !lent.is_empty(),
                "job \"{}\" names no field, so it needs any field to be lent, for its grid",
                spec.name
            );
        }
        Ok(())
    }

    fn due_specs(&self, due: &[bool]) -> impl Iterator<Item = &Spec> {
        let pairs = self.specs.iter().zip(due);
        pairs.filter_map(|(spec, &is_due)| is_due.then_some(spec))
    }

    /// The names in the expressions of `spec` that stand for lent fields.
    fn fields_of<'s>(&self, spec: &'s Spec, lent: &[&str]) -> impl Iterator<Item = &'s str> {
        let is_a_field = |name: &&str| {
            BuiltIn::named(name).is_none()
                || self.taken_names.contains(*name)
                || lent.contains(name)
        };
        let names = spec
            .reads
            .formulas()
            .flat_map(|formula| formula.free_names());
        names.filter(is_a_field)
    }

    /// The default grid if it is among `lent`, or else the first of those by name.
    fn grid_among<'n>(&self, lent: &[&'n str]) -> Option<&'n str> {
        let is_default = |name: &&str| Some(*name) == self.default_grid.as_deref();
        let names = || lent.iter().copied();
        names().find(is_default).or(names().min())
    }

    fn not_lent(&self, spec: &Spec, name: &str, lent: &[&str]) -> Error {
        let derived = self.derived_names.iter().map(String::as_str);
        let mut known: Vec<&str> = lent.iter().copied().chain(derived).collect();
        let reads_it = |formula: &&Formula| formula.free_names().any(|it| it == name);
        let formula = spec.reads.formulas().find(reads_it);
        let is_in_expression = formula.is_some_and(|it| it.expression.as_name() != Some(name));
        if is_in_expression {
            // Only long names, since a single letter is one slip away from any other.
            let built_in = BuiltIn::ALL.into_iter().map(|(name, _)| name);
            known.extend(built_in.filter(|built_in| built_in.len() > 2 && *built_in != name));
        }
        let message = format!(
            "job \"{}\" reads the field \"{name}\", which was not lent{}",
            spec.name,
            nearest(name, known)
        );
        match formula {
            Some(formula) => formula.error_at_name(name, message),
            None => Error::usage(message),
        }
    }
}
