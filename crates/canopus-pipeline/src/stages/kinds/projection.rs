//! `projection`: a statistic along some axes, such as a zonal mean or a column's mass.

use canopus_jobs::{Arithmetic, CellSum, Projection, Reproducible, Rounded, Spread, Statistic};
use smart_core::{Result, require};

use crate::file::{Draft, Options, Yield};
use crate::stages::array_shape::{ArrayShape, Fixed, axis_of};
use crate::stages::array_sink::{Saving, make_array};
use crate::stages::kind::Kind;
use crate::stages::stage::{Progress, Stage, Turn};

pub(super) const KIND: Kind = Kind {
    name: "projection",
    yields: Yield::ARRAY,
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    draft.accept_where(options)?;
    draft.accept_weight(options)?;
    let axes = options.require_list("axes")?;
    if axes.is_empty() {
        return Err(options.refuse("axes", "axes must name an axis to remove"));
    }
    let statistic = options.choice("statistic", &Statistic::NAMED)?;
    Ok(Box::new(Projecting {
        axes,
        statistic: statistic.unwrap_or(Statistic::Mean),
        saving: Saving::read(options)?,
        is_reproducible: draft.is_reproducible,
    }))
}

struct Projecting {
    /// Those to remove. A negative one counts from the end.
    axes: Vec<isize>,
    statistic: Statistic,
    saving: Saving,
    is_reproducible: bool,
}

impl Projecting {
    fn project<A: Arithmetic>(
        &self,
        turn: &Turn,
        cell: &[usize],
        shape: &ArrayShape,
    ) -> Result<Progress> {
        let records = turn.inputs.records()?;
        let statistic = self.statistic;
        make_array(turn, self.saving, shape, |sink| match statistic {
            Statistic::Mean | Statistic::Sum => {
                let job = Projection::<CellSum<A>>::new(cell, statistic);
                sink.fill(turn.scheduler, job, &records)
            }
            Statistic::Variance | Statistic::Min | Statistic::Max => {
                let job = Projection::<Spread<A>>::new(cell, statistic);
                sink.fill(turn.scheduler, job, &records)
            }
        })
    }
}

impl Stage for Projecting {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        let whole = field.whole();
        let name = field.name();
        require!(!whole.is_empty(), "field \"{name}\" has no values");
        let mut removed = Vec::new();
        let mut cell = vec![1; whole.axes()];
        for &given in &self.axes {
            let axis = axis_of(field, given)?;
            require!(!removed.contains(&axis), "axes names axis {axis} twice");
            removed.push(axis);
            cell[axis] = whole.shape()[axis];
        }
        require!(
            removed.len() < whole.axes(),
            "axes removes every axis of field \"{name}\", which leaves no array: use stats"
        );
        let mut shape = ArrayShape::of_cells(cell.clone());
        shape.keeps_units = self.statistic.keeps_units();
        for axis in removed {
            shape = shape.without(Fixed { axis, index: 0 });
        }
        // Extremes have the same bits in any order anyway.
        let has_sums = !matches!(self.statistic, Statistic::Min | Statistic::Max);
        if self.is_reproducible && has_sums {
            self.project::<Reproducible>(turn, &cell, &shape)
        } else {
            self.project::<Rounded>(turn, &cell, &shape)
        }
    }
}
