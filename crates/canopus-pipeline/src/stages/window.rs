//! The stage of a moving window, along an axis or over time.

use std::collections::VecDeque;

use smart_core::{Error, Job, Records, Result, SharedField, Snapshot};

use super::array_sink::{Saving, make_array};
use super::kind::require_one_field;
use super::stage::{Progress, Stage, Turn};
use crate::file::{Options, Spec};

const MAX_STEPS_IN_WINDOW: usize = 4096;
pub(super) const LAST_AXIS: isize = -1;

/// Reads `window` and `axis`, for a job that `make` makes from a window's length and its axis.
pub(super) fn moving_window<J: Job<Output = f64> + Clone + 'static>(
    options: &mut Options,
    spec: &Spec,
    make: fn(usize, isize) -> Result<J>,
) -> Result<Box<dyn Stage>> {
    require_one_field(options, spec)?;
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
    Ok(Box::new(Window {
        job: make(1, LAST_AXIS)?,
        saving: Saving::read(options)?,
        steps: window,
        history: VecDeque::new(),
    }))
}

/// The stage of `job`, whose windows lie within one step.
pub(super) fn along_an_axis<J: Job<Output = f64> + Clone + 'static>(
    options: &mut Options,
    job: J,
) -> Result<Box<dyn Stage>> {
    Ok(Box::new(Window {
        job,
        saving: Saving::read(options)?,
        steps: 1,
        history: VecDeque::new(),
    }))
}

struct Window<J> {
    job: J,
    saving: Saving,
    /// The length of a window over time, or 1.
    steps: usize,
    /// The steps of that window before this one, oldest first.
    history: VecDeque<Snapshot>,
}

impl<J: Job<Output = f64> + Clone> Stage for Window<J> {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        let one_value = vec![1; field.whole().axes()];
        make_array(turn, self.saving, &one_value, |sink| {
            self.check_history(field)?;
            let earlier: Vec<SharedField> = self.history.iter().map(Snapshot::lend).collect();
            let mut members = vec![field];
            members.extend(&earlier);
            let records = Records::across(&members)?;
            sink.fill(turn.scheduler, self.job.clone(), &records)?;
            self.remember(turn)
        })
    }
}

impl<J> Window<J> {
    /// Fails, and forgets the earlier steps, if they do not line up with `field`.
    fn check_history(&mut self, field: &SharedField) -> Result<()> {
        let last = self.history.back();
        if last.is_none_or(|last| last.lend().is_cut_like(field)) {
            return Ok(());
        }
        self.history.clear();
        Err(Error::usage(
            "the field's shape or pieces have changed, so its window over time starts again at \
             the next step",
        ))
    }

    /// Keeps a copy of this step, in the memory of the one that leaves the window. Collective.
    fn remember(&mut self, turn: &Turn) -> Result<()> {
        if self.steps == 1 {
            return Ok(());
        }
        let mut leaving = None;
        if self.history.len() + 1 == self.steps {
            leaving = self.history.pop_front();
        }
        let copy = turn.field().snapshot(leaving);
        self.history
            .push_back(turn.scheduler.communicator().agree(copy)?);
        Ok(())
    }
}
