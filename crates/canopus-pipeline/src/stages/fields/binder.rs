//! Looks up the names in jobs' expressions, and adds their terms to one graph.

use std::collections::HashMap;
use std::sync::OnceLock;

use canopus_expression::{Graph, Program, Reference, Scope, Term};
use smart_core::comm::Communicator;
use smart_core::{Error, Records, Result, SharedField, require};

use super::available::{Available, Meaning};
use super::evaluator::{Derivative, Evaluator, Feed};
use super::geometry::Axis;
use super::inputs::{Column, Terms};
use super::numbers::Numbers;
use crate::file::{BuiltIn, Formula, Reads};

/// Each derivative within another reads a larger box, on the host's stack.
const MAX_DERIVATIVE_DEPTH: usize = 4;
const DIRECTIONS: [&str; 3] = ["x", "y", "z"];

/// Collects the terms of the jobs that share a pass.
pub(crate) struct Binder<'s> {
    available: &'s Available<'s>,
    evaluator: Evaluator<'s>,
}

impl<'s> Binder<'s> {
    pub(crate) fn new(available: &'s Available<'s>) -> Self {
        Self {
            available,
            evaluator: Evaluator::default(),
        }
    }

    /// Adds what one job `reads`. All its fields must be available.
    pub(crate) fn bind(&mut self, reads: &Reads, numbers: Numbers) -> Result<Terms<'s>> {
        let mut column = |formula| self.column(formula, reads, numbers);
        let members = reads.members.iter().map(&mut column);
        Ok(Terms {
            members: members.collect::<Result<_>>()?,
            record: reads.record,
            weight: reads.weight.as_ref().map(&mut column).transpose()?,
            selection: reads.selection.as_ref().map(&mut column).transpose()?,
        })
    }

    /// What computes the terms that were bound. Collective.
    pub(crate) fn finish(self, comm: &dyn Communicator) -> Result<Evaluator<'s>> {
        self.evaluator.fetch_halos(comm)?;
        Ok(self.evaluator)
    }

    fn column(&mut self, formula: &Formula, job: &Reads, numbers: Numbers) -> Result<Column<'s>> {
        let fields: Vec<_> = self.available.fields_of(formula).collect();
        let is_a_name = formula.expression.as_name().is_some() && formula.definitions.is_empty();
        if is_a_name && let [field] = fields[..] {
            return Ok(Column::Field(field));
        }
        if fields.len() > 1 {
            Records::across(&fields)?;
        }
        let grid = self.grid_for(fields.first().copied(), job)?;
        let Evaluator {
            graph,
            feeds,
            outputs,
            ..
        } = &mut self.evaluator;
        let mut scope = FormulaScope {
            available: self.available,
            formula,
            numbers,
            grid,
            derived: HashMap::new(),
            feeds,
            outputs,
        };
        for definition in &formula.definitions {
            let term = graph.add(&definition.expression, &mut scope)?;
            scope.derived.insert(&definition.name, term);
        }
        let term = graph.add(&formula.expression, &mut scope)?;
        let text = formula.expression.text();
        Ok(Column::Computed {
            name: text.into(),
            grid,
            output: scope.output_of(term),
        })
    }

    /// The field whose pieces and positions a formula takes, whose own first field is `first`.
    ///
    /// A simulation may give its geometry with only some of its fields, so among the job's fields
    /// that are cut alike, one that has it is preferred.
    fn grid_for(
        &self,
        first: Option<&'s SharedField<'s>>,
        job: &Reads,
    ) -> Result<&'s SharedField<'s>> {
        let mut candidates: Vec<_> = self.available.fields_of_job(job).collect();
        if candidates.is_empty() {
            candidates.extend(&self.available.lent);
        }
        let Some(first) = first.or(candidates.first().copied()) else {
            return Err(Error::usage("the job names no field, and none was lent"));
        };
        candidates.insert(0, first);
        let has_geometry =
            |field: &&SharedField| field.attributes().has_geometry() && field.is_cut_like(first);
        Ok(candidates.into_iter().find(has_geometry).unwrap_or(first))
    }
}

/// What the names of one formula mean.
struct FormulaScope<'s, 'f> {
    available: &'s Available<'s>,
    formula: &'f Formula,
    numbers: Numbers<'f>,
    grid: &'s SharedField<'s>,
    /// The terms of the derived entries that have been added so far.
    derived: HashMap<&'f str, Term>,
    feeds: &'f mut Vec<Feed<'s>>,
    outputs: &'f mut Vec<Term>,
}

