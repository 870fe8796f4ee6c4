//! `slice`: the values at one index of one axis.

use canopus_jobs::Slice;
use smart_core::{Result, require};

use crate::file::{Draft, Options, Yield};
use crate::stages::array_shape::{ArrayShape, Fixed, axis_of};
use crate::stages::array_sink::{Saving, make_array};
use crate::stages::kind::Kind;
use crate::stages::stage::{Progress, Stage, Turn};

pub(super) const KIND: Kind = Kind {
    name: "slice",
    yields: Yield::ARRAY,
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    Ok(Box::new(Slicing {
        axis: options.require("axis")?,
        index: options.require("index")?,
        saving: Saving::read(options)?,
    }))
}

/// As in NumPy, a negative axis or index counts from the end.
struct Slicing {
    axis: isize,
    index: isize,
    saving: Saving,
}

impl Stage for Slicing {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        let axis = axis_of(field, self.axis)?;
        require!(
            field.whole().axes() > 1,
            "field \"{}\" has one axis, so a slice of it is no array: use a probe",
            field.name()
        );
        let length = field.whole().shape()[axis];
        let from_the_end = length
            .checked_add_signed(self.index)
            .filter(|_| self.index < 0);
        let index = from_the_end.unwrap_or(self.index.unsigned_abs());
        let job = Slice::new(field, axis, index)?;
        let parts = job.parts(field);
        let shape = ArrayShape::like(field).without(Fixed { axis, index });
        make_array(turn, self.saving, &shape, |sink| {
            sink.fill(turn.scheduler, job, &field.records().only(&parts))
        })
    }
}
