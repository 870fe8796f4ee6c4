//! Errors that quote an expression, and point at the place.

use std::fmt::Display;
use std::ops::Range;

use smart_core::Error;

/// A range of bytes in an expression's text.
pub(crate) type Span = Range<usize>;

/// How many characters are shown on each side of the place.
const CONTEXT: usize = 60;

/// An error such as
///
/// ```text
/// unknown function "sqr"; did you mean "sqrt"?
///     1 + sqr(u)
///         ^^^
/// ```
pub(crate) fn error_at(text: &str, span: &Span, message: impl Display) -> Error {
    let mut before = on_one_line(&text[..span.start]);
    if before.len() > CONTEXT {
        before.splice(..before.len() - CONTEXT, ['…']);
    }
    let mut rest = on_one_line(&text[span.start..]);
    let marked = text[span.clone()].chars().count().clamp(1, CONTEXT);
    if rest.len() > marked + CONTEXT {
        rest.splice(marked + CONTEXT.., ['…']);
    }
    let quoted: String = before.iter().chain(&rest).collect();
    let pointer = " ".repeat(before.len()) + &"^".repeat(marked);
    Error::usage(format!("{message}\n    {quoted}\n    {pointer}"))
}

/// The characters of `text`, with a space for each tab or line end, so that the pointer lines up.
fn on_one_line(text: &str) -> Vec<char> {
    let plain = |character: char| {
        if character.is_control() {
            ' '
        } else {
            character
        }
    };
    text.chars().map(plain).collect()
}
