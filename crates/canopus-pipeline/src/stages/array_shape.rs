//! How a job's array lies on the field that it is made from.

use smart_core::{Attributes, Error, Region, Result, SharedField};

/// An index on one axis.
#[derive(Clone, Copy)]
pub(super) struct Fixed {
    pub(super) axis: usize,
    pub(super) index: usize,
}

/// The array has one value for each cell of the field, and may lack some of the axes.
pub(super) struct ArrayShape {
    cell: Vec<usize>,
    /// The axes that it lacks, each with the one cell that is taken along it.
    removed: Vec<Fixed>,
    /// Whether its values have the field's units.
    pub(super) keeps_units: bool,
}

impl ArrayShape {
    /// One value for each of the field's.
    pub(super) fn like(field: &SharedField) -> Self {
        Self::of_cells(vec![1; field.whole().axes()])
    }

    pub(super) fn of_cells(cell: Vec<usize>) -> Self {
        Self {
            cell,
            removed: Vec::new(),
            keeps_units: true,
        }
    }

    /// The same, at one cell of an axis, and without that axis.
    pub(super) fn without(mut self, fixed: Fixed) -> Self {
        self.removed.push(fixed);
        self
    }

    /// The part of the array that belongs to `part` of the field. A cell belongs to the part that
    /// holds its first corner.
    pub(super) fn region_of(&self, part: &Region) -> Result<Region> {
        let cells = part.lattice(&self.cell);
        let start = self.kept(cells.start());
        let mut shape = self.kept(cells.shape());
        let is_taken = |fixed: &Fixed| cells.range(fixed.axis).contains(&fixed.index);
        if !self.removed.iter().all(is_taken) {
            shape.fill(0);
        }
        Region::new(&start, &shape)
    }

    /// The attributes of the array of `field`.
    pub(super) fn attributes(&self, field: &SharedField) -> Attributes {
        let mut attributes = self.at_cell_centres(field);
        // A missing output is NaN, so there is no fill value.
        attributes.fills.clear();
        if !self.keeps_units {
            attributes.notes.remove("units");
        }
        if self.removed.is_empty() {
            return attributes;
        }
        // The axes that stay keep their directions: a slice across y still has z and x.
        let mut names = vec!['-'; self.cell.len()];
        for (direction, name) in ['x', 'y', 'z'].into_iter().enumerate() {
            if let Some(axis) = attributes.axis_along(direction, names.len()) {
                names[axis] = name;
            }
        }
        attributes.name_axes(&String::from_iter(self.kept(&names)));
        attributes.origin = self.kept(&attributes.origin);
        attributes.spacing = self.kept(&attributes.spacing);
        attributes.coordinates = self.kept(&attributes.coordinates);
        // A file's notes on its axes go by their numbers, which have changed.
        attributes.notes.retain(|key, _| !key.starts_with("axis-"));
        attributes
    }

    /// Those of `by_axis` whose axes the array has.
    fn kept<T: Clone>(&self, by_axis: &[T]) -> Vec<T> {
        let is_kept = |axis: &usize| self.removed.iter().all(|fixed| fixed.axis != *axis);
        let axes = (0..by_axis.len()).filter(is_kept);
        axes.map(|axis| by_axis[axis].clone()).collect()
    }

    /// The attributes of `field`, with the positions of the cells' centres.
    fn at_cell_centres(&self, field: &SharedField) -> Attributes {
        let cell = &self.cell;
        let fine = field.attributes();
        let mut coarse = fine.clone();
        if cell.iter().all(|&length| length <= 1) {
            return coarse;
        }
        let centre_of_cell = |axis: usize, first: usize| {
            let end = (first + cell[axis]).min(field.whole().shape()[axis]);
            let last = end.saturating_sub(1);
            (fine.position(axis, first) + fine.position(axis, last)) / 2.0
        };
        coarse.origin.clear();
        coarse.spacing.clear();
        for (axis, &length) in cell.iter().enumerate() {
            let fine_spacing = fine.spacing.get(axis).unwrap_or(&1.0);
            coarse.origin.push(centre_of_cell(axis, 0));
            coarse.spacing.push(fine_spacing * length as f64);
        }
        for (axis, listed) in coarse.coordinates.iter_mut().enumerate() {
            let firsts = (0..listed.len()).step_by(cell[axis]);
            *listed = firsts.map(|first| centre_of_cell(axis, first)).collect();
        }
        coarse
    }
}

/// The axis of `field` that a pipeline file calls `given`. A negative one counts from the end.
pub(super) fn axis_of(field: &SharedField, given: isize) -> Result<usize> {
    let whole = field.whole();
    let axis = if given < 0 {
        whole.axes().checked_add_signed(given)
    } else {
        Some(given.unsigned_abs())
    };
    axis.filter(|&axis| axis < whole.axes()).ok_or_else(|| {
        Error::usage(format!(
            "axis {given} does not exist in field \"{}\" of shape {:?}",
            field.name(),
            whole.shape()
        ))
    })
}
