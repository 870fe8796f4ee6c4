//! The plane of a grid that an image shows.

use canopus_levels::MAX_LEVELS;
use smart_core::{Attributes, Region, Result, require};

/// The *sides* of an image, as indices into a pair. An *axis* is always one of the field's.
pub(super) const X: usize = 0;
pub(super) const Y: usize = 1;

/// A plane of a grid.
#[derive(Clone, Debug)]
pub struct Plane {
    /// The plane, in full-resolution indices.
    pub region: Region,
    /// The axis that runs to the right.
    pub(super) x_axis: usize,
    /// The axis that runs upwards. A field of one axis has none.
    pub(super) y_axis: Option<usize>,
    attributes: Attributes,
}

impl Plane {
    /// The plane of x and y in `whole`, or that which is left by `slice`: an axis, and an index on
    /// it. Of x, y and z, the first that is left runs to the right, and the second upwards. Axes of
    /// length 1 do not count. By default each further axis is cut in its middle. The plane holds
    /// samples of `level`, so an index goes down to the nearest that does.
    pub fn new(
        whole: &Region,
        attributes: &Attributes,
        slice: Option<(usize, usize)>,
        level: usize,
    ) -> Result<Self> {
        let shape = whole.shape();
        require!(
            !whole.is_empty(),
            "a field of shape {shape:?} has nothing to draw"
        );
        require!(
            level <= MAX_LEVELS,
            "level must be at most {MAX_LEVELS}, not {level}"
        );
        if let Some((axis, index)) = slice {
            require!(
                shape.len() > 2 && shape.get(axis).is_some_and(|&length| index < length),
                "slice {axis}:{index} does not fit the shape {shape:?}"
            );
        }

        let shown = shown_axes(shape, attributes, slice.map(|(axis, _)| axis));
        let region = whole.map(|axis, range| {
            if shown.contains(&axis) {
                return range;
            }
            let wanted = match slice {
                Some((sliced_axis, index)) if sliced_axis == axis => index,
                _ => range.end / 2,
            };
            // Level 2 holds every fourth index, so there a cut at 7 moves to 4.
            let index = wanted - wanted % (1 << level);
            index..index + 1
        });
        Ok(Self {
            region,
            x_axis: shown[0],
            y_axis: shown.get(1).copied(),
            attributes: attributes.clone(),
        })
    }

    /// The field's axis that runs to the right, and the one that runs upwards.
    #[doc(hidden)]
    pub fn axes(&self) -> (usize, Option<usize>) {
        (self.x_axis, self.y_axis)
    }

    /// The field's axis along `side`.
    pub(super) fn axis(&self, side: usize) -> Option<usize> {
        if side == X {
            Some(self.x_axis)
        } else {
            self.y_axis
        }
    }

    /// The number of samples along `side`.
    pub(super) fn length(&self, side: usize) -> usize {
        self.axis(side).map_or(1, |axis| self.region.shape()[axis])
    }

    /// The coordinate at a fractional `index` along `side`, on the line through the two nearest
    /// samples.
    pub(super) fn position(&self, side: usize, index: f64) -> f64 {
        let Some(axis) = self.axis(side) else {
            return 0.0;
        };
        let length = self.length(side);
        let below = (index.max(0.0) as usize).min(length.saturating_sub(2));
        let above = (below + 1).min(length - 1);
        let start = self.attributes.position(axis, below);
        let end = self.attributes.position(axis, above);
        start + (end - start) * (index - below as f64)
    }

    /// The mean step of the coordinate from sample to sample along `side`. NaN with one sample.
    pub(super) fn spacing(&self, side: usize) -> f64 {
        let last = self.length(side) as f64 - 1.0;
        (self.position(side, last) - self.position(side, 0.0)) / last
    }

    /// Whether an axis lists its coordinates, in place of having an origin and a spacing.
    pub(super) fn has_listed_coordinates(&self) -> bool {
        self.attributes
            .coordinates
            .iter()
            .any(|list| !list.is_empty())
    }
}

/// The one or two axes that the image shows, the one that runs to the right first.
///
/// They are the first of x, y, z and then the other axes from the last back, leaving out the one
/// that is `sliced`. An axis of length 1 is taken only if there are not enough others.
fn shown_axes(shape: &[usize], attributes: &Attributes, sliced: Option<usize>) -> Vec<usize> {
    let along = |direction| attributes.axis_along(direction, shape.len());
    let mut preferred: Vec<usize> = (0..3).filter_map(along).collect();
    for axis in (0..shape.len()).rev() {
        if !preferred.contains(&axis) {
            preferred.push(axis);
        }
    }
    preferred.retain(|&axis| Some(axis) != sliced);

    let mut chosen = preferred.clone();
    // The sort is stable, and moves axes of length 1 to the end.
    chosen.sort_by_key(|&axis| shape[axis] == 1);
    chosen.truncate(2);
    preferred.retain(|axis| chosen.contains(axis));
    preferred
}
