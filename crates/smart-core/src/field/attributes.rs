//! What a field's values mean: which are missing, where they lie, and notes such as their units.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::element::{Element, Number};
use crate::error::Result;
use crate::region::Region;
use crate::require;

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
            .get("layout")
            .is_some_and(|layout| layout == "unstructured")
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
        Ok(())
    }
}
