//! Reads the text of `--region`: ranges of indices on a grid, or a rectangle on a mesh.

use std::ops::Range;

use canopus_store::Extent;
use smart_core::{Error, Result, require};

use crate::interval::Interval;

/// Reads a region such as `10:40,:,5` of a grid with `shape`.
///
/// As in NumPy, a negative index counts from the end, and a range that runs past the end stops
/// there.
pub fn parse_index_ranges(text: &str, shape: &[usize]) -> Result<Vec<Range<usize>>> {
    let parts: Vec<&str> = text.split(',').collect();
    require!(
        parts.len() == shape.len(),
        "the region \"{text}\" has {} axes, and the field's shape is {shape:?}",
        parts.len()
    );
    let mut ranges = Vec::new();
    for (part, &length) in parts.into_iter().zip(shape) {
        let Some(range) = parse_index_range(part, length) else {
            return Err(Error::usage(format!(
                "the region's \"{part}\" is no range within an axis of {length} values: \
                 write START:END"
            )));
        };
        ranges.push(range);
    }
    Ok(ranges)
}

/// Reads `START:END` or a single index. The range may be empty only if the axis is.
fn parse_index_range(text: &str, length: usize) -> Option<Range<usize>> {
    let Some((start, end)) = text.split_once(':') else {
        let index = parse_index(text, length, length)?;
        return (index < length).then(|| index..index + 1);
    };
    let start = parse_index(start, length, 0)?;
    let end = parse_index(end, length, length)?.min(length);
    (start < end || length == 0).then_some(start..end)
}

/// Reads an index into an axis of `length` values. One that is left out is `default`.
fn parse_index(text: &str, length: usize, default: usize) -> Option<usize> {
    let text = text.trim();
    if text.is_empty() {
        return Some(default);
    }
    match text.strip_prefix('-') {
        Some(from_end) => length.checked_sub(from_end.parse().ok()?),
        None => text.parse().ok(),
    }
}

/// Reads `x0:x1,y0:y1`. An end that is left out is no limit.
pub fn parse_area(text: &str) -> Result<Extent> {
    if let Some((x, y)) = text.split_once(',')
        && let Some(x) = parse_interval(x)
        && let Some(y) = parse_interval(y)
    {
        return Ok(Extent {
            low: [x.low, y.low],
            high: [x.high, y.high],
        });
    }
    Err(Error::usage(format!(
        "the field is on a mesh, so its region is x0:x1,y0:y1, not \"{text}\""
    )))
}

fn parse_interval(text: &str) -> Option<Interval> {
    let (low, high) = text.split_once(':')?;
    Some(Interval {
        low: parse_coordinate(low, f64::NEG_INFINITY)?,
        high: parse_coordinate(high, f64::INFINITY)?,
    })
}

/// Reads a coordinate. One that is left out is `default`.
fn parse_coordinate(text: &str, default: f64) -> Option<f64> {
    let text = text.trim();
    if text.is_empty() {
        Some(default)
    } else {
        text.parse().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_read_as_in_numpy() {
        assert_eq!(
            parse_index_ranges("10:40, :,-3:99,7", &[50, 6, 9, 8]),
            Ok(vec![10..40, 0..6, 6..9, 7..8])
        );
        for text in ["1:2,3:4", "5:2", "9:", "a:b", "1:2:3", "-10:", "9", ""] {
            assert!(parse_index_ranges(text, &[9]).is_err(), "{text}");
        }
    }
}
