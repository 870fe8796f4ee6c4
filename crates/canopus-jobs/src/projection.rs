//! A statistic of each cell of a grid. With cells that span whole axes, that is a projection.
//!
//! A key is a cell's row-major number. The object is as small as the statistic allows, since a rank
//! holds one for every cell that it shares with another.

use std::marker::PhantomData;

use serde::{Deserialize, Serialize};
use smart_core::{Job, Key, Record, Records, Reducer, Region, Result, Run, Traversal, vectorized};

use crate::checks::require_width;
use crate::statistic::Statistic;
use crate::sums::{Accumulator, Arithmetic, Spread, Sum};

/// An object from which some of the statistics can be read.
pub trait CellObject: Accumulator {
    /// The statistic, which is NaN if no value counts.
    fn value(&self, statistic: Statistic) -> f64;
}

/// Serves the mean and the sum.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct CellSum<A: Arithmetic> {
    count: u64,
    weight: A::Sum,
    sum: A::Sum,
}

impl<A: Arithmetic> Accumulator for CellSum<A> {
    const EMPTY: Self = Self {
        count: 0,
        weight: A::Sum::ZERO,
        sum: A::Sum::ZERO,
    };

    #[inline(always)]
    fn add(&mut self, value: f64, weight: f64) {
        self.count += 1;
        self.weight.add(weight);
        self.sum.add(weight * value);
    }

    fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.weight.merge(&other.weight);
        self.sum.merge(&other.sum);
    }
}

impl<A: Arithmetic> CellObject for CellSum<A> {
    fn value(&self, statistic: Statistic) -> f64 {
        let weight = self.weight.value();
        match statistic {
            Statistic::Sum if self.count > 0 => self.sum.value(),
            Statistic::Mean if weight != 0.0 => self.sum.value() / weight,
            _ => f64::NAN,
        }
    }
}

/// Serves every statistic.
impl<A: Arithmetic> CellObject for Spread<A> {
    fn value(&self, statistic: Statistic) -> f64 {
        let value = match statistic {
            Statistic::Mean => self.mean(),
            Statistic::Sum => self.min().map(|_| self.sums.sum()),
            Statistic::Variance => self.variance(),
            Statistic::Min => self.min(),
            Statistic::Max => self.max(),
        };
        value.unwrap_or(f64::NAN)
    }
}

/// Emits a statistic of each cell, by objects of type `C`.
#[derive(Clone, Debug)]
pub struct Projection<C> {
    cell: Vec<usize>,
    statistic: Statistic,
    /// The field's global array, once the job is set up.
    whole: Option<Region>,
    object: PhantomData<C>,
}

impl<C: CellObject> Projection<C> {
    /// A job for cells of this shape, which has a length for each axis of the field.
    pub fn new(cell: &[usize], statistic: Statistic) -> Self {
        Self {
            cell: cell.to_vec(),
            statistic,
            whole: None,
            object: PhantomData,
        }
    }

    fn whole(&self) -> Region {
        self.whole.expect("the job is set up before it runs")
    }

    /// The number, among `cells`, of the cell that holds the value at `offset` in `region`.
    #[inline(always)]
    fn cell_number(&self, region: &Region, mut offset: usize, cells: &Region) -> usize {
        let mut number = 0;
        let mut stride = 1;
        for axis in (0..region.axes()).rev() {
            let index = region.start()[axis] + offset % region.shape()[axis];
            offset /= region.shape()[axis];
            number += (index / self.cell[axis] - cells.start()[axis]) * stride;
            stride *= cells.shape()[axis];
        }
        number
    }

    /// Adds the values of `run` to `objects`, which are those of the `cells` that it touches.
    #[inline(always)]
    fn add_rows(
        &self,
        run: &Run,
        cells: &Region,
        objects: &mut [C],
        weight_of: impl Fn(usize) -> f64,
    ) {
        let region = run.region();
        let last_axis = region.axes() - 1;
        let row_length = region.shape()[last_axis];
        let cell_length = self.cell[last_axis];
        let left_in_first_cell = cell_length - region.start()[last_axis] % cell_length;
        for (row, values) in run.values().chunks_exact(row_length).enumerate() {
            let first = row * row_length;
            let mut cell = self.cell_number(&region, first, cells);
            let mut left_in_cell = left_in_first_cell;
            for (offset, &value) in values.iter().enumerate() {
                if value.is_finite() {
                    objects[cell].add(value, weight_of(first + offset));
                }
                left_in_cell -= 1;
                if left_in_cell == 0 {
                    cell += 1;
                    left_in_cell = cell_length;
                }
            }
        }
    }

    /// Those of the `cells` that `region` touches which it holds whole.
    fn whole_cells(&self, region: &Region, cells: &Region) -> Region {
        let field = self.whole();
        cells.map(|axis, touched| {
            let held = region.range(axis);
            let first = held.start.div_ceil(self.cell[axis]);
            // The last cell of the field may be a short one.
            let is_at_the_edge = held.end == field.shape()[axis];
            let end = if is_at_the_edge {
                touched.end
            } else {
                held.end / self.cell[axis]
            };
            first..end.max(first)
        })
    }
}

impl<C: CellObject> Job for Projection<C> {
    type Object = C;
    type Output = f64;
    // A cell whose values are all missing must be emitted too.
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> C {
        C::EMPTY
    }

    fn takes_weights(&self) -> bool {
        true
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.whole = Some(records.field().whole());
        require_width(records, 1)
    }

    fn traversal(&self) -> Traversal {
        Traversal::Cells(self.cell.clone())
    }

    fn key(&self, record: Record) -> Option<Key> {
        let whole = self.whole();
        let cells = whole.cells(&self.cell);
        Some(self.cell_number(&whole, record.index() as usize, &cells) as Key)
    }

    fn accumulate(&self, _: Key, record: Record, object: &mut C) {
        if record.is_present() {
            object.add(record.value(), record.weight());
        }
    }

    fn merge(&self, object: &mut C, other: C) {
        object.merge(&other);
    }

    fn convert(&self, _: Key, object: C) -> Result<f64> {
        Ok(object.value(self.statistic))
    }

    /// Emits the cells that the run holds whole, and leaves the others in the map.
    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let region = run.region();
        let cells = region.cells(&self.cell);
        let mut objects = vec![C::EMPTY; cells.len()];
        match run.weights() {
            Some(weights) => {
                vectorized!(|_| self.add_rows(run, &cells, &mut objects, |at| weights[at]))
            }
            None => vectorized!(|_| self.add_rows(run, &cells, &mut objects, |_| 1.0)),
        }
        let whole_cells = self.whole_cells(&region, &cells);
        let keys = self.whole().cells(&self.cell).stretches(&cells).flatten();
        for (number, (key, object)) in keys.zip(&objects).enumerate() {
            if whole_cells == cells || cells.locate(number, &whole_cells).is_some() {
                reducer.emit(key as Key, object.value(self.statistic));
            } else {
                reducer.update(self, key as Key, |kept| kept.merge(object))?;
            }
        }
        Ok(())
    }
}
