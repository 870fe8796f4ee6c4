//! `grid-aggregation`: the mean of each cell of a coarser grid.

use canopus_jobs::{CellSum, GridAggregation, Projection, Reproducible, Statistic};
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::array_shape::ArrayShape;
use crate::stages::array_sink::{Saving, make_array};
use crate::stages::kind::Kind;
use crate::stages::stage::{Progress, Stage, Turn};

pub(super) const KIND: Kind = Kind {
    name: "grid-aggregation",
    yields: Yield::ARRAY,
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    let cell = options.require_list("cell")?;
    Ok(Box::new(Aggregation {
        job: options.blame("cell", GridAggregation::new(&cell))?,
        saving: Saving::read(options)?,
        is_reproducible: draft.is_reproducible,
    }))
}

struct Aggregation {
    job: GridAggregation,
    saving: Saving,
    is_reproducible: bool,
}

impl Stage for Aggregation {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        let cell = self.job.cell_in(field.whole().shape())?;
        make_array(
            turn,
            self.saving,
            &ArrayShape::of_cells(cell.clone()),
            |sink| {
                if self.is_reproducible {
                    let job = Projection::<CellSum<Reproducible>>::new(&cell, Statistic::Mean);
                    return sink.fill(turn.scheduler, job, &field.records());
                }
                sink.fill(turn.scheduler, self.job.clone(), &field.records())
            },
        )
    }
}
