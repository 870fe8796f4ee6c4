//! A parsed expression, in postfix order.
//!
//! `u * (v + 1)` is the list `u`, `v`, `1`, add, multiply. Unlike a tree, a list is walked without
//! recursion, so a long sum cannot overflow the host's stack.

use crate::operation::{Binary, Unary};
use crate::quote::Span;

/// Something outside an expression that it names.
#[derive(Clone, Debug, PartialEq)]
pub enum Reference {
    /// A field, a position or a number such as `time`.
    Name(String),
    /// `JOB.KEY`: a number in a job's result.
    Result {
        /// The job's place in the list that the parser was given.
        job: usize,
        /// What follows the dot, as in `centroids.0.1`.
        path: String,
    },
}

/// One entry of the list. An operation takes its operands from the entries before it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Symbol {
    Number(f64),
    Reference(Reference),
    Unary(Unary),
    Binary(Binary),
    /// Its operands are the condition, the value if that is true, and the value if not.
    If,
    /// Along x, y or z, which are 0, 1 and 2.
    Derivative(usize),
}

/// A symbol, and where it stands in the text.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Placed {
    pub(crate) symbol: Symbol,
    pub(crate) span: Span,
}
