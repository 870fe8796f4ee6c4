//! Finds bright blobs in an 8-bit image, by the method and with the defaults of OpenCV's
//! `SimpleBlobDetector`.
//!
//! The image is cut at a series of thresholds. At each, every bright region of a fitting area is a
//! *spot*. Spots of different thresholds that lie close together form a group, and a group of at
//! least two is a blob. A hill of height 75, cut at 50, 60 and 70, so gives three spots and one
//! blob, while a hill of height 55 gives one spot and no blob.

use smart_core::{Result, require};

use super::contours::{Pixel, borders};

const THRESHOLD_STEP: f64 = 10.0;
/// Spots that are closer than this many pixels are one blob.
const LEAST_DISTANCE: f64 = 10.0;
/// A blob must show at this many thresholds.
const LEAST_REPEATS: usize = 2;

/// What counts as a blob.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detector {
    /// The image is cut at this grey value, and at every tenth above it. By default 50.
    pub min_threshold: f64,
    /// The cuts stop below this. By default 220.
    pub max_threshold: f64,
    /// The least area within a blob's border, in pixels. By default 25.
    pub min_area: f64,
    /// A blob's area is below this. By default 5000.
    pub max_area: f64,
}

impl Default for Detector {
    fn default() -> Self {
        Self {
            min_threshold: 50.0,
            max_threshold: 220.0,
            min_area: 25.0,
            max_area: 5000.0,
        }
    }
}

/// A bright region at one threshold, or a blob, in pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Spot {
    pub(super) centre: [f64; 2],
    pub(super) radius: f64,
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The spots that one blob makes at different thresholds, from the smallest radius up.
struct Group(Vec<Spot>);

impl Group {
    fn median(&self) -> Spot {
        self.0[self.0.len() / 2]
    }

    /// Whether `spot` is close enough to belong to this blob.
    fn is_near(&self, spot: Spot) -> bool {
        let median = self.median();
        let reach = LEAST_DISTANCE.max(median.radius).max(spot.radius);
        distance(median.centre, spot.centre) < reach
    }

    fn insert(&mut self, spot: Spot) {
        let place = self.0.partition_point(|other| other.radius <= spot.radius);
        self.0.insert(place, spot);
    }

    /// The blob has the mean of the spots' centres, and the median of their radii.
    fn blob(&self) -> Spot {
        let mean = |axis: usize| {
            let sum: f64 = self.0.iter().map(|spot| spot.centre[axis]).sum();
            sum / self.0.len() as f64
        };
        Spot {
            centre: [mean(0), mean(1)],
            radius: self.median().radius,
        }
    }
}

impl Detector {
    /// Fails unless the thresholds are grey values in order, and the areas are in order.
    pub fn check(&self) -> Result<()> {
        let Self {
            min_threshold,
            max_threshold,
            min_area,
            max_area,
        } = *self;
        let are_in_order =
            0.0 <= min_threshold && min_threshold < max_threshold && max_threshold <= 256.0;
        require!(
            are_in_order,
            "min_threshold and max_threshold must be in order from 0 to 256, \
             not {min_threshold} and {max_threshold}"
        );
        require!(
            0.0 <= min_area && min_area < max_area,
            "min_area must be from 0 up and below max_area ({max_area}), not {min_area}"
        );
        Ok(())
    }

    /// The blobs in `pixels`, an image with rows of `width`.
    pub(super) fn detect(&self, pixels: &[u8], width: usize) -> Vec<Spot> {
        let mut groups: Vec<Group> = Vec::new();
        for step in 0_u32.. {
            let threshold = self.min_threshold + f64::from(step) * THRESHOLD_STEP;
            let is_in_range = threshold < self.max_threshold;
            if !is_in_range {
                break;
            }
            // A spot may join only a group that a lower threshold started.
            let earlier = groups.len();
            for spot in self.bright_spots(pixels, width, threshold) {
                match groups[..earlier]
                    .iter_mut()
                    .find(|group| group.is_near(spot))
                {
                    Some(group) => group.insert(spot),
                    None => groups.push(Group(vec![spot])),
                }
            }
        }
        groups.retain(|group| group.0.len() >= LEAST_REPEATS);
        groups.iter().map(Group::blob).collect()
    }

    /// The spots at one threshold. A border with a dark centre, as around a hole, makes none.
    fn bright_spots(&self, pixels: &[u8], width: usize, threshold: f64) -> Vec<Spot> {
        let mut spots = Vec::new();
        // Last border first, as OpenCV lists them. The order decides which spot starts a group.
        for border in borders(pixels, width, threshold).iter().rev() {
            let Some(spot) = self.spot_within(border) else {
                continue;
            };
            let column = spot.centre[0].round_ties_even() as usize;
            let row = spot.centre[1].round_ties_even() as usize;
            let centre = pixels.get(row * width + column);
            if centre.is_some_and(|&grey| f64::from(grey) > threshold) {
                spots.push(spot);
            }
        }
        spots
    }

    /// The spot that the polygon `border` encloses, if its area fits. Its centre is the polygon's
    /// centroid, and its radius the border's median distance from there.
    fn spot_within(&self, border: &[Pixel]) -> Option<Spot> {
        // The shoelace formula. Each edge makes a triangle with the origin. Twice its signed area
        // is the cross product of the edge's ends, and its centroid is a third of their sum.
        let mut twice_area = 0_i64;
        let mut moments = [0_i64; 2];
        let edge_ends = border.iter().cycle().skip(1);
        for (a, b) in border.iter().zip(edge_ends) {
            let cross = i64::from(a[0]) * i64::from(b[1]) - i64::from(a[1]) * i64::from(b[0]);
            twice_area += cross;
            moments[0] += cross * i64::from(a[0] + b[0]);
            moments[1] += cross * i64::from(a[1] + b[1]);
        }
        let area = twice_area.abs() as f64 / 2.0;
        if twice_area == 0 || !(self.min_area..self.max_area).contains(&area) {
            return None;
        }
        let centre = moments.map(|moment| moment as f64 / (3 * twice_area) as f64);

        let mut distances: Vec<f64> = border
            .iter()
            .map(|pixel| distance(centre, pixel.map(f64::from)))
            .collect();
        distances.sort_unstable_by(f64::total_cmp);
        let lower_median = distances[(distances.len() - 1) / 2];
        let upper_median = distances[distances.len() / 2];
        Some(Spot {
            centre,
            radius: (lower_median + upper_median) / 2.0,
        })
    }
}
