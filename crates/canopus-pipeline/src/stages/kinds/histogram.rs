//! `histogram`: how many values lie in each bin, and what they weigh.

use canopus_jobs::{
    Arithmetic, BinAxis, Binning, Histogram, Reproducible, Rounded, Span, Sum, WeightedCount,
};
use serde_json::{Value, json};
use smart_core::{CombinationMap, Result};

use crate::file::{Draft, Options, Yield};
use crate::stages::bins::{BinChoice, Scale, linear_range, over_spans};
use crate::stages::kind::Kind;
use crate::stages::reduction::one_task;
use crate::stages::stage::Stage;

pub(super) const KIND: Kind = Kind {
    name: "histogram",
    yields: Yield::keys(&["edges", "counts", "below", "above", "missing", "weights"]),
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    draft.accept_where(options)?;
    let is_weighted = draft.accept_weight(options)?;
    let is_reproducible = draft.is_reproducible;
    let choice = BinChoice::read(options)?;
    over_spans(1, choice.needs_span(), move |spans: &[Span]| match choice {
        // The commonest case has a kernel of its own.
        BinChoice::Counted {
            bins,
            scale: Scale::Linear,
            range,
        } if !is_weighted => {
            let job = Histogram::new(bins, linear_range(range, &spans[0]))?;
            Ok(one_task(job, Histogram::result))
        }
        _ if is_weighted && is_reproducible => {
            general::<Reproducible>(choice.axis(&spans[0])?, true)
        }
        _ => general::<Rounded>(choice.axis(&spans[0])?, is_weighted),
    })
}

/// The stage for any bins, with weights or without.
fn general<A: Arithmetic>(axis: BinAxis, is_weighted: bool) -> Result<Box<dyn Stage>> {
    let job = Binning::<WeightedCount<A>>::counting(vec![axis])?;
    Ok(one_task(job, move |job, map| report(job, map, is_weighted)))
}

fn report<A: Arithmetic>(
    job: &Binning<WeightedCount<A>>,
    map: &CombinationMap<WeightedCount<A>>,
    is_weighted: bool,
) -> Value {
    let bins = job.bins(map);
    let [below, above, missing] = job.outside(map).map(|outside| outside.count);
    let mut result = json!({
        "edges": job.axes()[0].edges(),
        "counts": Vec::from_iter(bins.iter().map(|bin| bin.count)),
        "below": below,
        "above": above,
        "missing": missing,
    });
    if is_weighted {
        result["weights"] = bins.iter().map(|bin| bin.weight.value()).collect();
    }
    result
}
