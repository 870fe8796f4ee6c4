//! The terms of several expressions, each held once, with constants folded.
//!
//! `sqrt(u^2 + v^2)` and `u^2 * (2 + 3)` share the term `u * u`, and the second has the term 5.

use std::collections::HashMap;

use smart_core::Result;

use crate::expression::Expression;
use crate::operation::{Binary, MISSING, Unary};
use crate::quote::error_at;
use crate::syntax::{Reference, Symbol};

/// A term of a [`Graph`]. Its operands have lower numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(pub(crate) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of a number, which unlike the number can be hashed.
    Constant(u64),
    /// Values that the caller supplies, by a number of its own choice.
    Input(usize),
    Unary(Unary, Term),
    Binary(Binary, Term, Term),
    If(Term, Term, Term),
}

impl Node {
    pub(crate) fn operands(self) -> Vec<Term> {
        match self {
            Self::Constant(_) | Self::Input(_) => Vec::new(),
            Self::Unary(_, a) => vec![a],
            Self::Binary(_, a, b) => vec![a, b],
            Self::If(condition, a, b) => vec![condition, a, b],
        }
    }
}

/// What the names in an expression mean.
pub trait Scope {
    /// The term that `reference` stands for.
    fn look_up(&mut self, graph: &mut Graph, reference: &Reference) -> Result<Term>;

    /// The derivative of `term` along x, y or z, which are `direction` 0, 1 and 2. It needs a
    /// value's neighbours, so the caller computes it, and supplies it as an input.
    fn derivative(&mut self, graph: &mut Graph, direction: usize, term: Term) -> Result<Term>;
}

/// A set of terms that grows as expressions are added.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    terms: HashMap<Node, Term>,
}

impl Graph {
    /// The term of `expression`. An error of `scope` comes back with the expression quoted.
    pub fn add(&mut self, expression: &Expression, scope: &mut dyn Scope) -> Result<Term> {
        let mut stack = Vec::new();
        for placed in &expression.postfix {
            let term = self
                .add_symbol(&placed.symbol, &mut stack, scope)
                .map_err(|error| error_at(&expression.text, &placed.span, error))?;
            stack.push(term);
        }
        Ok(pop(&mut stack))
    }

    /// A term with one value everywhere.
    pub fn constant(&mut self, value: f64) -> Term {
        let value = if value.is_finite() { value } else { MISSING };
        self.insert(Node::Constant(value.to_bits()))
    }

    /// A term whose values the caller supplies.
    pub fn input(&mut self, number: usize) -> Term {
        self.insert(Node::Input(number))
    }

    /// The term `a * b`.
    pub fn product(&mut self, a: Term, b: Term) -> Term {
        self.binary(Binary::Multiply, a, b)
    }

    /// The value of `term`, if it is a constant. That is NaN if it is missing.
    pub fn as_constant(&self, term: Term) -> Option<f64> {
        match self.node(term) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub(crate) fn node(&self, term: Term) -> Node {
        self.nodes[term.0]
    }

    /// The term of `symbol`, whose operands are taken from the top of `stack`.
    fn add_symbol(
        &mut self,
        symbol: &Symbol,
        stack: &mut Vec<Term>,
        scope: &mut dyn Scope,
    ) -> Result<Term> {
        match symbol {
            Symbol::Number(number) => Ok(self.constant(*number)),
            Symbol::Reference(reference) => scope.look_up(self, reference),
            Symbol::Unary(operation) => Ok(self.unary(*operation, pop(stack))),
            Symbol::Binary(operation) => {
                let b = pop(stack);
                let a = pop(stack);
                Ok(self.binary(*operation, a, b))
            }
            Symbol::If => {
                let b = pop(stack);
                let a = pop(stack);
                Ok(self.choice(pop(stack), a, b))
            }
            Symbol::Derivative(direction) => scope.derivative(self, *direction, pop(stack)),
        }
    }

    fn unary(&mut self, operation: Unary, a: Term) -> Term {
        match self.as_constant(a) {
            Some(a) => self.constant(operation.apply(a)),
            None => self.insert(Node::Unary(operation, a)),
        }
    }

    fn binary(&mut self, operation: Binary, a: Term, b: Term) -> Term {
        if operation == Binary::Power
            && let Some(exponent) = self.as_constant(b)
            && let Some(term) = self.common_power(a, exponent)
        {
            return term;
        }
        if let (Some(a), Some(b)) = (self.as_constant(a), self.as_constant(b)) {
            return self.constant(operation.apply(a, b));
        }
        // These give the same bits either way round, so `u * v` and `v * u` are one term.
        if matches!(operation, Binary::Add | Binary::Multiply) {
            return self.insert(Node::Binary(operation, a.min(b), a.max(b)));
        }
        self.insert(Node::Binary(operation, a, b))
    }

    /// `base ^ exponent` by products or a root, which are many times faster than a general power.
    fn common_power(&mut self, base: Term, exponent: f64) -> Option<Term> {
        if exponent == 0.5 {
            return Some(self.unary(Unary::Sqrt, base));
        }
        if ![2.0, 3.0, 4.0].contains(&exponent) {
            return None;
        }
        let mut power = base;
        for _ in 1..exponent as usize {
            power = self.binary(Binary::Multiply, power, base);
        }
        Some(power)
    }

    fn choice(&mut self, condition: Term, a: Term, b: Term) -> Term {
        match self.as_constant(condition) {
            None => self.insert(Node::If(condition, a, b)),
            Some(value) if value.is_nan() => condition,
            Some(0.0) => b,
            Some(_) => a,
        }
    }

    fn insert(&mut self, node: Node) -> Term {
        *self.terms.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            Term(self.nodes.len() - 1)
        })
    }
}

fn pop(stack: &mut Vec<Term>) -> Term {
    stack
        .pop()
        .expect("the parser gives each operation its operands")
}
