//! `moving-average`: the mean of a window around each value.

use canopus_jobs::MovingAverage;
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::stage::Stage;
use crate::stages::window::moving_window;

pub(super) const KIND: Kind = Kind {
    name: "moving-average",
    yields: Yield::ARRAY,
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    moving_window(options, draft, MovingAverage::new)
}
