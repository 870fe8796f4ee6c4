//! The built-in kinds whose result is an array.

use std::collections::VecDeque;

use canopus_jobs::{GridAggregation, MovingAverage, MovingMedian, SavitzkyGolay};
use smart_core::{Result, Snapshot, require};

use super::{Work, require_one_field};
use crate::Options;
use crate::file::Spec;

const MAX_STEPS_IN_WINDOW: usize = 4096;

pub(crate) enum Filter {
    Aggregation(GridAggregation),
    Average(MovingAverage),
    Median(MovingMedian),
    SavitzkyGolay(SavitzkyGolay),
}

pub(crate) struct ArrayJob {
    pub(crate) filter: Filter,
    pub(crate) saves: bool,
    /// The length of a window over time, or 1.
    pub(crate) steps: usize,
    /// The steps of that window before this one, oldest first.
    pub(crate) history: VecDeque<Snapshot>,
}

fn array(options: &mut Options, spec: &Spec, filter: Filter, steps: usize) -> Result<Work> {
    require_one_field(spec)?;
    Ok(Work::Array(ArrayJob {
        filter,
        saves: options.get("save")?.unwrap_or(true),
        steps,
        history: VecDeque::new(),
    }))
}

/// Over time, the steps are the members of a record, and the window in space is 1.
fn moving(
    options: &mut Options,
    spec: &Spec,
    make: fn(usize, isize) -> Result<Filter>,
) -> Result<Work> {
    let window = options.require("window")?;
    if !options.is_text("axis") {
        let filter = make(window, options.get("axis")?.unwrap_or(-1))?;
        return array(options, spec, filter, 1);
    }
    options.choice("axis", &[("time", ())])?;
    require!(
        (1..=MAX_STEPS_IN_WINDOW).contains(&window),
        "window must be from 1 to {MAX_STEPS_IN_WINDOW} steps, not {window}"
    );
    array(options, spec, make(1, -1)?, window)
}

pub(super) fn moving_average(options: &mut Options, spec: &Spec) -> Result<Work> {
    moving(options, spec, |window, axis| {
        MovingAverage::new(window, axis).map(Filter::Average)
    })
}

pub(super) fn moving_median(options: &mut Options, spec: &Spec) -> Result<Work> {
    moving(options, spec, |window, axis| {
        MovingMedian::new(window, axis).map(Filter::Median)
    })
}

pub(super) fn savitzky_golay(options: &mut Options, spec: &Spec) -> Result<Work> {
    let job = SavitzkyGolay::new(
        options.require("window")?,
        options.require("order")?,
        options.get("axis")?.unwrap_or(-1),
    )?;
    array(options, spec, Filter::SavitzkyGolay(job), 1)
}

pub(super) fn grid_aggregation(options: &mut Options, spec: &Spec) -> Result<Work> {
    let cell = options
        .list("cell")?
        .map_or_else(|| options.require("cell"), Ok)?;
    array(
        options,
        spec,
        Filter::Aggregation(GridAggregation::new(&cell)?),
        1,
    )
}
