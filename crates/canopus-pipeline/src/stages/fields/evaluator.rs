//! Computes the terms of a graph for one box of a piece at a time, on any thread.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use canopus_expression::{Graph, Program, Term};
use smart_core::comm::Communicator;
use smart_core::scratch::Buffer;
use smart_core::{Halo, Part, Result, SharedField, Source};

use super::derivative::{differentiate, with_neighbours};
use super::geometry::Axis;

/// Where the values of one of the graph's inputs come from.
pub(super) enum Feed<'s> {
    Field(&'s SharedField<'s>),
    Position(Axis<'s>),
    /// The size of each sample along an axis of uneven spacing.
    Width(Axis<'s>),
    Derivative(Derivative<'s>),
}

pub(super) struct Derivative<'s> {
    pub(super) axis: Axis<'s>,
    /// A field that is cut like the argument.
    pub(super) grid: &'s SharedField<'s>,
    /// The argument's place in [`Evaluator::outputs`].
    pub(super) argument: usize,
    /// How many derivatives lie within each other, this one counted.
    pub(super) depth: usize,
    /// The argument's values on other ranks, next to this rank's pieces.
    pub(super) halo: OnceLock<Halo>,
}

#[derive(Default)]
pub(crate) struct Evaluator<'s> {
    pub(super) graph: Graph,
    /// By the graph's input numbers. A derivative comes after those in its argument.
    pub(super) feeds: Vec<Feed<'s>>,
    /// The terms that can be read as fields.
    pub(super) outputs: Vec<Term>,
    /// For each list of outputs that has been asked for, the program that computes it.
    programs: RwLock<HashMap<Vec<usize>, Arc<Program>>>,
}

impl Evaluator<'_> {
    /// Fetches what derivatives need from other ranks. Collective, and due before any reading.
    pub(super) fn fetch_halos(&self, comm: &dyn Communicator) -> Result<()> {
        for feed in &self.feeds {
            if let Feed::Derivative(derivative) = feed {
                let argument = derivative.grid.computed("", self, derivative.argument);
                let halo = Halo::fetch(comm, &argument, derivative.axis.number, 1)?;
                derivative.halo.get_or_init(|| halo);
            }
        }
        Ok(())
    }

    fn program(&self, outputs: &[usize]) -> Arc<Program> {
        let known = self.programs.read().unwrap_or_else(PoisonError::into_inner);
        if let Some(program) = known.get(outputs) {
            return program.clone();
        }
        drop(known);
        let terms: Vec<Term> = outputs.iter().map(|&output| self.outputs[output]).collect();
        let program = Arc::new(Program::compile(&self.graph, &terms));
        let mut known = self
            .programs
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        known.insert(outputs.to_vec(), program.clone());
        program
    }

    /// Fills `out` with the values of `feed` in `part`.
    fn read_feed(&self, feed: &Feed, part: &Part, out: &mut [f64]) {
        match feed {
            Feed::Field(field) => field.read(part, out),
            Feed::Position(axis) => axis.spread(part, out, |index| axis.position(index)),
            Feed::Width(axis) => axis.spread(part, out, |index| axis.width(index)),
            Feed::Derivative(derivative) => self.read_derivative(derivative, part, out),
        }
    }

    fn read_derivative(&self, derivative: &Derivative, part: &Part, out: &mut [f64]) {
        let halo = derivative
            .halo
            .get()
            .expect("halos are fetched before any reading");
        let around = with_neighbours(part, &derivative.axis);
        let mut values = Buffer::new(around.region.len());
        halo.read(self, derivative.argument, &around, &mut values);
        differentiate(&derivative.axis, part, &values, out);
    }
}

impl Source for Evaluator<'_> {
    fn compute(&self, outputs: &[usize], part: &Part, values: &mut [&mut [f64]]) {
        let program = self.program(outputs);
        let count = part.region.len();
        let mut room = Buffer::new(program.inputs().len() * count);
        let mut inputs = Vec::with_capacity(program.inputs().len());
        let mut streams = Vec::new();
        for (&input, room) in program.inputs().iter().zip(room.chunks_exact_mut(count)) {
            let feed = &self.feeds[input];
            if let Feed::Field(field) = feed
                && let Some(in_place) = field.in_place(part)
            {
                inputs.push(in_place);
                streams.push(in_place);
            } else {
                self.read_feed(feed, part, room);
                inputs.push(room);
            }
        }
        program.evaluate_streaming(&inputs, &streams, values);
    }
}
