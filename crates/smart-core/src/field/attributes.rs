//! What a field's values mean: which are missing, where they lie, and notes such as their units.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::element::{Element, Number};
use crate::error::Result;
use crate::region::Region;
use crate::require;

/// The note that names a grid's axes, with one letter for each.
const AXES_NOTE: &str = "canopus_axes";
const LAYOUT_NOTE: &str = "layout";
const DIRECTIONS: [char; 3] = ['x', 'y', 'z'];
/// The letters of an axis that is no direction in space.
const OTHER_AXIS: [char; 2] = ['-', 't'];

/// What a field's values mean. A store keeps all of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attributes {
    /// Values that stand for "missing", compared in the field's type. At most [`Self::MAX_FILLS`].
    pub fills: Vec<Number>,
    /// The position of the first value on each axis. Empty means zeros.
    pub origin: Vec<f64>,
    /// The distance between neighbours on each axis. Empty means ones.
    pub spacing: Vec<f64>,
    /// For each axis, the position of every index, or nothing where origin and spacing give it.
    pub coordinates: Vec<Vec<f64>>,
    /// Texts by name, such as `units`.
    pub notes: BTreeMap<String, String>,
}

impl Attributes {
    /// The most fill values that a field may declare.
    pub const MAX_FILLS: usize = 4;

    /// Whether the note `layout` says `unstructured`: neighbours in the array need not be
    /// neighbours in space.
    pub fn is_unstructured(&self) -> bool {
        self.notes
            .get(LAYOUT_NOTE)
            .is_some_and(|layout| layout == "unstructured")
    }

    /// Which of a grid's `axes` runs along x, y or z, which are `direction` 0, 1 and 2, if any
    /// does.
    ///
    /// The last axis is x, the one before it y and the one before that z, unless they are
    /// [named](crate::Field::axes).
    pub fn axis_along(&self, direction: usize, axes: usize) -> Option<usize> {
        let letter = *DIRECTIONS.get(direction)?;
        match self.axis_names() {
            Some(names) => names.chars().take(axes).position(|name| name == letter),
            None => axes.checked_sub(direction + 1),
        }
    }

    /// One letter for each axis, if the axes are [named](crate::Field::axes).
    pub fn axis_names(&self) -> Option<&str> {
        self.notes.get(AXES_NOTE).map(String::as_str)
    }

    /// Names the axes, as [`Field::axes`](crate::Field::axes) does.
    pub fn name_axes(&mut self, names: &str) {
        let letters = names.to_lowercase().replace([',', ' '], "");
        self.notes.insert(AXES_NOTE.into(), letters);
    }

    /// Whether positions are given, and are not just the indices.
    #[doc(hidden)]
    pub fn has_geometry(&self) -> bool {
        !(self.origin.is_empty() && self.spacing.is_empty() && self.coordinates.is_empty())
    }

    /// What also holds for another quantity at the same places.
    pub(super) fn only_geometry(&self) -> Self {
        let mut geometry = self.clone();
        geometry.fills.clear();
        geometry
            .notes
            .retain(|key, _| [AXES_NOTE, LAYOUT_NOTE].contains(&key.as_str()));
        geometry
    }

    /// The position of `index` on `axis`.
    pub fn position(&self, axis: usize, index: usize) -> f64 {
        if let Some(listed) = self.coordinates.get(axis)
            && let Some(&position) = listed.get(index)
        {
            return position;
        }
        let origin = self.origin.get(axis).unwrap_or(&0.0);
        origin + index as f64 * self.spacing_on(axis)
    }

    fn spacing_on(&self, axis: usize) -> f64 {
        self.spacing.get(axis).copied().unwrap_or(1.0)
    }

    /// The attributes of a sample of the field: `region` of the array of every `step`-th value.
    ///
    /// With a step of 4, the region 2..5 stands for the field's indices 8, 12 and 16.
    #[must_use]
    pub fn sampled(&self, region: &Region, step: usize) -> Self {
        let mut sampled = self.clone();
        for (axis, listed) in self.coordinates.iter().enumerate() {
            let position_of = |index: usize| listed.get(index * step).copied();
            sampled.coordinates[axis] = region.range(axis).filter_map(position_of).collect();
        }
        let is_moved = region.start().iter().any(|&start| start > 0);
        if step > 1 || is_moved {
            sampled.origin.clear();
            sampled.spacing.clear();
            for (axis, start) in region.start().iter().enumerate() {
                sampled.origin.push(self.position(axis, start * step));
                sampled.spacing.push(self.spacing_on(axis) * step as f64);
            }
        }
        sampled
    }

    /// The fill values that `T` can hold.
    pub fn fills_as<T: Element>(&self) -> Vec<T> {
        self.fills
            .iter()
            .filter_map(|&fill| T::from_number(fill))
            .collect()
    }

    /// Fails unless these attributes fit a field of `shape`.
    pub fn check(&self, shape: &[usize]) -> Result<()> {
        let fills = self.fills.len();
        require!(
            fills <= Self::MAX_FILLS,
            "{fills} fill values are more than the limit of {}",
            Self::MAX_FILLS
        );
        for (name, count) in [
            ("origin", self.origin.len()),
            ("spacing", self.spacing.len()),
            ("coordinates", self.coordinates.len()),
        ] {
            require!(
                count == 0 || count == shape.len(),
                "{name} is for {count} axes, but the shape is {shape:?}"
            );
        }
        for (axis, (listed, &length)) in self.coordinates.iter().zip(shape).enumerate() {
            let count = listed.len();
            require!(
                count == 0 || count == length,
                "axis {axis} has {length} values but {count} coordinates"
            );
        }
        match self.axis_names() {
            Some(names) => check_axis_names(names, shape),
            None => Ok(()),
        }
    }
}

fn check_axis_names(names: &str, shape: &[usize]) -> Result<()> {
    require!(
        names.chars().count() == shape.len(),
        "axes \"{names}\" must have one letter for each axis of the shape {shape:?}"
    );
    for name in names.chars().filter(|name| !OTHER_AXIS.contains(name)) {
        require!(
            DIRECTIONS.contains(&name) && names.matches(name).count() == 1,
            "axes \"{names}\" may have x, y and z once each, and - or t for any other axis"
        );
    }
    Ok(())
}
