//! Turns tokens into a postfix list, by recursive descent.
//!
//! There is one function for each strength of operator. From the loosest to the tightest: `or`,
//! `and`, `not`, comparisons, `+ -`, `* /`, a leading `-`, and `^`.

use smart_core::{Error, Result};

use crate::lexer::{Token, TokenKind};
use crate::operation::{Binary, Unary};
use crate::quote::{Span, error_at};
use crate::suggestion::nearest;
use crate::syntax::{Placed, Reference, Symbol};

/// Parsing recurses on the host's stack, so its depth is limited.
const MAX_NESTING: usize = 64;

type Operators = &'static [(&'static str, Binary)];

const COMPARISONS: Operators = &[
    ("<", Binary::Less),
    ("<=", Binary::LessOrEqual),
    (">", Binary::Greater),
    (">=", Binary::GreaterOrEqual),
    ("==", Binary::Equal),
    ("!=", Binary::NotEqual),
];

const FUNCTIONS: [(&str, Symbol); 15] = [
    ("abs", Symbol::Unary(Unary::Abs)),
    ("sqrt", Symbol::Unary(Unary::Sqrt)),
    ("exp", Symbol::Unary(Unary::Exp)),
    ("log", Symbol::Unary(Unary::Log)),
    ("log10", Symbol::Unary(Unary::Log10)),
    ("sin", Symbol::Unary(Unary::Sin)),
    ("cos", Symbol::Unary(Unary::Cos)),
    ("floor", Symbol::Unary(Unary::Floor)),
    ("atan2", Symbol::Binary(Binary::Atan2)),
    ("min", Symbol::Binary(Binary::Min)),
    ("max", Symbol::Binary(Binary::Max)),
    ("if", Symbol::If),
    ("ddx", Symbol::Derivative(0)),
    ("ddy", Symbol::Derivative(1)),
    ("ddz", Symbol::Derivative(2)),
];

/// The postfix list for `tokens`, which are those of `text`.
pub(crate) fn parse(text: &str, tokens: &[Token]) -> Result<Vec<Placed>> {
    let mut parser = Parser {
        text,
        tokens,
        nesting: 0,
        postfix: Vec::new(),
    };
    parser.disjunction()?;
    match parser.peek().kind {
        TokenKind::End => Ok(parser.postfix),
        TokenKind::Sign(")") => Err(parser.error_here("this bracket was never opened")),
        _ => Err(parser.error_here("an operator, such as + or *, must stand here")),
    }
}

struct Parser<'a> {
    text: &'a str,
    /// Those that have not been read. The last, which is `End`, is never taken.
    tokens: &'a [Token],
    nesting: usize,
    postfix: Vec<Placed>,
}

/// Reads one part of an expression, and adds it to the list.
type Rule<'a> = fn(&mut Parser<'a>) -> Result<()>;

impl<'a> Parser<'a> {
    fn disjunction(&mut self) -> Result<()> {
        self.chain(&[("or", Binary::Or)], Self::conjunction)
    }

    fn conjunction(&mut self) -> Result<()> {
        self.chain(&[("and", Binary::And)], Self::negation)
    }

    fn negation(&mut self) -> Result<()> {
        let Some(span) = self.take("not") else {
            return self.comparison();
        };
        self.nested(Self::negation)?;
        self.push(Symbol::Unary(Unary::Not), span);
        Ok(())
    }

    fn comparison(&mut self) -> Result<()> {
        self.sum()?;
        let Some(comparison) = self.take_operator(COMPARISONS) else {
            return Ok(());
        };
        self.sum()?;
        self.postfix.push(comparison);
        // Python and C give `0 < u < 1` two different meanings, so neither is guessed.
        match self.take_operator(COMPARISONS) {
            Some(second) => Err(self.error(
                &second.span,
                "comparisons do not chain: write \"0 < u and u < 1\"",
            )),
            None => Ok(()),
        }
    }

    fn sum(&mut self) -> Result<()> {
        let operators = &[("+", Binary::Add), ("-", Binary::Subtract)];
        self.chain(operators, Self::product)
    }

    fn product(&mut self) -> Result<()> {
        let operators = &[("*", Binary::Multiply), ("/", Binary::Divide)];
        self.chain(operators, Self::signed)
    }

    fn signed(&mut self) -> Result<()> {
        if self.take("+").is_some() {
            return self.nested(Self::signed);
        }
        let Some(span) = self.take("-") else {
            return self.power();
        };
        self.nested(Self::signed)?;
        self.push(Symbol::Unary(Unary::Negate), span);
        Ok(())
    }

