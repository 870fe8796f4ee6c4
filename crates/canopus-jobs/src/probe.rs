//! A field's values at given positions, by multilinear interpolation on a grid with straight axes.
//!
//! Each position needs the values at the *corners* of the cell around it, which may lie on several
//! ranks. A key is a corner's place in the list of all corners, and its object is its value.

use smart_core::{
    Attributes, CombinationMap, Job, Key, Record, Records, Region, Result, SharedField, require,
};

use crate::checks::require_width;

/// A position that rounding has put this share of a cell outside the grid still counts as inside.
const EDGE_TOLERANCE: f64 = 1e-9;

/// A value of the field, and how much it counts at some position.
#[derive(Clone, Copy, Debug)]
struct Corner {
    /// On one axis, or in the row-major order of the axes so far.
    index: usize,
    weight: f64,
}

/// Interpolates a field at some positions.
#[derive(Clone, Debug)]
pub struct Probe {
    whole: Region,
    /// For each position, its corners. One outside the grid has none.
    cells: Vec<Vec<Corner>>,
    /// The indices of all corners, in order and each once.
    indices: Vec<usize>,
}

impl Probe {
    /// The job for `field` at `points`, each of which is x, or x and y, or x, y and z.
    pub fn new(field: &SharedField, points: &[Vec<f64>]) -> Result<Self> {
        require!(
            field.has_straight_axes(),
            "a probe needs a grid with straight axes, which field \"{}\" is not on",
            field.name()
        );
        let mut cells = Vec::new();
        for point in points {
            cells.push(corners_around(field, point)?);
        }
        let mut indices: Vec<usize> = cells.iter().flatten().map(|corner| corner.index).collect();
        indices.sort_unstable();
        indices.dedup();
        Ok(Self {
            whole: field.whole(),
            cells,
            indices,
        })
    }

    /// The corners as boxes of one value. With [`Records::only`] they spare reading all the rest.
    pub fn corners(&self) -> Vec<Region> {
        let strides: Vec<usize> = (0..self.whole.axes())
            .map(|axis| self.whole.shape()[axis + 1..].iter().product())
            .collect();
        let corner_at = |&offset: &usize| {
            self.whole.map(|axis, all| {
                let index = offset / strides[axis] % all.len();
                index..index + 1
            })
        };
        self.indices.iter().map(corner_at).collect()
    }

    /// The value at each position. `None` outside the grid, or where a corner is missing.
    pub fn result(&self, map: &CombinationMap<Option<f64>>) -> Vec<Option<f64>> {
        let share = |corner: &Corner| {
            let key = self.indices.binary_search(&corner.index).ok()?;
            Some(corner.weight * (*map.get(key as Key)?)?)
        };
        let interpolate = |corners: &Vec<Corner>| {
            if corners.is_empty() {
                return None;
            }
            corners.iter().map(share).sum()
        };
        self.cells.iter().map(interpolate).collect()
    }
}

/// The corners of the cell around `point`, found axis by axis. None if it is outside the grid.
fn corners_around(field: &SharedField, point: &[f64]) -> Result<Vec<Corner>> {
    let shape = field.whole().shape().to_vec();
    let attributes = field.attributes();
    let mut positions = vec![None; shape.len()];
    let mut is_off_the_plane = false;
    for (direction, &position) in point.iter().enumerate() {
        match attributes.axis_along(direction, shape.len()) {
            Some(axis) => positions[axis] = Some(position),
            None => is_off_the_plane |= position != 0.0,
        }
    }
    let mut corners = vec![Corner {
        index: 0,
        weight: 1.0,
    }];
    for (axis, &length) in shape.iter().enumerate() {
        let Some(position) = positions[axis] else {
            require!(
                length == 1,
                "the point {point:?} does not say where it lies on axis {axis} of field \"{}\", \
                 which has the shape {shape:?}",
                field.name()
            );
            continue;
        };
        let on_axis = neighbours(attributes, axis, length, position);
        let mut extended = Vec::new();
        for corner in &corners {
            extended.extend(on_axis.iter().map(|neighbour| Corner {
                index: corner.index * length + neighbour.index,
                weight: corner.weight * neighbour.weight,
            }));
        }
        corners = extended;
    }
    if is_off_the_plane {
        corners.clear();
    }
    Ok(corners)
}

/// The indices on both sides of `position`, or the one that it lies on. None if it is outside.
fn neighbours(attributes: &Attributes, axis: usize, length: usize, position: f64) -> Vec<Corner> {
    let at = |index| attributes.position(axis, index);
    if length < 2 {
        let is_there = length == 1 && at(0) == position;
        return Vec::from_iter(is_there.then_some(Corner {
            index: 0,
            weight: 1.0,
        }));
    }
    // Positions may fall along the axis, as latitudes and pressure levels often do.
    let rises = at(length - 1) > at(0);
    let mut before = 0;
    let mut after = length - 1;
    while after - before > 1 {
        let middle = before.midpoint(after);
        if (at(middle) <= position) == rises {
            before = middle;
        } else {
            after = middle;
        }
    }
    let share = (position - at(before)) / (at(after) - at(before));
    if !(-EDGE_TOLERANCE..=1.0 + EDGE_TOLERANCE).contains(&share) {
        return Vec::new();
    }
    let share = share.clamp(0.0, 1.0);
    let both = [(before, 1.0 - share), (after, share)];
    // A position on a grid line takes nothing from beyond it, where values may be missing.
    let corners = both
        .into_iter()
        .map(|(index, weight)| Corner { index, weight });
    corners.filter(|corner| corner.weight > 0.0).collect()
}

impl Job for Probe {
    type Object = Option<f64>;
    type Output = ();

    fn new_object(&self) -> Option<f64> {
        None
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require!(
            records.field().whole() == self.whole,
            "the probe was made for another shape"
        );
        require_width(records, 1)
    }

    fn key(&self, record: Record) -> Option<Key> {
        let place = self.indices.binary_search(&(record.index() as usize));
        Some(place.ok()? as Key)
    }

    fn accumulate(&self, _: Key, record: Record, value: &mut Option<f64>) {
        *value = Some(record.value());
    }

    fn merge(&self, value: &mut Option<f64>, other: Option<f64>) {
        *value = value.or(other);
    }
}
