//! An expression of a job, together with all that it depends on.

use std::collections::BTreeSet;
use std::fmt::Display;

use canopus_expression::{Expression, Reference};
use smart_core::Error;

/// What a name means if no field has it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum BuiltIn {
    /// Along x, y or z, which are 0, 1 and 2.
    Position(usize),
    Volume,
    Pi,
    Step,
    Time,
    /// The time since the job last ran.
    Dt,
}

impl BuiltIn {
    pub(crate) const ALL: [(&str, Self); 8] = [
        ("x", Self::Position(0)),
        ("y", Self::Position(1)),
        ("z", Self::Position(2)),
        ("volume", Self::Volume),
        ("pi", Self::Pi),
        ("step", Self::Step),
        ("time", Self::Time),
        ("dt", Self::Dt),
    ];

    pub(crate) fn named(name: &str) -> Option<Self> {
        let (_, built_in) = Self::ALL.into_iter().find(|(known, _)| *known == name)?;
        Some(built_in)
    }

    /// Whether it is the same at every place.
    pub(crate) fn is_one_number(self) -> bool {
        !matches!(self, Self::Position(_) | Self::Volume)
    }
}

/// An entry of `[derived]`.
#[derive(Clone, PartialEq)]
pub(crate) struct Definition {
    pub(crate) name: String,
    pub(crate) expression: Expression,
}

/// A name that stands for values which no expression defines.
#[derive(Clone, PartialEq)]
pub(crate) struct Input {
    pub(crate) name: String,
    /// The earlier job whose array this is. Without one, it is a lent field or a [`BuiltIn`].
    pub(crate) job: Option<usize>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Formula {
    pub(crate) expression: Expression,
    /// The derived entries that it uses, directly or not. Each comes after those that it uses.
    pub(crate) definitions: Vec<Definition>,
    /// In the order in which they first appear.
    pub(crate) inputs: Vec<Input>,
    /// The jobs from whose results it takes a number.
    pub(crate) results: BTreeSet<usize>,
}

impl Formula {
    pub(super) fn new(expression: Expression) -> Self {
        Self {
            expression,
            definitions: Vec::new(),
            inputs: Vec::new(),
            results: BTreeSet::new(),
        }
    }

    pub(super) fn add_array(&mut self, name: &str, job: usize) {
        self.add_input(name, Some(job));
    }

    pub(super) fn add_free_name(&mut self, name: &str) {
        self.add_input(name, None);
    }

    fn add_input(&mut self, name: &str, job: Option<usize>) {
        if self.inputs.iter().all(|known| known.name != name) {
            let name = name.into();
            self.inputs.push(Input { name, job });
        }
    }

    /// The names that are lent fields or built in.
    pub(crate) fn free_names(&self) -> impl Iterator<Item = &str> {
        let free = self.inputs.iter().filter(|input| input.job.is_none());
        free.map(|input| input.name.as_str())
    }

    /// The jobs whose arrays it reads.
    pub(crate) fn arrays(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().filter_map(|input| input.job)
    }

    /// An error that quotes the expression in which `name` stands, unless the formula is just that.
    pub(crate) fn error_at_name(&self, name: &str, message: impl Display) -> Error {
        if self.expression.as_name() == Some(name) {
            return Error::usage(message.to_string());
        }
        let reference = Reference::Name(name.into());
        let names_it =
            |expression: &&Expression| expression.references().any(|it| *it == reference);
        let mut derived = self.definitions.iter().map(|entry| &entry.expression);
        let expression = derived.find(names_it).unwrap_or(&self.expression);
        expression.error_at(&reference, message)
    }
}
