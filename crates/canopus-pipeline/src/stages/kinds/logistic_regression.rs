//! `logistic-regression`: a model that tells a record's label from its other values.

use canopus_jobs::LogisticRegression;
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::reduction::one_task;
use crate::stages::stage::Stage;

pub(super) const KIND: Kind = Kind {
    name: "logistic-regression",
    yields: Yield::keys(&["weights", "intercept", "loss"]),
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_fields(options)?;
    draft.accept_where(options)?;
    if draft.width() < 2 {
        let message = "record must be 2 or more, or fields two or more: \
                       a record is values and then a label";
        return Err(options.refuse("record", message));
    }
    let iterations = options.require("iterations")?;
    let rate = options.require("rate")?;
    // The iterations are tried with a harmless rate, so that each error gets its own line.
    options.blame("iterations", LogisticRegression::new(iterations, 1.0))?;
    let job = options.blame("rate", LogisticRegression::new(iterations, rate))?;
    Ok(one_task(job, LogisticRegression::result))
}
