//! The values at one index of one axis, as `numpy.take` gives them.
//!
//! A key is a row-major index of the slice, and its object is the one value that falls there.

use smart_core::{
    Attributes, Error, Job, Key, Record, Records, Reducer, Region, Result, Run, SharedField,
    Traversal, require,
};

use crate::checks::require_width;

/// The values that are read at a time.
const TILE_VALUES: usize = 1 << 15;

/// Emits a slice of a grid, with NaN for missing values.
#[derive(Clone, Debug)]
pub struct Slice {
    axis: usize,
    whole: Region,
    /// The part of the field that is taken.
    plane: Region,
    attributes: Attributes,
}

impl Slice {
    /// The job that cuts `field` at `index` on `axis`.
    pub fn new(field: &SharedField, axis: usize, index: usize) -> Result<Self> {
        let whole = field.whole();
        require!(
            whole
                .shape()
                .get(axis)
                .is_some_and(|&length| index < length),
            "index {index} on axis {axis} is outside field \"{}\" of shape {:?}",
            field.name(),
            whole.shape()
        );
        Ok(Self {
            axis,
            whole,
            plane: whole.with_range(axis, index..index + 1),
            attributes: field.attributes().clone(),
        })
    }

    /// This rank's parts of the slice. With [`Records::only`] they spare reading all the rest.
    pub fn parts(&self, field: &SharedField) -> Vec<Region> {
        let pieces = field.pieces();
        pieces
            .filter_map(|(piece, _)| piece.intersection(&self.plane))
            .collect()
    }
}

impl Job for Slice {
    type Object = f64;
    type Output = f64;
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> f64 {
        f64::NAN
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require!(
            records.field().whole() == self.whole,
            "the slice was made for another shape"
        );
        require_width(records, 1)
    }

    /// Tiles with rows as long as can be, since the slice is written row by row.
    fn traversal(&self) -> Traversal {
        let mut tile = vec![1; self.whole.axes()];
        let mut room = TILE_VALUES;
        for axis in (0..tile.len()).rev().filter(|&axis| axis != self.axis) {
            tile[axis] = self.whole.shape()[axis].clamp(1, room);
            room /= tile[axis];
        }
        Traversal::Tiles(tile)
    }

    fn key(&self, record: Record) -> Option<Key> {
        let (offset, _) = self.whole.locate(record.index() as usize, &self.plane)?;
        Some(offset as Key)
    }

    fn accumulate(&self, _: Key, record: Record, value: &mut f64) {
        self.merge(value, record.value());
    }

    fn merge(&self, value: &mut f64, other: f64) {
        if other.is_finite() {
            *value = other;
        }
    }

    fn convert(&self, _: Key, value: f64) -> Result<f64> {
        Ok(value)
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let tile = run
            .tile()
            .ok_or_else(|| Error::job("a slice is cut from tiles"))?;
        if !self.plane.covers(&tile.region()) {
            return Ok(());
        }
        let outputs = reducer.emit_region(&self.plane, &tile.region());
        for (output, value) in outputs.iter_mut().zip(tile.to_f64(&self.attributes)) {
            *output = if value.is_finite() { value } else { f64::NAN };
        }
        Ok(())
    }
}
