//! Jobs over a window that slides along one axis. Each emits a value for every index of the field.
//!
//! Record by record, a value joins the objects of the windows around it, and a window is emitted when it
//! is complete. The kernels compute whole windows from a run and its margin, and keep no objects.

mod average;
mod median;
mod median_network;
mod savitzky_golay;
mod sums;

use std::cell::Cell;
use std::ops::Range;

use smart_core::{Key, Record, Records, Region, Result, Run, Traversal, require};

pub use self::average::MovingAverage;
pub use self::median::MovingMedian;
pub use self::savitzky_golay::SavitzkyGolay;

const MAX_WINDOW: usize = 1_000_001;

/// The lines of a field along one axis, and a window on them.
#[derive(Clone, Debug)]
struct Lines {
    window: usize,
    /// Counted from the end if negative.
    given_axis: isize,
    whole: Region,
    axis: usize,
    length: usize,
    stride: usize,
    /// Half the window, or less if that would pass both ends of every line.
    reach: usize,
}

/// A run as an array of three axes: before the window's, along it, and after it.
#[derive(Clone, Copy)]
struct Slabs {
    count: usize,
    /// The global index of the first output along the axis, and how many outputs there are.
    first: usize,
    rows: usize,
    inner: usize,
}

impl Lines {
    fn new(window: usize, most: usize, axis: isize) -> Result<Self> {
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

    fn set_up(&mut self, records: &Records) -> Result<()> {
        let (whole, given) = (records.field().whole(), self.given_axis);
        let axes = whole.axes() as isize;
        require!(
            (-axes..axes).contains(&given),
            "axis {given} does not exist in a field of shape {:?}",
            whole.shape()
        );
        (self.whole, self.axis) = (whole, given.rem_euclid(axes) as usize);
        (self.length, self.stride) = (
            whole.shape()[self.axis],
            whole.shape()[self.axis + 1..].iter().product(),
        );
        self.reach = (self.window / 2).min(self.length.saturating_sub(1));
        Ok(())
    }

    fn traversal(&self) -> Traversal {
        Traversal::Window {
            axis: self.axis,
            reach: self.reach,
        }
    }

    fn position(&self, index: u64) -> usize {
        index as usize / self.stride % self.length
    }

    /// The positions within `reach` of `position`.
    fn around(&self, position: usize, reach: usize) -> Range<usize> {
        position.saturating_sub(reach)..(position + reach + 1).min(self.length)
    }

    /// The indices at `positions` of the line that `index` is on.
    fn indices(&self, index: u64, positions: Range<usize>) -> impl Iterator<Item = Key> + use<> {
        let (stride, origin) = (
            self.stride,
            index as usize - self.position(index) * self.stride,
        );
        positions.map(move |position| (origin + position * stride) as Key)
    }

    /// The centred windows that hold `record`.
    fn keys(&self, record: Record) -> impl Iterator<Item = Key> + use<> {
        self.indices(
            record.index(),
            self.around(self.position(record.index()), self.reach),
        )
    }

    fn is_complete(&self, key: Key, seen: usize) -> bool {
        seen == self.around(self.position(key), self.reach).len()
    }

    fn slabs(&self, run: &Run) -> Slabs {
        let region = run.region();
        let (before, after) = region.shape().split_at(self.axis);
        Slabs {
            count: before.iter().product(),
            first: region.start()[self.axis],
            rows: after[0],
            inner: after[1..].iter().product(),
        }
    }
}

/// Lends `work` this thread's working arrays, whose pages outlive a run.
fn with_scratch<T>(work: impl FnOnce(&mut [Vec<f64>; 5]) -> T) -> T {
    thread_local!(static SCRATCH: Cell<[Vec<f64>; 5]> = Cell::default());
    let mut scratch = SCRATCH.take();
    let outcome = work(&mut scratch);
    SCRATCH.set(scratch);
    outcome
}

/// The first `len` values of `scratch`, with arbitrary contents.
#[inline]
fn sized(scratch: &mut Vec<f64>, len: usize) -> &mut [f64] {
    scratch.resize(scratch.len().max(len), 0.0);
    &mut scratch[..len]
}
