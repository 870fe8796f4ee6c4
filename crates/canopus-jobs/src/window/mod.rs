//! Jobs over a window that slides along one axis. Each emits a value for every index of the field.
//!
//! A key is the index of a result. Record by record, a value joins the reduction objects of the
//! windows that hold it, and a window is emitted when it is complete. The vector kernels compute
//! whole windows from a run and its margin, and keep no objects.

mod average;
mod convolution;
mod lines;
mod median;
mod median_blocks;
mod median_lanes;
mod median_network;
mod savitzky_golay;
mod sums;
mod work_array;

pub use self::average::MovingAverage;
pub use self::median::MovingMedian;
pub use self::savitzky_golay::SavitzkyGolay;
