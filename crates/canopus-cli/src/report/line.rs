//! The points of a chart's line, and how a long list of values becomes few of them.

use crate::interval::Interval;

/// A longer list is drawn from this many groups of neighbours.
const MAX_GROUPS: usize = 300;

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    /// NaN makes a gap in the line.
    pub y: f64,
}

impl Point {
    pub fn is_finite(&self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }
}

/// Adds both ends of `range` to `line` at `x`, so that no spike is hidden. An empty one is a gap.
pub fn push_range(line: &mut Vec<Point>, x: f64, range: Interval) {
    if range.is_empty() {
        line.push(Point { x, y: f64::NAN });
        return;
    }
    line.push(Point { x, y: range.low });
    if range.high > range.low {
        line.push(Point { x, y: range.high });
    }
}

/// The least and the greatest value in each group of neighbours of a list.
pub struct Envelope {
    group_size: usize,
    groups: Vec<Interval>,
}

impl Envelope {
    /// For a list of `length` values.
    pub fn new(length: usize) -> Self {
        let group_size = length.div_ceil(MAX_GROUPS).max(1);
        let groups = vec![Interval::EMPTY; length.div_ceil(group_size)];
        Self { group_size, groups }
    }

    /// Takes in the list's `values` from the index `first` on.
    pub fn add(&mut self, first: usize, values: &[f64]) {
        for (index, &value) in (first..).zip(values) {
            self.groups[index / self.group_size].include_finite([value]);
        }
    }

    /// The values against their indices.
    pub fn line(&self) -> Vec<Point> {
        let mut line = Vec::new();
        for (group, &range) in self.groups.iter().enumerate() {
            push_range(&mut line, (group * self.group_size) as f64, range);
        }
        line
    }
}
