//! The stage of a moving window along an axis, and the options of all windows.

use smart_core::{Job, Result};

use super::array_shape::ArrayShape;
use super::array_sink::{Saving, make_array};
use super::stage::{Progress, Stage, Turn};
use super::window_over_time::WindowOverTime;
use crate::file::{Draft, Options};

const MAX_STEPS_IN_WINDOW: usize = 4096;
pub(super) const LAST_AXIS: isize = -1;

/// Reads `window` and `axis`, for a job that `make` makes from a window's length and its axis.
pub(super) fn moving_window<J: Job<Output = f64> + Clone + 'static>(
    options: &mut Options,
    draft: &mut Draft,
    make: fn(usize, isize) -> Result<J>,
) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    let window = options.require("window")?;
    if !options.is_text("axis") {
        let axis = options.get("axis")?.unwrap_or(LAST_AXIS);
        let job = options.blame("window", make(window, axis))?;
        return along_an_axis(options, job);
    }
    options.choice("axis", &[("time", ())])?;
    if !(1..=MAX_STEPS_IN_WINDOW).contains(&window) {
        let message = format!("window must be from 1 to {MAX_STEPS_IN_WINDOW} steps, not {window}");
        return Err(options.refuse("window", message));
    }
    // Over time, the steps are the members of a record, and the window in space is 1.
    let job = make(1, LAST_AXIS)?;
    Ok(Box::new(WindowOverTime::new(
        job,
        window,
        Saving::read(options)?,
    )))
}

/// The stage of `job`, whose windows lie within one step.
pub(super) fn along_an_axis<J: Job<Output = f64> + Clone + 'static>(
    options: &mut Options,
    job: J,
) -> Result<Box<dyn Stage>> {
    Ok(Box::new(Window {
        job,
        saving: Saving::read(options)?,
    }))
}

struct Window<J> {
    job: J,
    saving: Saving,
}

impl<J: Job<Output = f64> + Clone> Stage for Window<J> {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        make_array(turn, self.saving, &ArrayShape::like(field), |sink| {
            sink.fill(turn.scheduler, self.job.clone(), &field.records())
        })
    }
}
