//! The job that collects, from all ranks, the samples of a grid that an image shows.

use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Region, Result, Run};

use super::Canvas;

/// The key is a sample's place among the rows and columns that are needed: at most one for each pixel.
pub(super) struct Sampling {
    whole: Region,
    plane: Region,
    axes: [Option<usize>; 2],
    level: usize,
    /// The indices of that level along x and y, in order.
    needed: [Vec<usize>; 2],
}

impl Sampling {
    pub(super) fn new(canvas: &Canvas, whole: Region, level: usize) -> Option<Self> {
        let needed = [0, 1].map(|side| {
            let mut indices: Vec<usize> = canvas
                .taps(side, level)
                .into_iter()
                .flat_map(|(a, b, _)| [a, b])
                .collect();
            indices.sort_unstable();
            indices.dedup();
            indices
        });
        canvas.plane().map(|plane| Self {
            whole,
            plane: plane.region,
            axes: [Some(plane.axes.0), plane.axes.1],
            level,
            needed,
        })
    }

    fn key_of(&self, x: usize, y: usize) -> Option<Key> {
        Some(
            (self.needed[1].binary_search(&y).ok()? * self.needed[0].len()
                + self.needed[0].binary_search(&x).ok()?) as Key,
        )
    }

    pub(super) fn draw(&self, map: &CombinationMap<f64>, canvas: &mut Canvas) {
        let value = |x, y| {
            self.key_of(x, y)
                .and_then(|key| map.get(key))
                .copied()
                .unwrap_or(f64::NAN)
        };
        canvas.draw_samples(self.level, &[0..usize::MAX, 0..usize::MAX], value);
    }
}

impl Job for Sampling {
    type Object = f64;
    type Output = ();

    fn new_object(&self) -> f64 {
        f64::NAN
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        crate::require_width(records, 1)
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.needed[0].len() * self.needed[1].len())
    }

    fn key(&self, record: Record) -> Option<Key> {
        self.whole.locate(record.index() as usize, &self.plane)?;
        let shape = self.whole.shape();
        let index = |axis: usize| {
            record.index() as usize / shape[axis + 1..].iter().product::<usize>() % shape[axis]
        };
        let [x, y] = self.axes.map(|axis| axis.map_or(0, index));
        (x | y)
            .is_multiple_of(1 << self.level)
            .then(|| self.key_of(x >> self.level, y >> self.level))?
    }

    fn accumulate(&self, _: Key, record: Record, value: &mut f64) {
        *value = record.value();
    }

    /// At most one of the two has seen the sample, and `max` passes over NaN.
    fn merge(&self, value: &mut f64, other: f64) {
        *value = value.max(other);
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        if run.region().intersection(&self.plane).is_some() {
            reducer.reduce_records(self, run)
        } else {
            Ok(())
        }
    }
}
