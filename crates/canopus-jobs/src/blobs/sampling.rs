//! The job that collects, from all ranks, the samples of a grid that an image shows.

use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Region, Result, Run};

use super::canvas::Canvas;
use super::plane::{Plane, X, Y};
use crate::checks::require_width;

/// Keeps each sample that some pixel is drawn from. There is at most one for each pixel.
///
/// The needed columns and rows form a table, and a sample's key is its row-major place in that.
/// With columns 0, 4, 8 and rows 2, 6, the sample at x = 4 and y = 6 has key 1 * 3 + 1.
pub(super) struct Sampling {
    whole: Region,
    plane: Plane,
    level: usize,
    /// The needed indices of that level along x, in order.
    columns: Vec<usize>,
    /// The same along y.
    rows: Vec<usize>,
}

impl Sampling {
    /// The job for drawing `level` of the grid `whole`. `None` if `canvas` is a mesh's.
    pub(super) fn new(canvas: &Canvas, whole: Region, level: usize) -> Option<Self> {
        Some(Self {
            whole,
            plane: canvas.plane()?.clone(),
            level,
            columns: needed_indices(canvas, X, level),
            rows: needed_indices(canvas, Y, level),
        })
    }

    /// The key of the sample at these indices of the level, if it is needed.
    fn key_at(&self, x: usize, y: usize) -> Option<Key> {
        let row = self.rows.binary_search(&y).ok()?;
        let column = self.columns.binary_search(&x).ok()?;
        Some((row * self.columns.len() + column) as Key)
    }

    /// The full-resolution index along `side` of the value at a row-major `offset` in the field.
    fn index_along(&self, side: usize, offset: usize) -> usize {
        let Some(axis) = self.plane.axis(side) else {
            return 0;
        };
        let shape = self.whole.shape();
        let stride: usize = shape[axis + 1..].iter().product();
        offset / stride % shape[axis]
    }

    /// Draws the samples that the job has collected in `map`.
    pub(super) fn draw(&self, map: &CombinationMap<f64>, canvas: &mut Canvas) {
        let everywhere = [0..usize::MAX, 0..usize::MAX];
        canvas.draw_samples(self.level, &everywhere, |x, y| {
            let sample = self.key_at(x, y).and_then(|key| map.get(key));
            sample.copied().unwrap_or(f64::NAN)
        });
    }
}

/// The indices of `level` along `side` that pixels are drawn from, in order and each once.
fn needed_indices(canvas: &Canvas, side: usize, level: usize) -> Vec<usize> {
    let mut indices = Vec::new();
    for tap in canvas.taps(side, level) {
        indices.push(tap.lower);
        indices.push(tap.upper);
    }
    indices.sort_unstable();
    indices.dedup();
    indices
}

impl Job for Sampling {
    type Object = f64;
    type Output = ();

    fn new_object(&self) -> f64 {
        f64::NAN
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require_width(records, 1)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.columns.len() * self.rows.len())
    }

    fn key(&self, record: Record) -> Option<Key> {
        let offset = record.index() as usize;
        // A value off the plane has no key.
        self.whole.locate(offset, &self.plane.region)?;
        let x = self.index_along(X, offset);
        let y = self.index_along(Y, offset);
        let stride = 1 << self.level;
        if !x.is_multiple_of(stride) || !y.is_multiple_of(stride) {
            return None;
        }
        self.key_at(x >> self.level, y >> self.level)
    }

    fn accumulate(&self, _: Key, record: Record, value: &mut f64) {
        *value = record.value();
    }

    /// At most one of the two has seen the sample, and `max` passes over NaN.
    fn merge(&self, value: &mut f64, other: f64) {
        *value = value.max(other);
    }

    /// Skips the runs that miss the plane, which in a volume are nearly all.
    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        if run.region().intersection(&self.plane.region).is_none() {
            return Ok(());
        }
        reducer.reduce_records(self, run)
    }
}
