//! Expressions, from their text to their values. The input holds several, between semicolons.
//!
//! They are compiled together, as those of jobs that share a pass are. Each must then give what it
//! gives when it is compiled alone and evaluated for one value at a time.
#![no_main]

use canopus_expression::{Expression, Graph, Program, Reference, Scope, Term};
use smart_core::{Error, Result};

const MAX_EXPRESSIONS: usize = 4;
const JOBS: [&str; 3] = ["stats", "k", "k-means"];
const INPUTS: usize = 5;
/// More than a vector holds, and no multiple of that.
const LENGTH: usize = 11;
const VALUES: [f64; LENGTH] = [
    0.0,
    -0.0,
    1.0,
    -2.5,
    0.5,
    3.0,
    f64::MAX,
    5e-324,
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
];

/// Takes nearly any name for one of the inputs.
struct AnyName;

impl Scope for AnyName {
    fn look_up(&mut self, graph: &mut Graph, reference: &Reference) -> Result<Term> {
        match reference {
            Reference::Name(name) if name == "unknown" => Err(Error::usage("it was not lent")),
            Reference::Name(name) => {
                let sum_of_bytes: usize = name.bytes().map(usize::from).sum();
                Ok(graph.input(sum_of_bytes % INPUTS))
            }
            Reference::Result { job, .. } => Ok(graph.constant([2.0, 0.0, f64::NAN][*job])),
        }
    }

    fn derivative(&mut self, graph: &mut Graph, direction: usize, _: Term) -> Result<Term> {
        Ok(graph.input(direction))
    }
}

/// Each input has the same values, in an order of its own.
fn input(number: usize) -> [f64; LENGTH] {
    std::array::from_fn(|place| VALUES[(place * (number + 1) + number) % LENGTH])
}

fn evaluate_together(graph: &Graph, terms: &[Term]) -> Vec<[f64; LENGTH]> {
    let program = Program::compile(graph, terms);
    let columns: Vec<_> = program.inputs().iter().copied().map(input).collect();
    let inputs: Vec<&[f64]> = columns.iter().map(|column| &column[..]).collect();
    let mut results = vec![[0.0; LENGTH]; terms.len()];
    let mut outputs: Vec<&mut [f64]> = results.iter_mut().map(|result| &mut result[..]).collect();
    program.evaluate(&inputs, &mut outputs);
    results
}

fn evaluate_alone(graph: &Graph, term: Term) -> [f64; LENGTH] {
    let program = Program::compile(graph, &[term]);
    let columns: Vec<_> = program.inputs().iter().copied().map(input).collect();
    let mut result = [0.0; LENGTH];
    for (place, output) in result.chunks_mut(1).enumerate() {
        let inputs: Vec<&[f64]> = columns.iter().map(|all| &all[place..=place]).collect();
        program.evaluate(&inputs, &mut [output]);
    }
    result
}

/// The bits of each value, or `None` where it is missing.
fn bits(values: [f64; LENGTH]) -> [Option<u64>; LENGTH] {
    values.map(|value| value.is_finite().then_some(value.to_bits()))
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut graph = Graph::default();
    let mut terms = Vec::new();
    for text in String::from_utf8_lossy(bytes).splitn(MAX_EXPRESSIONS, ';') {
        if let Ok(expression) = Expression::parse(text, &JOBS)
            && let Ok(term) = graph.add(&expression, &mut AnyName)
        {
            terms.push(term);
        }
    }
    for (&term, together) in terms.iter().zip(evaluate_together(&graph, &terms)) {
        assert_eq!(bits(together), bits(evaluate_alone(&graph, term)));
    }
});
