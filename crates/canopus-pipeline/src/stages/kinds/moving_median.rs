//! `moving-median`: the median of a window around each value.

use canopus_jobs::MovingMedian;
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::stage::Stage;
use crate::stages::window::moving_window;

pub(super) const KIND: Kind = Kind {
    name: "moving-median",
    yields: Yield::ARRAY,
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    moving_window(options, draft, MovingMedian::new)
}
