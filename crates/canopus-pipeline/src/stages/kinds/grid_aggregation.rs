//! `grid-aggregation`: the mean of each cell of a coarser grid.

use canopus_jobs::GridAggregation;
use smart_core::Result;

use crate::file::{Options, Spec, Yield};
use crate::stages::array_sink::{Saving, make_array};
use crate::stages::kind::{Kind, require_one_field};
use crate::stages::stage::{Progress, Stage, Turn};

pub(super) const KIND: Kind = Kind {
    name: "grid-aggregation",
    yields: Yield::ARRAY,
    build,
};

fn build(options: &mut Options, spec: &Spec) -> Result<Box<dyn Stage>> {
    require_one_field(options, spec)?;
    let cell = options.require_list("cell")?;
    Ok(Box::new(Aggregation {
        job: options.blame("cell", GridAggregation::new(&cell))?,
        saving: Saving::read(options)?,
    }))
}

struct Aggregation {
    job: GridAggregation,
    saving: Saving,
}

impl Stage for Aggregation {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        let cell = self.job.cell_in(field.whole().shape())?;
        make_array(turn, self.saving, &cell, |sink| {
            sink.fill(turn.scheduler, self.job.clone(), &field.records())
        })
    }
}
