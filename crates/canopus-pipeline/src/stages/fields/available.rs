//! The fields that exist in a step: those that were lent, and the arrays of the jobs so far.

use std::collections::BTreeSet;

use smart_core::SharedField;

use crate::file::{BuiltIn, Formula, Reads};

pub(crate) struct Available<'a> {
    /// In the order of their names.
    pub(crate) lent: Vec<SharedField<'a>>,
    /// By job.
    pub(crate) arrays: Vec<Option<SharedField<'a>>>,
    /// The built-in names that the simulation has lent a field for, in this step or an earlier one.
    pub(crate) taken_names: &'a BTreeSet<String>,
}

/// What an input of a formula stands for in a step.
pub(super) enum Meaning<'s> {
    Field(&'s SharedField<'s>),
    BuiltIn(BuiltIn),
    /// A field that is not there in this step.
    Absent,
}

impl<'a> Available<'a> {
    /// Whether every field that `reads` names is there.
    pub(crate) fn has_all(&self, reads: &Reads) -> bool {
        let mut meanings = reads.formulas().flat_map(|formula| self.meanings(formula));
        let is_any_absent = meanings.any(|meaning| matches!(meaning, Meaning::Absent));
        !is_any_absent && (self.fields_of_job(reads).next().is_some() || !self.lent.is_empty())
    }

    /// Whether two jobs read a field in common.
    pub(crate) fn read_one_field(&self, a: &Reads, b: &Reads) -> bool {
        let is_read_by_b = |field: &SharedField| {
            self.fields_of_job(b)
                .any(|other| std::ptr::addr_eq(field, other))
        };
        self.fields_of_job(a).any(is_read_by_b)
    }

    /// What `name` stands for in `formula`, unless it is a derived entry.
    pub(super) fn meaning(&self, formula: &Formula, name: &str) -> Meaning<'_> {
        let input = formula.inputs.iter().find(|input| input.name == name);
        self.look_up(name, input.and_then(|input| input.job))
    }

    /// The fields that `formula` reads, in the order in which it names them.
    pub(super) fn fields_of(&self, formula: &Formula) -> impl Iterator<Item = &SharedField<'_>> {
        self.meanings(formula).filter_map(|meaning| match meaning {
            Meaning::Field(field) => Some(field),
            Meaning::BuiltIn(_) | Meaning::Absent => None,
        })
    }

    pub(super) fn fields_of_job(&self, reads: &Reads) -> impl Iterator<Item = &SharedField<'_>> {
        reads.formulas().flat_map(|formula| self.fields_of(formula))
    }

    fn meanings(&self, formula: &Formula) -> impl Iterator<Item = Meaning<'_>> {
        let inputs = formula.inputs.iter();
        inputs.map(|input| self.look_up(&input.name, input.job))
    }

    fn look_up(&self, name: &str, job: Option<usize>) -> Meaning<'_> {
        let field = match job {
            Some(job) => self.arrays[job].as_ref(),
            None => self.lent.iter().find(|field| field.name() == name),
        };
        if let Some(field) = field {
            return Meaning::Field(field);
        }
        match BuiltIn::named(name) {
            Some(built_in) if job.is_none() && !self.taken_names.contains(name) => {
                Meaning::BuiltIn(built_in)
            }
            _ => Meaning::Absent,
        }
    }
}
