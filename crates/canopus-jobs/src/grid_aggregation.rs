//! The mean of each cell of a coarser grid.

use std::ops::Range;

use fearless_simd::Simd;
use serde::{Deserialize, Serialize};
use smart_core::{
    Job, Key, Record, Records, Reducer, Region, Result, Run, Traversal, require, vectorized,
};

use crate::checks::require_width;
use crate::lanes::{PresentSum, sum_present};

/// Emits each cell's mean, keyed by its row-major index in the coarser grid. Edge cells are
/// partial, and a cell without a present value gives NaN.
#[derive(Clone, Debug)]
pub struct GridAggregation {
    /// The cell as the caller gave it, perhaps as one length for all axes.
    given: Vec<usize>,
    /// One length for each axis, none longer than the field.
    cell: Vec<usize>,
    /// The shape of the field.
    shape: Vec<usize>,
}

/// The reduction object of [`GridAggregation`]: the values of one cell that were seen so far.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cell {
    sum: f64,
    /// The number of present values.
    count: f64,
    /// The number of values, present or missing, which tells when the cell is complete.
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
        let mut cell = Vec::with_capacity(shape.len());
        for (&field_length, &cell_length) in shape.iter().zip(given.iter().cycle()) {
            cell.push(cell_length.min(field_length).max(1));
        }
        Ok(cell)
    }

    /// The indices that cell number `number` covers along `axis`. The last cell may be short.
    #[inline(always)]
    fn cell_range(&self, axis: usize, number: usize) -> Range<usize> {
        let start = number * self.cell[axis];
        start..self.shape[axis].min(start + self.cell[axis])
    }

    /// Reduces a run strip by strip. A *strip* is the run's part of one row of cells.
    ///
    /// The rows of a strip are added up first, which is vector work however narrow the cells are.
    /// That leaves one sum for each column, and each cell then adds up its columns.
    #[inline(always)]
    fn aggregate_strips<S: Simd>(
        &self,
        simd: S,
        run: &Run,
        reducer: &mut Reducer<Self>,
    ) -> Result<()> {
        let region = run.region();
        let last_axis = self.cell.len() - 1;
        let row_length = region.shape()[last_axis];
        let mut strip_shape = self.cell.clone();
        strip_shape[last_axis] = self.shape[last_axis];

        let mut column_sums = ColumnSums::default();
        for strip in region.tiles(&strip_shape) {
            let is_one_row = strip.len() == row_length;
            if is_one_row {
                let row = &run.values()[region.offset_of(&strip)..][..row_length];
                self.finish_strip(
                    &strip,
                    reducer,
                    #[inline(always)]
                    |columns| sum_present(simd, &row[columns]),
                )?;
                continue;
            }
            column_sums.reset(row_length);
            for rows in region.stretches(&strip) {
                for row in run.values()[rows].chunks_exact(row_length) {
                    add_row(&mut column_sums.sums, &mut column_sums.counts, row);
                }
            }
            self.finish_strip(
                &strip,
                reducer,
                #[inline(always)]
                |columns| column_sums.sum_of(columns),
            )?;
        }
        Ok(())
    }

    /// Emits the cells that lie wholly in `strip`, and adds its part of the others to their
    /// reduction objects. `sum_of` adds up a range of columns, counted from the strip's first.
    #[inline(always)]
    fn finish_strip(
        &self,
        strip: &Region,
        reducer: &mut Reducer<Self>,
        sum_of: impl Fn(Range<usize>) -> PresentSum,
    ) -> Result<()> {
        let last_axis = self.cell.len() - 1;
        let cells = strip.cells(&self.cell);
        let all_cells = Region::whole(&self.shape)?.cells(&self.cell);
        let first_key = all_cells.offset_of(&cells) as Key;

        let strip_columns = strip.range(last_axis);
        let strip_rows = strip.len() / strip_columns.len();
        let mut cell_rows = 1;
        for axis in 0..last_axis {
            cell_rows *= self.cell_range(axis, cells.start()[axis]).len();
        }

        let cell_length = self.cell[last_axis];
        let field_length = self.shape[last_axis];
        for (key, number) in (first_key..).zip(cells.range(last_axis)) {
            let cell_columns = number * cell_length..field_length.min((number + 1) * cell_length);
            let start = cell_columns.start.max(strip_columns.start) - strip_columns.start;
            let end = cell_columns.end.min(strip_columns.end) - strip_columns.start;
            let seen = strip_rows * (start..end).len();
            let present = sum_of(start..end);
            if seen == cell_rows * cell_columns.len() {
                reducer.emit(key, present.mean());
            } else {
                let part = Cell {
                    sum: present.sum,
                    count: present.count,
                    seen,
                };
                reducer.update(self, key, |cell| self.merge(cell, part))?;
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
        require_width(records, 1)
    }

    fn traversal(&self) -> Traversal {
        Traversal::Cells(self.cell.clone())
    }

    /// The row-major index of the record's cell, built up from the last axis to the first.
    fn key(&self, record: Record) -> Option<Key> {
        let mut index = record.index() as usize;
        let mut key = 0;
        let mut key_stride = 1;
        for (&field_length, &cell_length) in self.shape.iter().zip(&self.cell).rev() {
            let position = index % field_length;
            key += position / cell_length * key_stride;
            index /= field_length;
            key_stride *= field_length.div_ceil(cell_length);
        }
        Some(key as Key)
    }

    fn accumulate(&self, _: Key, record: Record, cell: &mut Cell) {
        if record.is_present() {
            cell.sum += record.value();
            cell.count += 1.0;
        }
        cell.seen += 1;
    }

    fn merge(&self, cell: &mut Cell, other: Cell) {
        cell.sum += other.sum;
        cell.count += other.count;
        cell.seen += other.seen;
    }

    /// A cell is complete when it has seen as many values as it covers.
    fn trigger(&self, key: Key, cell: &Cell) -> bool {
        let mut index = key as usize;
        let mut covered = 1;
        for axis in (0..self.shape.len()).rev() {
            let cells_along = self.shape[axis].div_ceil(self.cell[axis]);
            covered *= self.cell_range(axis, index % cells_along).len();
            index /= cells_along;
        }
        cell.seen == covered
    }

    fn convert(&self, _: Key, cell: Cell) -> Result<f64> {
        Ok(cell.sum / cell.count)
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        vectorized!(|simd| self.aggregate_strips(simd, run, reducer))
    }
}

/// The sum and the number of the present values in each column of a strip.
#[derive(Default)]
struct ColumnSums {
    sums: Vec<f64>,
    counts: Vec<f64>,
}

impl ColumnSums {
    #[inline(always)]
    fn reset(&mut self, columns: usize) {
        self.sums.clear();
        self.sums.resize(columns, 0.0);
        self.counts.clear();
        self.counts.resize(columns, 0.0);
    }

    #[inline(always)]
    fn sum_of(&self, columns: Range<usize>) -> PresentSum {
        PresentSum {
            sum: self.sums[columns.clone()].iter().sum(),
            count: self.counts[columns].iter().sum(),
        }
    }
}

/// Adds each present value of `row` to the sum and the count of its column.
#[inline(always)]
fn add_row(sums: &mut [f64], counts: &mut [f64], row: &[f64]) {
    for ((sum, count), &value) in sums.iter_mut().zip(counts).zip(row) {
        *sum += if value.is_finite() { value } else { 0.0 };
        *count += if value.is_finite() { 1.0 } else { 0.0 };
    }
}
