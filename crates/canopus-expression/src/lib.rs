//! The expression language of pipeline files, as in `sqrt(u^2 + v^2)`. For the Canopus crates only.
//!
//! It knows nothing of fields, pipelines or ranks. An [`Expression`] is parsed text. A [`Graph`]
//! holds the terms of several expressions, each once, and a [`Scope`] tells it what their names
//! mean. A [`Program`] computes some of those terms for many values at a time.
//!
//! A value that is not finite is *missing*, and so is whatever is computed from it.
//!
//! ```
//! use canopus_expression::{Expression, Graph, Program, Reference, Scope, Term};
//! use smart_core::{Error, Result};
//!
//! struct OnlyU;
//!
//! impl Scope for OnlyU {
//!     fn look_up(&mut self, graph: &mut Graph, _: &Reference) -> Result<Term> {
//!         Ok(graph.input(0))
//!     }
//!     fn derivative(&mut self, _: &mut Graph, _: usize, _: Term) -> Result<Term> {
//!         Err(Error::usage("there is no grid"))
//!     }
//! }
//!
//! let mut graph = Graph::default();
//! let term = graph.add(&Expression::parse("u^2 + 1", &[])?, &mut OnlyU)?;
//! let mut result = [0.0; 2];
//! Program::compile(&graph, &[term]).evaluate(&[&[2.0, 3.0]], &mut [&mut result]);
//! assert_eq!(result, [5.0, 10.0]);
//! # Ok::<(), Error>(())
//! ```

mod compiler;
mod expression;
mod graph;
mod instruction;
mod kernels;
mod lexer;
mod operation;
mod parser;
mod prefetch;
mod program;
mod quote;
mod suggestion;
mod syntax;

pub use expression::Expression;
pub use graph::{Graph, Scope, Term};
pub use program::Program;
pub use suggestion::{nearest, typing_errors};
pub use syntax::Reference;
