//! `stats`: the count, the extremes, the mean and the variance.

use canopus_jobs::Stats;
use smart_core::Result;

use crate::file::{Options, Spec, Yield};
use crate::stages::kind::{Kind, require_one_field};
use crate::stages::reduction::one_task;
use crate::stages::stage::Stage;

pub(super) const KIND: Kind = Kind {
    name: "stats",
    yields: Yield::keys(&["count", "missing", "min", "max", "mean", "variance"]),
    build,
};

fn build(options: &mut Options, spec: &Spec) -> Result<Box<dyn Stage>> {
    require_one_field(options, spec)?;
    Ok(one_task(Stats, Stats::result))
}
