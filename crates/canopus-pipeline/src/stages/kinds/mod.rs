//! The built-in kinds of job. Each has a file here, and a line in the table.

mod binning;
mod blobs;
mod grid_aggregation;
mod histogram;
mod kernel_density;
mod kmeans;
mod logistic_regression;
mod moving_average;
mod moving_median;
mod mutual_information;
mod probe;
mod projection;
mod quantiles;
mod refactor;
mod savitzky_golay;
mod slice;
mod stats;
mod time_statistics;

use super::kind::Kind;

pub(super) const BUILT_IN: &[Kind] = &[
    stats::KIND,
    histogram::KIND,
    binning::KIND,
    quantiles::KIND,
    projection::KIND,
    slice::KIND,
    probe::KIND,
    time_statistics::KIND,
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
