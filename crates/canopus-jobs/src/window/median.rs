//! The moving median.

use serde::{Deserialize, Serialize};
use smart_core::{Job, Key, Record, Records, Reducer, Result, Run, Traversal, vectorized};

use super::lines::{Lines, MAX_WINDOW};
use super::median_blocks::{median_between, medians_by_sorted_blocks};
use super::median_lanes::medians_by_network;
use super::median_network::Network;

/// A wider window is quicker by sorted blocks.
const WIDEST_NETWORK: usize = 255;

/// The median of a centred window, cut short at the field's edges. NaN if it has no present value.
///
/// All values of a record count. So a window of 1 over several steps of a field is their median
/// over time.
#[derive(Clone, Debug)]
pub struct MovingMedian {
    lines: Lines,
    method: Method,
}

/// How the medians of a run are found, which depends on the window's length.
#[derive(Clone, Debug)]
enum Method {
    /// The window is one record, whose values are sorted.
    SortEachRecord,
    /// A comparison network runs on many lines at once, in vector lanes.
    Network(Network),
    /// Each line is sorted in blocks as long as the window.
    SortedBlocks,
}

impl Method {
    fn for_window(window: usize) -> Self {
        match window {
            1 => Self::SortEachRecord,
            2..=WIDEST_NETWORK => Self::Network(Network::new(window)),
            _ => Self::SortedBlocks,
        }
    }
}

/// The reduction object of [`MovingMedian`]: the part of one window that was seen so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WindowValues {
    present: Vec<f64>,
    /// The number of records, present or missing, which tells when the window is complete.
    seen: usize,
}

impl MovingMedian {
    /// An odd `window`, up to 1,000,001, along `axis`, where -1 is the last.
    pub fn new(window: usize, axis: isize) -> Result<Self> {
        Ok(Self {
            lines: Lines::new(window, MAX_WINDOW, axis)?,
            method: Method::SortEachRecord,
        })
    }
}

impl Job for MovingMedian {
    type Object = WindowValues;
    type Output = f64;
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> WindowValues {
        WindowValues::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        let reach_before = self.lines.reach;
        self.lines.set_up(records)?;
        // A network takes time to build, so it is kept from step to step.
        if self.lines.reach != reach_before {
            self.method = Method::for_window(2 * self.lines.reach + 1);
        }
        Ok(())
    }

    fn traversal(&self) -> Traversal {
        self.lines.traversal()
    }

    fn keys(&self, record: Record, each: impl FnMut(Key)) {
        self.lines.each_window_of(record, each);
    }

    fn accumulate(&self, _: Key, record: Record, window: &mut WindowValues) {
        let present = record.values().iter().filter(|value| value.is_finite());
        window.present.extend(present);
        window.seen += 1;
    }

    fn merge(&self, window: &mut WindowValues, other: WindowValues) {
        window.present.extend(other.present);
        window.seen += other.seen;
    }

    fn trigger(&self, key: Key, window: &WindowValues) -> bool {
        self.lines.is_complete(key, window.seen)
    }

    fn convert(&self, _: Key, mut window: WindowValues) -> Result<f64> {
        Ok(median_of(&mut window.present))
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        if run.width() > 1 && self.lines.reach > 0 {
            return reducer.reduce_records(self, run);
        }
        let slabs = self.lines.slabs(run, self.lines.reach);
        let values = run.values();
        let out = reducer.emit_region(&self.lines.whole, &run.region());
        match &self.method {
            Method::SortEachRecord => medians_of_records(values, run.width(), out),
            Method::Network(network) => {
                vectorized!(|simd| medians_by_network(simd, network, values, &slabs, out));
            }
            Method::SortedBlocks => medians_by_sorted_blocks(values, &slabs, out),
        }
        Ok(())
    }
}

/// The middle value, or the mean of the two middle ones. NaN if there are none.
fn median_of_sorted(sorted: &[f64]) -> f64 {
    if sorted.is_empty() {
        return f64::NAN;
    }
    median_between(sorted[(sorted.len() - 1) / 2], sorted[sorted.len() / 2])
}

fn median_of(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    median_of_sorted(values)
}

/// Fills `out` with the median of each record of `width` values.
fn medians_of_records(values: &[f64], width: usize, out: &mut [f64]) {
    let mut present = Vec::new();
    for (median, record) in out.iter_mut().zip(values.chunks_exact(width)) {
        present.clear();
        present.extend(record.iter().filter(|value| value.is_finite()));
        *median = median_of(&mut present);
    }
}
