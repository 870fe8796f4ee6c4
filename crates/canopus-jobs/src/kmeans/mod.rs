//! k-means clustering: Lloyd's steps, and k-means++ to draw the centroids that they start from.

mod assignment;
mod cluster;
mod limits;
mod lloyd;
mod long_screen;
mod nearest;
mod race;
mod screen;
mod seeding;
mod short_screen;

pub use lloyd::{Clustering, KMeans};
pub use seeding::KMeansSeeding;
