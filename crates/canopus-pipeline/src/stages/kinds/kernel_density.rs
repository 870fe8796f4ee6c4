//! `kernel-density`: a smooth estimate of the values' distribution.

use canopus_jobs::KernelDensity;
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::reduction::{DEFAULT_RANGE, one_task, over_own_ranges};
use crate::stages::stage::Stage;

pub(super) const KIND: Kind = Kind {
    name: "kernel-density",
    yields: Yield::keys(&["x", "density"]),
    build,
};

/// Reads the job's keys. Without a range, a first pass finds the field's at each step.
fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    draft.accept_where(options)?;
    let points = options.require("points")?;
    let bandwidth = options.require("bandwidth")?;
    let make = move |range| {
        let job = KernelDensity::new(points, range, bandwidth)?;
        Ok(one_task(job, KernelDensity::result))
    };
    // Each option is tried beside harmless others, so that an error gets its own line.
    options.blame("points", KernelDensity::new(points, DEFAULT_RANGE, 1.0))?;
    options.blame("bandwidth", make(DEFAULT_RANGE))?;
    match options.range()? {
        Some(range) => options.blame("range", make(range)),
        None => Ok(over_own_ranges(1, move |ranges| make(ranges[0]))),
    }
}