    /// The exponent may have a sign and a power of its own, so `2^3^2` is `2^(3^2)`.
    fn power(&mut self) -> Result<()> {
        self.operand()?;
        if let Some(power) = self.take_operator(&[("^", Binary::Power), ("**", Binary::Power)]) {
            self.nested(Self::signed)?;
            self.postfix.push(power);
        }
        Ok(())
    }

    fn operand(&mut self) -> Result<()> {
        if let Some(opening) = self.take("(") {
            self.nested(Self::disjunction)?;
            return self.close(&opening);
        }
        let token = self.peek();
        let symbol = match &token.kind {
            TokenKind::Number(number) => Symbol::Number(*number),
            TokenKind::Reference(reference) => Symbol::Reference(reference.clone()),
            _ => return Err(self.error_here("a number, a name or a bracket must stand here")),
        };
        self.tokens = &self.tokens[1..];
        if let Symbol::Reference(Reference::Name(name)) = &symbol
            && let Some(opening) = self.take("(")
        {
            return self.call(name, &token.span, &opening);
        }
        self.push(symbol, token.span.clone());
        Ok(())
    }

    /// Reads the arguments of the function called `name`, up to the closing bracket.
    fn call(&mut self, name: &str, span: &Span, opening: &Span) -> Result<()> {
        let Some((_, symbol)) = FUNCTIONS.into_iter().find(|(known, _)| *known == name) else {
            let suggestion = nearest(name, FUNCTIONS.map(|(known, _)| known));
            return Err(self.error(span, &format!("unknown function \"{name}\"{suggestion}")));
        };
        let mut given = 0;
        while given == 0 || self.take(",").is_some() {
            self.nested(Self::disjunction)?;
            given += 1;
        }
        self.close(opening)?;
        let (fits, needed) = match symbol {
            Symbol::Binary(Binary::Min | Binary::Max) => (given >= 2, "two arguments or more"),
            Symbol::Binary(_) => (given == 2, "two arguments"),
            Symbol::If => (given == 3, "three arguments"),
            _ => (given == 1, "one argument"),
        };
        if !fits {
            return Err(self.error(span, &format!("{name} takes {needed}, not {given}")));
        }
        // `min(a, b, c)` is `min(a, min(b, c))`.
        let is_binary = matches!(symbol, Symbol::Binary(_));
        let applications = if is_binary { given - 1 } else { 1 };
        for _ in 0..applications {
            self.push(symbol.clone(), span.clone());
        }
        Ok(())
    }

    /// Reads operands that are joined by `operators`, which group to the left.
    fn chain(&mut self, operators: Operators, operand: Rule<'a>) -> Result<()> {
        operand(self)?;
        while let Some(operator) = self.take_operator(operators) {
            operand(self)?;
            self.postfix.push(operator);
        }
        Ok(())
    }

    fn nested(&mut self, rule: Rule<'a>) -> Result<()> {
        if self.nesting == MAX_NESTING {
            let message = format!("an expression may nest {MAX_NESTING} deep: name parts of it");
            return Err(self.error_here(&message));
        }
        self.nesting += 1;
        rule(self)?;
        self.nesting -= 1;
        Ok(())
    }

    fn close(&mut self, opening: &Span) -> Result<()> {
        if self.take(")").is_some() {
            return Ok(());
        }
        match self.peek().kind {
            TokenKind::End => Err(self.error(opening, "this bracket is never closed")),
            _ => Err(self.error_here("an operator or a closing bracket must stand here")),
        }
    }

    fn peek(&self) -> &'a Token {
        &self.tokens[0]
    }

    /// Takes the next token if it is `sign`, and returns its place.
    fn take(&mut self, sign: &'static str) -> Option<Span> {
        let token = self.peek();
        if token.kind != TokenKind::Sign(sign) {
            return None;
        }
        self.tokens = &self.tokens[1..];
        Some(token.span.clone())
    }

    fn take_operator(&mut self, operators: Operators) -> Option<Placed> {
        operators.iter().find_map(|&(sign, operation)| {
            Some(Placed {
                span: self.take(sign)?,
                symbol: Symbol::Binary(operation),
            })
        })
    }

    fn push(&mut self, symbol: Symbol, span: Span) {
        self.postfix.push(Placed { symbol, span });
    }

    fn error(&self, span: &Span, message: &str) -> Error {
        error_at(self.text, span, message)
    }

    fn error_here(&self, message: &str) -> Error {
        self.error(&self.peek().span, message)
    }
}
