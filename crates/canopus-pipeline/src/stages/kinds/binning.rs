//! `binning`: statistics of a field in the bins of up to three expressions, as in a radial profile.

use canopus_jobs::{
    Arithmetic, BinAxis, Binning, Reproducible, Rounded, Span, Spread, Sum, WeightedCount,
};
use serde_json::{Value, json};
use smart_core::{CombinationMap, Result};

use crate::file::{Draft, Options, Yield};
use crate::stages::bins::{BinChoice, over_spans};
use crate::stages::kind::Kind;
use crate::stages::reduction::one_task;
use crate::stages::stage::Stage;

const MAX_AXES: usize = 3;

pub(super) const KIND: Kind = Kind {
    name: "binning",
    yields: Yield::keys(&[
        "edges", "count", "weight", "sum", "mean", "variance", "min", "max",
    ]),
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    let has_field = draft.width() > 0;
    if has_field || options.has("record") {
        draft.require_one_field(options)?;
    }
    draft.accept_where(options)?;
    draft.accept_weight(options)?;
    let mut choices = Vec::new();
    for mut table in options.tables("by")? {
        draft.add_member(&mut table, "field")?;
        choices.push(BinChoice::read(&mut table)?);
        table.finish()?;
        if choices.len() > MAX_AXES {
            return Err(options.refuse("by", format!("by may have {MAX_AXES} tables")));
        }
    }
    if choices.is_empty() {
        return Err(options.absent("by"));
    }
    let needs_spans = choices.iter().any(BinChoice::needs_span);
    let is_reproducible = draft.is_reproducible;
    let stage = over_spans(draft.width(), needs_spans, move |spans: &[Span]| {
        let mut axes = Vec::new();
        for (choice, span) in choices.iter().zip(&spans[usize::from(has_field)..]) {
            axes.push(choice.axis(span)?);
        }
        if is_reproducible {
            stage::<Reproducible>(axes, has_field)
        } else {
            stage::<Rounded>(axes, has_field)
        }
    });
    options.blame("by", stage)
}

fn stage<A: Arithmetic>(axes: Vec<BinAxis>, has_field: bool) -> Result<Box<dyn Stage>> {
    if has_field {
        Ok(one_task(Binning::of_values(axes)?, report_statistics::<A>))
    } else {
        Ok(one_task(Binning::counting(axes)?, report_counts::<A>))
    }
}

fn report_counts<A: Arithmetic>(
    job: &Binning<WeightedCount<A>>,
    map: &CombinationMap<WeightedCount<A>>,
) -> Value {
    let bins = job.bins(map);
    let axes = job.axes();
    json!({
        "edges": Vec::from_iter(axes.iter().map(BinAxis::edges)),
        "count": nested(axes, &bins, &|bin| bin.count.into()),
        "weight": nested(axes, &bins, &|bin| bin.weight.value().into()),
    })
}

fn report_statistics<A: Arithmetic>(
    job: &Binning<Spread<A>>,
    map: &CombinationMap<Spread<A>>,
) -> Value {
    let bins = job.bins(map);
    let axes = job.axes();
    json!({
        "edges": Vec::from_iter(axes.iter().map(BinAxis::edges)),
        "count": nested(axes, &bins, &|bin| bin.extent.count.into()),
        "weight": nested(axes, &bins, &|bin| bin.sums.weight().into()),
        "sum": nested(axes, &bins, &|bin| bin.sums.sum().into()),
        "mean": nested(axes, &bins, &|bin| bin.mean().into()),
        "variance": nested(axes, &bins, &|bin| bin.variance().into()),
        "min": nested(axes, &bins, &|bin| bin.min().into()),
        "max": nested(axes, &bins, &|bin| bin.max().into()),
    })
}

/// What `number` makes of each of `bins`, as lists within lists, one level for each of `axes`.
fn nested<T>(axes: &[BinAxis], bins: &[T], number: &dyn Fn(&T) -> Value) -> Value {
    let [slowest, faster @ ..] = axes else {
        return number(&bins[0]);
    };
    let rows = bins.chunks(bins.len() / slowest.bins());
    rows.map(|row| nested(faster, row, number)).collect()
}
