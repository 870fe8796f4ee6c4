//! Parsing XML safely, and reading its elements and attributes.

use std::str::FromStr;

use roxmltree::{Document, Node};
use smart_core::{Result, require};

use super::error::damaged;

/// The parser recurses, so deep nesting would overflow its stack. VTK's files go about eight deep.
const MAX_DEPTH: isize = 64;

pub(super) fn parse(text: &str) -> Result<Document<'_>> {
    check_depth(text)?;
    Document::parse(text).map_err(damaged)
}

/// Counts opening and closing tags, and fails if too many are open at once.
fn check_depth(text: &str) -> Result<()> {
    let mut depth = 0;
    for tag in text.split('<').skip(1) {
        let is_declaration_or_comment = tag.starts_with(['?', '!']);
        if tag.starts_with('/') {
            depth -= 1;
        } else if !is_declaration_or_comment && !closes_itself(tag) {
            depth += 1;
        }
        require!(
            depth <= MAX_DEPTH,
            "its elements are nested more than {MAX_DEPTH} deep"
        );
    }
    Ok(())
}

/// Whether the tag that starts `text` ends in `/>`. After an odd number of quotes, those characters
/// are only part of an attribute's value.
fn closes_itself(text: &str) -> bool {
    let Some((tag, _)) = text.split_once('>') else {
        return false;
    };
    tag.ends_with('/') && tag.matches('"').count().is_multiple_of(2)
}

/// The first element within `node` that has the tag `name`.
pub(super) fn child<'a>(node: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    node.children().find(|child| child.has_tag_name(name))
}

/// The `N` numbers of the attribute `name`, if it is there.
pub(super) fn numbers<T: FromStr, const N: usize>(
    node: Node,
    name: &str,
) -> Result<Option<[T; N]>> {
    let Some(text) = node.attribute(name) else {
        return Ok(None);
    };
    let malformed = || damaged(format!("{name} is \"{text:.60}\""));
    let mut numbers = Vec::new();
    for word in text.split_whitespace() {
        numbers.push(word.parse::<T>().map_err(|_| malformed())?);
    }
    let numbers = numbers.try_into().map_err(|_| malformed())?;
    Ok(Some(numbers))
}

/// The whole number of the attribute `name`, or 0 if it is not there.
pub(super) fn count(node: Node, name: &str) -> Result<usize> {
    let [count] = numbers(node, name)?.unwrap_or([0]);
    Ok(count)
}
