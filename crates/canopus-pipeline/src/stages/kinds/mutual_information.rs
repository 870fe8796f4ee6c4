//! `mutual-information`: how much one field tells of another.

use canopus_jobs::MutualInformation;
use serde_json::json;
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::reduction::{DEFAULT_RANGE, Range, one_task, over_own_ranges};
use crate::stages::stage::Stage;

pub(super) const KIND: Kind = Kind {
    name: "mutual-information",
    yields: Yield::keys(&["nats"]),
    build,
};

/// Reads the job's keys. Its bins span each field's range, which a first pass finds at each step.
fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_fields(options)?;
    draft.accept_where(options)?;
    if draft.width() != 2 {
        return Err(options.refuse("fields", "fields must name two fields"));
    }
    let bins = options.require("bins")?;
    let make = move |ranges: &[Range]| {
        let job = MutualInformation::new(bins, [ranges[0], ranges[1]])?;
        Ok(one_task(job, |job, map| json!({ "nats": job.result(map) })))
    };
    // A trial job shows a wrong number of bins now, with its line, and not at the first step.
    options.blame("bins", make(&[DEFAULT_RANGE; 2]))?;
    Ok(over_own_ranges(2, make))
}
