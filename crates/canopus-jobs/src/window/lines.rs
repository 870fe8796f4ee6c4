//! Where windows lie in a field, and in the memory of a run.
//!
//! A *line* is the values whose indices differ only along the window's axis, and a *position* is an
//! index along that axis. In a field of shape `[4, 5, 6]`, axis 1 has 24 lines of 5 positions, and
//! neighbours on a line are 6 apart in row-major order.

use std::ops::Range;

use smart_core::{Key, Record, Records, Region, Result, Run, Traversal, require};

/// The longest window of the moving average and the moving median.
pub(super) const MAX_WINDOW: usize = 1_000_001;

/// The lines of a field along one axis, and a window on them.
#[derive(Clone, Debug)]
pub(super) struct Lines {
    pub(super) window: usize,
    /// The axis as the caller gave it, counted from the end if negative.
    given_axis: isize,
    /// The whole field. This and the members below are filled in by [`Self::set_up`].
    pub(super) whole: Region,
    pub(super) axis: usize,
    /// The number of positions on a line.
    pub(super) length: usize,
    /// How far apart the row-major indices of neighbours on a line are.
    stride: usize,
    /// How many positions a window covers on each side of its centre: half the window, or less if
    /// that would pass both ends of every line.
    pub(super) reach: usize,
}

impl Lines {
    /// `most` is the longest window that the job allows.
    pub(super) fn new(window: usize, most: usize, axis: isize) -> Result<Self> {
        require!(
            window % 2 == 1 && window <= most,
            "window must be odd and at most {most}, not {window}"
        );
        Ok(Self {
            window,
            given_axis: axis,
            whole: Region::whole(&[0])?,
            axis: 0,
            length: 0,
            stride: 1,
            reach: 0,
        })
    }

    /// Takes on the shape of the field of `records`.
    pub(super) fn set_up(&mut self, records: &Records) -> Result<()> {
        let whole = records.field().whole();
        let given = self.given_axis;
        let axes = whole.axes() as isize;
        require!(
            (-axes..axes).contains(&given),
            "axis {given} does not exist in a field of shape {:?}",
            whole.shape()
        );
        self.whole = whole;
        self.axis = given.rem_euclid(axes) as usize;
        self.length = whole.shape()[self.axis];
        self.stride = whole.shape()[self.axis + 1..].iter().product();
        self.reach = (self.window / 2).min(self.length.saturating_sub(1));
        Ok(())
    }

    /// Asks the scheduler for runs with the margin that centred windows need.
    pub(super) fn traversal(&self) -> Traversal {
        Traversal::Window {
            axis: self.axis,
            reach: self.reach,
        }
    }

    /// The position on its line of the value with the row-major `index`.
    pub(super) fn position(&self, index: u64) -> usize {
        index as usize / self.stride % self.length
    }

    /// The positions within `reach` of `position`.
    pub(super) fn around(&self, position: usize, reach: usize) -> Range<usize> {
        position.saturating_sub(reach)..(position + reach + 1).min(self.length)
    }

    /// Calls `each` with the row-major index of each of `positions`, on the line through `index`.
    pub(super) fn each_on_line(
        &self,
        index: u64,
        positions: Range<usize>,
        mut each: impl FnMut(Key),
    ) {
        let line_start = index as usize - self.position(index) * self.stride;
        for position in positions {
            each((line_start + position * self.stride) as Key);
        }
    }

    /// Calls `each` with the key of every centred window that holds `record`.
    pub(super) fn each_window_of(&self, record: Record, each: impl FnMut(Key)) {
        let centres = self.around(self.position(record.index()), self.reach);
        self.each_on_line(record.index(), centres, each);
    }

    /// Whether the centred window `key` has no more than the `seen` records.
    pub(super) fn is_complete(&self, key: Key, seen: usize) -> bool {
        seen == self.around(self.position(key), self.reach).len()
    }

    /// The layout of `run`. `margin` is the reach that the job's traversal asked for.
    pub(super) fn slabs(&self, run: &Run, margin: usize) -> Slabs {
        let region = run.region();
        let shape = region.shape();
        Slabs {
            count: shape[..self.axis].iter().product(),
            rows: shape[self.axis],
            row_len: shape[self.axis + 1..].iter().product(),
            first: region.start()[self.axis],
            margin,
        }
    }
}

/// A run's outputs as an array of shape `[count, rows, row_len]`: the axes before the window's are
/// taken as one, and so are those after it. A *slab* is one index of the first axis.
///
/// The run's values have the same shape, but for `margin` more rows at both ends of each slab.
#[derive(Clone, Copy)]
pub(super) struct Slabs {
    count: usize,
    pub(super) rows: usize,
    /// The number of values in a row, and so the distance between neighbours on a line.
    pub(super) row_len: usize,
    /// The position in the field of the first row of outputs.
    pub(super) first: usize,
    pub(super) margin: usize,
}

/// Where a window starts in a run's values, and where its result goes in the run's outputs.
#[derive(Clone, Copy)]
pub(super) struct Offsets {
    pub(super) input: usize,
    pub(super) output: usize,
}

impl Slabs {
    /// The position in the field after the last row of outputs.
    #[inline]
    pub(super) fn end(&self) -> usize {
        self.first + self.rows
    }

    /// The number of values in a slab, with its margins.
    #[inline]
    pub(super) fn input_len(&self) -> usize {
        (self.rows + 2 * self.margin) * self.row_len
    }

    /// The number of outputs in a slab.
    #[inline]
    pub(super) fn output_len(&self) -> usize {
        self.rows * self.row_len
    }

    #[inline]
    pub(super) fn line_count(&self) -> usize {
        self.count * self.row_len
    }

    /// The offsets of the centred window for output row `row` of the run's line `line`.
    #[inline]
    pub(super) fn offsets(&self, line: usize, row: usize) -> Offsets {
        let slab = line / self.row_len;
        let within_slab = row * self.row_len + line % self.row_len;
        Offsets {
            input: slab * self.input_len() + within_slab,
            output: slab * self.output_len() + within_slab,
        }
    }
}
