//! `probe`: the field's values at given positions.

use canopus_jobs::Probe;
use serde_json::json;
use smart_core::{Result, Task};

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::stage::{Progress, Stage, Turn};

const MAX_POINTS: usize = 1 << 16;

pub(super) const KIND: Kind = Kind {
    name: "probe",
    yields: Yield::keys(&["values"]),
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    let points: Vec<Vec<f64>> = options.require("points")?;
    if !(1..=MAX_POINTS).contains(&points.len()) {
        let message = format!(
            "points must be 1 to {MAX_POINTS} positions, not {}",
            points.len()
        );
        return Err(options.refuse("points", message));
    }
    for point in &points {
        if !(1..=3).contains(&point.len()) || !point.iter().all(|number| number.is_finite()) {
            let message = format!("points must each be [x, y] or [x, y, z], not {point:?}");
            return Err(options.refuse("points", message));
        }
    }
    Ok(Box::new(Probing { points }))
}

struct Probing {
    points: Vec<Vec<f64>>,
}

impl Stage for Probing {
    /// It shares no pass, since it reads only the few values around its points.
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        let probe = Probe::new(field, &self.points)?;
        let corners = probe.corners();
        let mut task = Task::new(probe);
        turn.scheduler
            .run(&mut task, &field.records().only(&corners))?;
        Progress::done(json!({ "values": task.job().result(task.map()) }))
    }
}
