//! The built-in jobs: the analytics, and refactoring, which compresses a field into a base and
//! deltas within a guaranteed error.
//!
//! Each is a [`Job`](smart_core::Job) like any that a user writes, and most override
//! [`reduce_run`](smart_core::Job::reduce_run) with a vector kernel. All leave missing values out.
//!
//! ```
//! use canopus_jobs::Histogram;
//! use smart_core::{Field, Piece, Scheduler, Settings, Task, comm::OneProcess};
//!
//! let values = [0.1f32, 0.2, 0.7, 3.0];
//! let mut scheduler = Scheduler::new(&OneProcess, &Settings::default())?;
//! let field = scheduler.share(Field::new("a", &[4]).piece(Piece::new(&values, &[4])))?;
//! let mut task = Task::new(Histogram::new(2, (0.0, 1.0))?);
//! scheduler.run(&mut task, &field.records())?;
//! let counted = task.job().result(task.map());
//! assert_eq!(counted.counts, [2, 1]);
//! assert_eq!(counted.above, 1);
//! # Ok::<(), smart_core::Error>(())
//! ```

mod binning;
mod bins;
mod blobs;
mod checks;
mod columns;
mod extremes;
mod grid_aggregation;
mod histogram;
mod kernel_density;
mod kmeans;
mod lanes;
mod logistic_regression;
mod mesh;
mod mutual_information;
mod probe;
mod projection;
mod quantiles;
mod refactor;
mod rows;
mod slice;
mod statistic;
mod stats;
mod sums;
mod tally;
mod time_statistics;
mod window;

pub use blobs::{Blob, Blobs, Detector};
#[doc(hidden)]
pub use blobs::{Canvas, Plane, StoredImage};
pub use canopus_levels::{Bounds, Codec, Collapse, MeshPiece, TriangleMesh};
pub use extremes::Extremes;
pub use grid_aggregation::GridAggregation;
pub use histogram::{Counted, Histogram};
pub use kernel_density::{Density, KernelDensity};
pub use kmeans::{Clustering, KMeans, KMeansSeeding};
pub use logistic_regression::{LogisticRegression, Model};
pub use mesh::{Mesh, MeshDecimation, MeshLevel};
pub use mutual_information::MutualInformation;
pub use refactor::{Decimation, Delta, Refactored, Refactoring, TileLevels};
pub use stats::{Stats, Summary};
pub use window::{MovingAverage, MovingMedian, SavitzkyGolay};
// Pipeline files offer these jobs. Their Rust types serve this workspace only.
#[doc(hidden)]
pub use {
    binning::{BinAxis, Binning, Span, Spans},
    probe::Probe,
    projection::{CellObject, CellSum, Projection},
    quantiles::Quantiles,
    slice::Slice,
    statistic::Statistic,
    stats::ReproducibleStats,
    sums::{Accumulator, Arithmetic, Reproducible, Rounded, Spread, Sum, WeightedCount},
    time_statistics::{Past, TimeStatistics},
};
