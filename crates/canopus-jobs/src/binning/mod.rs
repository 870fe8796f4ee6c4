//! Statistics of values in the bins of up to three other quantities: profiles and joint histograms.

mod axis;
mod edges;
mod job;
mod spans;

pub use self::axis::BinAxis;
pub use self::job::Binning;
pub use self::spans::{Span, Spans};
