//! Where a field's values lie, and how large their cells are, on a grid with straight axes.

use smart_core::{Error, Part, Result, SharedField, vectorized};

/// Positions and cell sizes along one axis of a grid.
#[derive(Clone, Copy)]
pub(super) struct Axis<'s> {
    grid: &'s SharedField<'s>,
    pub(super) number: usize,
}

impl PartialEq for Axis<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.grid, other.grid) && self.number == other.number
    }
}

impl<'s> Axis<'s> {
    /// The axis of `grid` that runs along x, y or z, which are `direction` 0, 1 and 2, if any does.
    pub(super) fn along(grid: &'s SharedField<'s>, direction: usize) -> Result<Option<Self>> {
        let attributes = grid.attributes();
        if !grid.has_straight_axes() {
            return Err(Error::usage(format!(
                "positions, sizes and derivatives need a grid with straight axes, which field \
                 \"{}\" is not on: lend them as fields",
                grid.name()
            )));
        }
        let number = attributes.axis_along(direction, grid.whole().axes());
        Ok(number.map(|number| Self { grid, number }))
    }

    pub(super) fn len(&self) -> usize {
        self.grid.whole().shape()[self.number]
    }

    pub(super) fn position(&self, index: usize) -> f64 {
        self.grid.attributes().position(self.number, index)
    }

    /// The distance between neighbours, unless the axis lists the position of each.
    pub(super) fn even_spacing(&self) -> Option<f64> {
        let attributes = self.grid.attributes();
        let listed = attributes.coordinates.get(self.number);
        if listed.is_some_and(|listed| listed.len() > 1) {
            return None;
        }
        Some(attributes.spacing.get(self.number).copied().unwrap_or(1.0))
    }

    /// How far the sample at `index` reaches: halfway to each neighbour, and as far outward at the
    /// ends. At the positions 0, 1 and 4 that gives 1, 2 and 3.
    pub(super) fn width(&self, index: usize) -> f64 {
        if let Some(spacing) = self.even_spacing() {
            return spacing.abs();
        }
        let before = index.saturating_sub(1);
        let after = (index + 1).min(self.len() - 1);
        (self.position(after) - self.position(before)).abs() / (after - before) as f64
    }

    /// Fills `out`, which holds `part`, with what `value_at` gives for each index on this axis.
    pub(super) fn spread(&self, part: &Part, out: &mut [f64], value_at: impl Fn(usize) -> f64) {
        vectorized!(|_| self.spread_values(part, out, &value_at));
    }

    #[inline(always)]
    fn spread_values(&self, part: &Part, out: &mut [f64], value_at: impl Fn(usize) -> f64) {
        let indices = part.region.range(self.number);
        let repeats = part.stride(self.number);
        let period = indices.len() * repeats;
        for (index, stretch) in indices.zip(out.chunks_exact_mut(repeats)) {
            stretch.fill(value_at(index));
        }
        // The pattern is the same for each index of the slower axes.
        let (pattern, rest) = out.split_at_mut(period);
        for copy in rest.chunks_exact_mut(period) {
            copy.copy_from_slice(pattern);
        }
    }
}
