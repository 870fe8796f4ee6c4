//! The built-in kinds of job. Each has a file here, and a line in the table.

mod blobs;
mod grid_aggregation;
mod histogram;
mod kernel_density;
mod kmeans;
mod logistic_regression;
mod moving_average;
mod moving_median;
mod mutual_information;
mod refactor;
mod savitzky_golay;
mod stats;

use super::kind::Kind;

pub(super) const BUILT_IN: &[Kind] = &[
    stats::KIND,
    histogram::KIND,
    mutual_information::KIND,
    kernel_density::KIND,
    kmeans::KIND,
    logistic_regression::KIND,
    grid_aggregation::KIND,
    moving_average::KIND,
    moving_median::KIND,
    savitzky_golay::KIND,
    blobs::KIND,
    refactor::KIND,
];
