//! The names that a job's expressions may use: earlier jobs, and the entries of `[derived]`.

use std::collections::BTreeMap;

use canopus_expression::{Expression, Reference, nearest};
use smart_core::{Error, Result};

use super::formula::{Definition, Formula};
use super::options::Options;

const MAX_DERIVED: usize = 256;

/// What a kind of job gives to later jobs.
#[derive(Clone, Copy)]
pub(crate) struct Yield {
    /// The keys of its result. Empty if they are not known.
    pub(crate) result_keys: &'static [&'static str],
    /// Whether it makes an array, which later jobs can read as a field.
    pub(crate) is_array: bool,
}

impl Yield {
    /// An array, whose result says where it was saved.
    pub(crate) const ARRAY: Self = Self {
        result_keys: &["file", "shape", "since"],
        is_array: true,
    };

    /// A small result with these keys.
    pub(crate) const fn keys(result_keys: &'static [&'static str]) -> Self {
        Self {
            result_keys,
            is_array: false,
        }
    }
}

pub(super) struct EarlierJob {
    pub(super) name: String,
    pub(super) yields: Yield,
}

impl EarlierJob {
    /// Fails if the job's result is known to have nothing at `path`.
    pub(super) fn check_path(&self, path: &str) -> Result<()> {
        let key = path.split(['.', '[']).next().unwrap_or_default();
        let keys = self.yields.result_keys;
        if keys.is_empty() || keys.contains(&key) {
            return Ok(());
        }
        let suggestion = nearest(key, keys.iter().copied());
        Err(Error::usage(format!(
            "the result of \"{}\" has no \"{key}\"{suggestion}",
            self.name
        )))
    }
}

/// It grows as the file's jobs are read. So a derived entry may use a job's result, as long as
/// only later jobs use that entry.
pub(super) struct Vocabulary<'t> {
    pub(super) jobs: Vec<EarlierJob>,
    /// The text of each derived entry, by its name.
    derived: BTreeMap<String, String>,
    /// For the lines of errors.
    derived_table: Option<Options<'t>>,
}

impl<'t> Vocabulary<'t> {
    pub(super) fn new(mut derived_table: Option<Options<'t>>) -> Result<Self> {
        let mut derived = BTreeMap::new();
        if let Some(table) = &mut derived_table {
            for name in table.keys() {
                if derived.len() == MAX_DERIVED {
                    let message = format!("[derived] may have {MAX_DERIVED} entries");
                    return Err(table.refuse(&name, message));
                }
                let text = table.expression_text(&name)?.unwrap_or_default();
                derived.insert(name, text);
            }
        }
        Ok(Self {
            jobs: Vec::new(),
            derived,
            derived_table,
        })
    }

    /// Parses `text`, and finds all that it depends on.
    pub(super) fn formula(&self, text: &str) -> Result<Formula> {
        self.complete(self.parse(text)?)
    }

    /// The formula that is just the field called `name`.
    pub(super) fn field(&self, name: &str) -> Result<Formula> {
        self.complete(Expression::name(name))
    }

    /// Checks the derived entries that no job uses too, so that a mistake in one shows at once.
    pub(super) fn check_all_derived(&self) -> Result<()> {
        let mut all = Formula::new(Expression::name(""));
        for name in self.derived.keys() {
            self.define(name, &mut all, &mut Vec::new())?;
        }
        Ok(())
    }

    pub(super) fn derived_names(&self) -> Vec<String> {
        self.derived.keys().cloned().collect()
    }

    fn parse(&self, text: &str) -> Result<Expression> {
        let names: Vec<&str> = self.jobs.iter().map(|job| job.name.as_str()).collect();
        let expression = Expression::parse(text, &names)?;
        for reference in expression.references() {
            if let Reference::Result { job, path } = reference
                && let Err(error) = self.jobs[*job].check_path(path)
            {
                return Err(expression.error_at(reference, error));
            }
        }
        Ok(expression)
    }

    fn complete(&self, expression: Expression) -> Result<Formula> {
        let mut formula = Formula::new(expression.clone());
        self.add_references(&expression, &mut formula, &mut Vec::new())?;
        Ok(formula)
    }

    /// Notes in `formula` what `expression` names. `chain` holds the derived entries that are being
    /// defined, each in terms of the next.
    fn add_references(
        &self,
        expression: &Expression,
        formula: &mut Formula,
        chain: &mut Vec<String>,
    ) -> Result<()> {
        for reference in expression.references() {
            let name = match reference {
                Reference::Name(name) => name,
                Reference::Result { job, .. } => {
                    formula.results.insert(*job);
                    continue;
                }
            };
            let makes_it = |job: &EarlierJob| job.yields.is_array && job.name == *name;
            if let Some(job) = self.jobs.iter().position(makes_it) {
                formula.add_array(name, job);
            } else if self.derived.contains_key(name) {
                self.define(name, formula, chain)?;
            } else {
                formula.add_free_name(name);
            }
        }
        Ok(())
    }

    /// Adds the derived entry `name` to `formula`, after all the entries that it uses.
    fn define(&self, name: &str, formula: &mut Formula, chain: &mut Vec<String>) -> Result<()> {
        if formula.definitions.iter().any(|known| known.name == name) {
            return Ok(());
        }
        if let Some(start) = chain.iter().position(|link| link == name) {
            let circle = chain[start..].join("\" uses \"");
            let message = format!("derived fields go in a circle: \"{circle}\" uses \"{name}\"");
            return self.blame_entry(name, Err(Error::usage(message)));
        }
        let expression = self.blame_entry(name, self.parse(&self.derived[name]))?;
        chain.push(name.into());
        self.add_references(&expression, formula, chain)?;
        chain.pop();
        formula.definitions.push(Definition {
            name: name.into(),
            expression,
        });
        Ok(())
    }

    fn blame_entry<T>(&self, name: &str, outcome: Result<T>) -> Result<T> {
        match &self.derived_table {
            Some(table) => table.blame_expression(name, outcome),
            None => outcome,
        }
    }
}
