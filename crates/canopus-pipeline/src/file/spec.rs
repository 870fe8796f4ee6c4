//! What every job has: what it is called, what it reads, and when it runs.

use super::condition::Condition;
use super::formula::Formula;

/// The values that a job is given.
#[derive(Clone, PartialEq)]
pub(crate) struct Reads {
    /// The fields, each of which gives a record one value.
    pub(crate) members: Vec<Formula>,
    /// How many consecutive values of its one member make a record.
    pub(crate) record: usize,
    pub(crate) weight: Option<Formula>,
    /// The key `where`.
    pub(crate) selection: Option<Formula>,
}

impl Reads {
    /// The members first, then the weight, then the selection.
    pub(crate) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let members = self.members.iter();
        members.chain(&self.weight).chain(&self.selection)
    }

    /// The jobs whose arrays are read.
    pub(crate) fn arrays(&self) -> impl Iterator<Item = usize> {
        self.formulas().flat_map(Formula::arrays)
    }
}

/// At which steps a job is due. Both parts must hold.
#[derive(Clone, Copy)]
pub(crate) struct Cadence {
    /// The step's number must be a multiple of this.
    pub(crate) every: u64,
    /// The step must be the first whose time reaches a multiple of this.
    pub(crate) interval: Option<f64>,
}

#[derive(Clone)]
pub(crate) struct Spec {
    pub(crate) name: String,
    pub(crate) kind: String,
    pub(crate) reads: Reads,
    pub(crate) cadence: Cadence,
    pub(crate) when: Option<Condition>,
    /// Whether the program's own code makes its result, which may then differ from rank to rank.
    pub(crate) has_own_report: bool,
}

impl Spec {
    /// The job's kind and all the expressions that it reads, by which a checkpoint knows it.
    pub(crate) fn identity(&self) -> String {
        let mut identity = self.kind.clone();
        for formula in self.reads.formulas() {
            let derived = formula.definitions.iter().map(|entry| &entry.expression);
            for expression in derived.chain([&formula.expression]) {
                identity += "; ";
                identity += expression.text();
            }
        }
        identity
    }

    /// The earlier jobs whose results or arrays this one needs.
    pub(crate) fn dependencies(&self) -> impl Iterator<Item = usize> {
        let results = self.reads.formulas().flat_map(|formula| &formula.results);
        let conditions = self.when.iter().flat_map(Condition::jobs);
        self.reads
            .arrays()
            .chain(results.copied())
            .chain(conditions)
    }
}
