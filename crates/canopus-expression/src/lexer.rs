//! Cuts an expression's text into tokens.

use smart_core::{Error, Result};

use crate::quote::{Span, error_at};
use crate::suggestion::nearest;
use crate::syntax::Reference;

/// The longer signs come first, since the shorter ones begin them.
const SIGNS: [&str; 15] = [
    "**", "<=", ">=", "==", "!=", "<", ">", "+", "-", "*", "/", "^", "(", ")", ",",
];
const KEYWORDS: [&str; 3] = ["and", "or", "not"];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TokenKind {
    Number(f64),
    Reference(Reference),
    /// One of the signs or the keywords.
    Sign(&'static str),
    End,
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub(crate) kind: TokenKind,
    pub(crate) span: Span,
}

/// The tokens of `text`, of which the last is `End`. `jobs` are the names that may precede a dot.
pub(crate) fn tokens(text: &str, jobs: &[&str]) -> Result<Vec<Token>> {
    let mut lexer = Lexer { text, jobs, at: 0 };
    let mut tokens = Vec::new();
    loop {
        lexer.take_while(char::is_whitespace);
        let start = lexer.at;
        let kind = lexer.next_kind()?;
        let is_last = kind == TokenKind::End;
        let span = start..lexer.at;
        tokens.push(Token { kind, span });
        if is_last {
            return Ok(tokens);
        }
    }
}

struct Lexer<'a> {
    text: &'a str,
    jobs: &'a [&'a str],
    /// The offset of the first byte that has not been read.
    at: usize,
}

impl<'a> Lexer<'a> {
    fn next_kind(&mut self) -> Result<TokenKind> {
        let Some(first) = self.rest().chars().next() else {
            return Ok(TokenKind::End);
        };
        if let Some(job) = self.longest_job_before_a_dot() {
            self.at += self.jobs[job].len();
            return Ok(self.result_of(job));
        }
        if first.is_ascii_digit() || first == '.' {
            return self.number();
        }
        if first == '`' || first == '_' || first.is_alphabetic() {
            return self.name_or_keyword();
        }
        if let Some(sign) = SIGNS.iter().find(|sign| self.rest().starts_with(**sign)) {
            self.at += sign.len();
            return Ok(TokenKind::Sign(sign));
        }
        let advice = match first {
            '=' => "compare with ==",
            '&' => "write \"and\"",
            '|' => "write \"or\"",
            '!' => "write \"not\", or compare with !=",
            _ => "a name that holds it goes in backticks",
        };
        let start = self.at;
        self.at += first.len_utf8();
        Err(self.error(start, format!("{first:?} means nothing here: {advice}")))
    }

    /// A job's name may hold hyphens and dots, so `a-b.max` is one token if there is a job `a-b`.
    fn longest_job_before_a_dot(&self) -> Option<usize> {
        let stands_here = |&job: &usize| {
            let name = self.jobs[job];
            let after = self.rest().strip_prefix(name);
            // A job called "1" must not take the number 1.5 away.
            after.is_some_and(|after| after.starts_with('.')) && name.parse::<u64>().is_err()
        };
        let candidates = (0..self.jobs.len()).filter(stands_here);
        candidates.max_by_key(|&job| self.jobs[job].len())
    }

    /// Reads the dot after the name of `job`, and the path.
    fn result_of(&mut self, job: usize) -> TokenKind {
        self.at += ".".len();
        let path = self.take_while(|next| is_in_name(next) || ['.', '[', ']'].contains(&next));
        TokenKind::Reference(Reference::Result {
            job,
            path: path.into(),
        })
    }

    fn number(&mut self) -> Result<TokenKind> {
        let start = self.at;
        // Letters are taken too, so that "2x" is refused as a whole.
        let is_in_number = |next: char| is_in_name(next) || next == '.';
        let has_exponent = self.take_while(is_in_number).ends_with(['e', 'E']);
        if has_exponent && self.rest().starts_with(['+', '-']) {
            self.at += 1;
            self.take_while(is_in_number);
        }
        let digits = &self.text[start..self.at];
        match digits.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(TokenKind::Number(number)),
            Ok(_) => Err(self.error(start, format!("{digits} is too large for a number"))),
            Err(_) => Err(self.error(
                start,
                format!("\"{digits}\" is no number: write one as 2, 0.5 or 1e-3"),
            )),
        }
    }

    fn name_or_keyword(&mut self) -> Result<TokenKind> {
        let start = self.at;
        let name = if self.rest().starts_with('`') {
            self.name_in_backticks()?
        } else {
            let word = self.take_while(is_in_name);
            if let Some(keyword) = KEYWORDS.iter().find(|keyword| **keyword == word) {
                return Ok(TokenKind::Sign(keyword));
            }
            word
        };
        if !self.rest().starts_with('.') {
            return Ok(TokenKind::Reference(Reference::Name(name.into())));
        }
        if let Some(job) = self.jobs.iter().position(|job| *job == name) {
            return Ok(self.result_of(job));
        }
        let suggestion = nearest(name, self.jobs.iter().copied());
        Err(self.error(start, format!("\"{name}\" is no earlier job{suggestion}")))
    }

    fn name_in_backticks(&mut self) -> Result<&'a str> {
        let start = self.at;
        self.at += "`".len();
        let name = self.take_while(|next| next != '`');
        if self.rest().is_empty() {
            return Err(self.error(start, "this backtick is never closed".into()));
        }
        self.at += "`".len();
        if name.is_empty() {
            return Err(self.error(start, "there is no name between the backticks".into()));
        }
        Ok(name)
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|next| !belongs(next)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// An error that points at all that was read from `start` on.
    fn error(&self, start: usize, message: String) -> Error {
        error_at(self.text, &(start..self.at), message)
    }
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}
