//! `savitzky-golay`: smoothing by a polynomial fitted to each window.

use canopus_jobs::SavitzkyGolay;
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::stage::Stage;
use crate::stages::window::{LAST_AXIS, along_an_axis};

pub(super) const KIND: Kind = Kind {
    name: "savitzky-golay",
    yields: Yield::ARRAY,
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    let window = options.require("window")?;
    let order = options.require("order")?;
    let axis = options.get("axis")?.unwrap_or(LAST_AXIS);
    // Order 0 fits any window, so that each error gets its own line.
    options.blame("window", SavitzkyGolay::new(window, 0, axis))?;
    let job = options.blame("order", SavitzkyGolay::new(window, order, axis))?;
    along_an_axis(options, job)
}
