//! The report: one HTML page with no script and no link, whose size does not grow with the run.

mod arrays;
mod axis;
mod bin_charts;
mod bins;
mod chart;
mod costs;
mod html;
mod jobs;
mod json;
mod line;
mod log;
mod page;
mod sample;
mod stores;

pub use page::page;