impl<'s> FormulaScope<'s, '_> {
    fn built_in(&mut self, graph: &mut Graph, built_in: BuiltIn) -> Result<Term> {
        if let Some(value) = self.numbers.built_in(built_in) {
            return Ok(graph.constant(value));
        }
        let BuiltIn::Position(direction) = built_in else {
            return self.volume(graph);
        };
        // A plane lies at z = 0, so that one radius serves in two and in three dimensions.
        match Axis::along(self.grid, direction)? {
            Some(axis) => Ok(self.input(graph, Feed::Position(axis))),
            None => Ok(graph.constant(0.0)),
        }
    }

    /// The product of the widths along x, y and z. With even spacings it folds into a constant.
    fn volume(&mut self, graph: &mut Graph) -> Result<Term> {
        let mut volume = graph.constant(1.0);
        for direction in 0..DIRECTIONS.len() {
            let Some(axis) = Axis::along(self.grid, direction)? else {
                continue;
            };
            let width = match axis.even_spacing() {
                Some(spacing) => graph.constant(spacing.abs()),
                None => self.input(graph, Feed::Width(axis)),
            };
            volume = graph.product(volume, width);
        }
        Ok(volume)
    }

    /// The term whose values come from `feed`. Jobs that name one feed share the term.
    fn input(&mut self, graph: &mut Graph, feed: Feed<'s>) -> Term {
        let known = self
            .feeds
            .iter()
            .position(|known| is_same_feed(known, &feed));
        let number = known.unwrap_or_else(|| {
            self.feeds.push(feed);
            self.feeds.len() - 1
        });
        graph.input(number)
    }

    /// The number by which `term` is read as a field.
    fn output_of(&mut self, term: Term) -> usize {
        let known = self.outputs.iter().position(|&known| known == term);
        known.unwrap_or_else(|| {
            self.outputs.push(term);
            self.outputs.len() - 1
        })
    }

    /// How many derivatives lie within each other in `term`.
    fn derivative_depth(&self, graph: &Graph, term: Term) -> usize {
        let depth_of = |&input: &usize| match &self.feeds[input] {
            Feed::Derivative(derivative) => derivative.depth,
            _ => 0,
        };
        let program = Program::compile(graph, &[term]);
        program.inputs().iter().map(depth_of).max().unwrap_or(0)
    }
}

impl Scope for FormulaScope<'_, '_> {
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
        match self.available.meaning(self.formula, name) {
            Meaning::Field(field) => Ok(self.input(graph, Feed::Field(field))),
            Meaning::BuiltIn(built_in) => self.built_in(graph, built_in),
            Meaning::Absent => Err(Error::usage(format!("field \"{name}\" was not lent"))),
        }
    }

    fn derivative(&mut self, graph: &mut Graph, direction: usize, term: Term) -> Result<Term> {
        let Some(axis) = Axis::along(self.grid, direction)?.filter(|axis| axis.len() >= 2) else {
            return Err(Error::usage(format!(
                "a derivative needs two values or more along {}, and field \"{}\" has the shape \
                 {:?}",
                DIRECTIONS[direction],
                self.grid.name(),
                self.grid.whole().shape()
            )));
        };
        let depth = self.derivative_depth(graph, term) + 1;
        require!(
            depth <= MAX_DERIVATIVE_DEPTH,
            "derivatives may lie {MAX_DERIVATIVE_DEPTH} deep within each other"
        );
        let derivative = Derivative {
            axis,
            grid: self.grid,
            argument: self.output_of(term),
            depth,
            halo: OnceLock::new(),
        };
        Ok(self.input(graph, Feed::Derivative(derivative)))
    }
}

fn is_same_feed<'s>(a: &Feed<'s>, b: &Feed<'s>) -> bool {
    match (a, b) {
        (Feed::Field(a), Feed::Field(b)) => std::ptr::eq(*a, *b),
        (Feed::Position(a), Feed::Position(b)) | (Feed::Width(a), Feed::Width(b)) => a == b,
        (Feed::Derivative(a), Feed::Derivative(b)) => a.axis == b.axis && a.argument == b.argument,
        _ => false,
    }
}
