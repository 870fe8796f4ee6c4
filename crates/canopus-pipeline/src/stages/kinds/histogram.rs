//! `histogram`: how many values lie in each bin.

use canopus_jobs::Histogram;
use smart_core::Result;

use crate::file::{Options, Spec, Yield};
use crate::stages::kind::{Kind, require_one_field};
use crate::stages::reduction::{DEFAULT_RANGE, one_task, over_own_ranges};
use crate::stages::stage::Stage;

pub(super) const KIND: Kind = Kind {
    name: "histogram",
    yields: Yield::keys(&["edges", "counts", "below", "above", "missing"]),
    build,
};

fn build(options: &mut Options, spec: &Spec) -> Result<Box<dyn Stage>> {
    require_one_field(options, spec)?;
    let bins = options.require("bins")?;
    let make = move |range| Ok(one_task(Histogram::new(bins, range)?, Histogram::result));
    options.blame("bins", make(DEFAULT_RANGE))?;
    match options.range()? {
        Some(range) => options.blame("range", make(range)),
        None => Ok(over_own_ranges(1, move |ranges| make(ranges[0]))),
    }
}
