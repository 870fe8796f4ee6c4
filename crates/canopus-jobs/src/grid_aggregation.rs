//! The mean of each cell of a coarser grid.

use serde::{Deserialize, Serialize};
use smart_core::{
    Job, Key, Record, Records, Reducer, Region, Result, Run, Traversal, require, vectorized,
};

use crate::lanes::sum_present;

/// Emits each cell's mean, keyed by its row-major index in the coarser grid. Edge cells are partial,
/// and a cell without a present value gives NaN.
#[derive(Clone, Debug)]
pub struct GridAggregation {
    given: Vec<usize>,
    /// One length for each axis, none longer than the field.
    cell: Vec<usize>,
    shape: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cell {
    sum: f64,
    count: f64,
    /// Missing values count here too.
    seen: usize,
}

impl GridAggregation {
    /// `cell` is one length for all axes, or one for each.
    pub fn new(cell: &[usize]) -> Result<Self> {
        require!(
            !cell.is_empty() && !cell.contains(&0),
            "cell must be one length from 1 up, or one for each axis, not {cell:?}"
        );
        Ok(Self {
            given: cell.to_vec(),
            cell: Vec::new(),
            shape: Vec::new(),
        })
    }

    /// The cell's length on each axis of a field of `shape`.
    pub fn cell_in(&self, shape: &[usize]) -> Result<Vec<usize>> {
        let given = &self.given;
        require!(
            [1, shape.len()].contains(&given.len()),
            "cell {given:?} does not fit a field of shape {shape:?}"
        );
        Ok(shape
            .iter()
            .zip(given.iter().cycle())
            .map(|(&all, &cell)| cell.min(all).max(1))
            .collect())
    }

    /// Hands on the cells of one row of the coarser grid, as far as `strip` holds them.
    #[inline(always)]
    fn finish_strip(
        &self,
        strip: &Region,
        reducer: &mut Reducer<Self>,
        sum_of: impl Fn(std::ops::Range<usize>) -> (f64, f64),
    ) -> Result<()> {
        let (last, cells) = (self.cell.len() - 1, strip.cells(&self.cell));
        let (row, length) = (strip.range(last), self.cell[last]);
        let first = Region::whole(&self.shape)?
            .cells(&self.cell)
            .offset_of(&cells) as Key;
        let full_rows: usize = (0..last)
            .map(|axis| {
                self.cell[axis].min(self.shape[axis] - cells.start()[axis] * self.cell[axis])
            })
            .product();
        let rows = strip.len() / row.len();
        for (key, column) in (first..).zip(cells.range(last)) {
            let full = column * length..self.shape[last].min((column + 1) * length);
            let held = full.start.max(row.start) - row.start..full.end.min(row.end) - row.start;
            let (seen, (sum, count)) = (rows * held.len(), sum_of(held));
            match seen == full_rows * full.len() {
                true => reducer.emit(key, sum / count),
                false => reducer.update(self, key, |cell| {
                    self.merge(cell, Cell { sum, count, seen })
                })?,
            }
        }
        Ok(())
    }
}

impl Job for GridAggregation {
    type Object = Cell;
    type Output = f64;
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Cell {
        Cell::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.shape = records.field().whole().shape().to_vec();
        self.cell = self.cell_in(&self.shape)?;
        crate::require_width(records, 1)
    }

    fn traversal(&self) -> Traversal {
        Traversal::Cells(self.cell.clone())
    }

    fn key(&self, record: Record) -> Option<Key> {
        let (mut index, mut key, mut stride) = (record.index() as usize, 0, 1);
        for (&length, &cell) in self.shape.iter().zip(&self.cell).rev() {
            key += index % length / cell * stride;
            (index, stride) = (index / length, stride * length.div_ceil(cell));
        }
        Some(key as Key)
    }

    fn accumulate(&self, _: Key, record: Record, cell: &mut Cell) {
        let (sum, count) = if record.is_present() {
            (record.value(), 1.0)
        } else {
            (0.0, 0.0)
        };
        self.merge(
            cell,
            Cell {
                sum,
                count,
                seen: 1,
            },
        );
    }

    fn merge(&self, cell: &mut Cell, other: Cell) {
        *cell = Cell {
            sum: cell.sum + other.sum,
            count: cell.count + other.count,
            seen: cell.seen + other.seen,
        };
    }

    fn trigger(&self, key: Key, object: &Cell) -> bool {
        let (mut key, mut values) = (key as usize, 1);
        for (&length, &cell) in self.shape.iter().zip(&self.cell).rev() {
            values *= cell.min(length - key % length.div_ceil(cell) * cell);
            key /= length.div_ceil(cell);
        }
        object.seen == values
    }

    fn convert(&self, _: Key, cell: Cell) -> Result<f64> {
        Ok(cell.sum / cell.count)
    }

    /// Adds up the rows of each row of cells, and then the columns of each cell.
    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let (region, last) = (run.region(), self.cell.len() - 1);
        let (length, mut strip_shape) = (region.shape()[last], self.cell.clone());
        strip_shape[last] = self.shape[last];
        let (mut sums, mut counts) = (Vec::new(), Vec::new());
        vectorized!(simd => {
            for strip in region.tiles(&strip_shape) {
                if strip.len() == length {
                    let row = &run.values()[region.offset_of(&strip)..][..length];
                    self.finish_strip(&strip, reducer, #[inline(always)] |held| sum_present(simd, &row[held]))?;
                    continue;
                }
                for column in [&mut sums, &mut counts] {
                    column.clear();
                    column.resize(length, 0.0);
                }
                for rows in region.stretches(&strip) {
                    for row in run.values()[rows].chunks_exact(length) {
                        add_row(&mut sums, &mut counts, row);
                    }
                }
                self.finish_strip(&strip, reducer, #[inline(always)] |held| {
                    (sums[held.clone()].iter().sum(), counts[held].iter().sum())
                })?;
            }
            Ok(())
        })
    }
}

#[inline(always)]
fn add_row(sums: &mut [f64], counts: &mut [f64], row: &[f64]) {
    for ((sum, count), &value) in sums.iter_mut().zip(counts).zip(row) {
        *sum += if value.is_finite() { value } else { 0.0 };
        *count += if value.is_finite() { 1.0 } else { 0.0 };
    }
}
