//! What the two screens share. A screen finds nearest centroids in single precision, where a vector
//! holds twice as many values, and knows when it is sure to be right.
//!
//! Records `x` and centroids `c` are taken from the mean of the centroids, so that data far from
//! the origin keeps its digits. Since
//!
//! ```text
//! |x - c|² / 2  =  |c|² / 2  -  x·c  +  |x|² / 2
//! ```
//!
//! and the last term is the same for all centroids, the nearest has the least sum of the other two,
//! its *score*. A score takes one fused multiply-add for each member, where a distance takes three
//! operations. A guess counts only if it wins by more than rounding can explain, so no result
//! depends on how a screen rounds.

/// The centroids as linear scores.
pub(super) struct Scores {
    /// The mean of the centroids.
    pub(super) origin: Vec<f64>,
    /// `|c|² / 2` of each centroid.
    pub(super) constants: Vec<f32>,
    /// `-c`, for one centroid after another.
    pub(super) weights: Vec<f32>,
    /// The greatest `|c|²`.
    pub(super) squared_radius: f32,
}

impl Scores {
    /// `None` if the centroids are too near or too far apart for single precision.
    pub(super) fn new(centroids: &[f64], width: usize) -> Option<Self> {
        let origin = mean_of(centroids, width);
        let mut constants = Vec::new();
        let mut weights = Vec::with_capacity(centroids.len());
        let mut squared_radius = 0.0_f64;
        for centroid in centroids.chunks_exact(width) {
            let mut square = 0.0;
            for (coordinate, mean) in centroid.iter().zip(&origin) {
                let weight = mean - coordinate;
                weights.push(weight as f32);
                square += weight * weight;
            }
            constants.push((square / 2.0) as f32);
            squared_radius = squared_radius.max(square);
        }
        (1e-24..1e24).contains(&squared_radius).then_some(Self {
            origin,
            constants,
            weights,
            squared_radius: squared_radius as f32,
        })
    }
}

/// The mean of `centroids`. Each is divided before it is added, so that the sum cannot overflow.
fn mean_of(centroids: &[f64], width: usize) -> Vec<f64> {
    let count = (centroids.len() / width) as f64;
    let mut mean = vec![0.0; width];
    for centroid in centroids.chunks_exact(width) {
        for (mean, coordinate) in mean.iter_mut().zip(centroid) {
            *mean += coordinate / count;
        }
    }
    mean
}
