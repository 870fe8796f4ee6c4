//! `quantiles`: the values below which given shares of the weight lie.

use canopus_jobs::Quantiles;
use serde_json::json;
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::reduction::one_task;
use crate::stages::stage::Stage;

pub(super) const KIND: Kind = Kind {
    name: "quantiles",
    yields: Yield::keys(&["q", "values"]),
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    draft.accept_where(options)?;
    draft.accept_weight(options)?;
    let q = options.require_list("q")?;
    let job = options.blame("q", Quantiles::new(&q))?;
    Ok(one_task(
        job,
        move |job, _| json!({ "q": q, "values": job.result() }),
    ))
}
