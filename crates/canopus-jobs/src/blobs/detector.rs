//! Bright blobs in an 8-bit image, by the method and with the defaults of OpenCV's `SimpleBlobDetector`.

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
            "min_threshold and max_threshold must be in order from 0 to 256, not {min_threshold} and {max_threshold}"
        );
        require!(
            0.0 <= min_area && min_area < max_area,
            "min_area must be from 0 up and below max_area ({max_area}), not {min_area}"
        );
        Ok(())
    }

    pub(super) fn detect(&self, pixels: &[u8], width: usize) -> Vec<Spot> {
        // Each stack holds one blob's spots, by radius.
        let mut stacks: Vec<Vec<Spot>> = Vec::new();
        for threshold in (0..)
            .map(|step| self.min_threshold + f64::from(step) * THRESHOLD_STEP)
            .take_while(|&t| t < self.max_threshold)
        {
            let earlier = stacks.len();
            for spot in borders(pixels, width, threshold)
                .iter()
                .rev()
                .filter_map(|border| self.spot(border))
            {
                let [column, row] = spot
                    .centre
                    .map(|coordinate| coordinate.round_ties_even() as usize);
                if pixels
                    .get(row * width + column)
                    .is_none_or(|&pixel| f64::from(pixel) <= threshold)
                {
                    continue;
                }
                let is_same = |stack: &&mut Vec<Spot>| {
                    let middle = stack[stack.len() / 2];
                    distance(middle.centre, spot.centre)
                        < LEAST_DISTANCE.max(middle.radius).max(spot.radius)
                };
                match stacks[..earlier].iter_mut().find(is_same) {
                    Some(stack) => stack.insert(
                        stack.partition_point(|other| other.radius <= spot.radius),
                        spot,
                    ),
                    None => stacks.push(vec![spot]),
                }
            }
        }
        let blob = |stack: &Vec<Spot>| Spot {
            centre: [0, 1].map(|axis| {
                stack.iter().map(|spot| spot.centre[axis]).sum::<f64>() / stack.len() as f64
            }),
            radius: stack[stack.len() / 2].radius,
        };
        stacks
            .iter()
            .filter(|stack| stack.len() >= LEAST_REPEATS)
            .map(blob)
            .collect()
    }

    /// The centroid of the polygon `border`, and its median distance from there, if its area fits.
    fn spot(&self, border: &[Pixel]) -> Option<Spot> {
        let (mut twice_area, mut moments) = (0i64, [0i64; 2]);
        for (a, b) in border.iter().zip(border.iter().cycle().skip(1)) {
            let cross = i64::from(a[0]) * i64::from(b[1]) - i64::from(a[1]) * i64::from(b[0]);
            twice_area += cross;
            (0..2).for_each(|axis| moments[axis] += cross * i64::from(a[axis] + b[axis]));
        }
        (twice_area != 0
            && (self.min_area..self.max_area).contains(&(twice_area.abs() as f64 / 2.0)))
        .then_some(())?;
        let centre = moments.map(|moment| moment as f64 / (3 * twice_area) as f64);
        let mut distances: Vec<f64> = border
            .iter()
            .map(|pixel| distance(centre, pixel.map(f64::from)))
            .collect();
        distances.sort_unstable_by(f64::total_cmp);
        Some(Spot {
            centre,
            radius: (distances[(distances.len() - 1) / 2] + distances[distances.len() / 2]) / 2.0,
        })
    }
}
