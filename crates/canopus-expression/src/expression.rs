//! An expression that has been parsed, and whose names are not yet looked up.

use std::fmt::Display;

use smart_core::{Error, Result, require};

use crate::quote::error_at;
use crate::syntax::{Placed, Reference, Symbol};
use crate::{lexer, parser};

const MAX_BYTES: usize = 16_384;

/// A well-formed expression.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    pub(crate) text: String,
    pub(crate) postfix: Vec<Placed>,
}

impl Expression {
    /// Parses `text`, in which `JOB.KEY` may name any of `jobs`.
    pub fn parse(text: &str, jobs: &[&str]) -> Result<Self> {
        require!(
            text.len() <= MAX_BYTES,
            "an expression may have {MAX_BYTES} bytes, not {}: name parts of it",
            text.len()
        );
        let tokens = lexer::tokens(text, jobs)?;
        Ok(Self {
            text: text.into(),
            postfix: parser::parse(text, &tokens)?,
        })
    }

    /// The expression that is just `name`, whatever characters that holds.
    pub fn name(name: &str) -> Self {
        let only = Placed {
            symbol: Symbol::Reference(Reference::Name(name.into())),
            span: 0..name.len(),
        };
        Self {
            text: name.into(),
            postfix: vec![only],
        }
    }

    /// The text, as the user wrote it.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The name, if the expression is nothing else.
    pub fn as_name(&self) -> Option<&str> {
        match self.references().next() {
            Some(Reference::Name(name)) if self.postfix.len() == 1 => Some(name),
            _ => None,
        }
    }

    /// What the expression names, from left to right, as often as it does so.
    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        self.postfix
            .iter()
            .filter_map(|placed| match &placed.symbol {
                Symbol::Reference(reference) => Some(reference),
                _ => None,
            })
    }

    /// An error that quotes the expression, and points at where it first names `reference`.
    pub fn error_at(&self, reference: &Reference, message: impl Display) -> Error {
        let symbol = Symbol::Reference(reference.clone());
        let placed = self.postfix.iter().find(|placed| placed.symbol == symbol);
        let span = placed.map_or(0..self.text.len(), |placed| placed.span.clone());
        error_at(&self.text, &span, message)
    }
}
