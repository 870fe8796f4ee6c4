//! k-means clustering: Lloyd's steps, and k-means++ to draw the centroids that they start from.

mod assignment;
mod limits;
mod lloyd;
mod nearest;
mod screen;
mod seeding;

pub use lloyd::{Clustering, KMeans};
pub use seeding::KMeansSeeding;
