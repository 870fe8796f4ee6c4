//! The order in which a tile's axes are halved: how the encoder chooses it, and how it is stored.

use smart_core::Result;

use crate::real::Real;
use crate::sample::{Domain, Sample};
use crate::subsample::spread_indices;
use crate::wire::expect;

/// On how many values an axis is judged.
const SAMPLES: usize = 512;

/// The axes from the smoothest to the roughest. In a tie, the later axis comes first.
///
/// The first is halved first and so refined last, where it predicts half of all values.
pub(crate) fn axis_order<T: Sample>(
    values: &[T],
    shape: &[usize],
    domain: &Domain<T>,
) -> Vec<usize> {
    let roughness: Vec<f64> = (0..shape.len())
        .map(|axis| roughness_along(axis, values, shape, domain))
        .collect();
    let mut axes: Vec<usize> = (0..shape.len()).rev().collect();
    axes.sort_by(|&a, &b| roughness[a].total_cmp(&roughness[b]));
    axes
}

/// How badly cubic interpolation along `axis` predicts a sample of the values.
///
/// This is the mean of the errors' square roots, so that a few large errors do not decide. It is
/// `f64::MAX` if no value can be predicted.
fn roughness_along<T: Sample>(
    axis: usize,
    values: &[T],
    shape: &[usize],
    domain: &Domain<T>,
) -> f64 {
    let length = shape[axis];
    let stride: usize = shape[axis + 1..].iter().product();
    // On a short axis the near neighbours serve as the far ones too, which interpolates linearly.
    let reach = if length >= 7 { 3 } else { 1 };
    let interior = reach..length.saturating_sub(reach);

    let mut sum = 0.0;
    let mut count = 0.0;
    for at in spread_indices(values.len(), SAMPLES) {
        if !interior.contains(&(at / stride % length)) {
            continue;
        }
        let line = [
            values[at - reach * stride],
            values[at - stride],
            values[at],
            values[at + stride],
            values[at + reach * stride],
        ];
        let [far_left, left, value, right, far_right] = line.map(|value| value.real().widen());
        let cubic = (9.0 * (left + right) - far_left - far_right) / 16.0;
        let error = (value - cubic).abs().sqrt();
        if error.is_finite() && !line.iter().any(|&value| domain.is_missing(value)) {
            sum += error;
            count += 1.0;
        }
    }
    if count > 0.0 { sum / count } else { f64::MAX }
}

/// An order of up to four axes as one byte: two bits for each, from the lowest.
pub(crate) fn pack_order(order: &[usize]) -> u8 {
    let mut packed = 0;
    for (place, &axis) in order.iter().enumerate() {
        packed |= (axis as u8) << (2 * place);
    }
    packed
}

/// Undoes [`pack_order`]. Fails unless each of the `axes` is there.
pub(crate) fn unpack_order(packed: u8, axes: usize) -> Result<Vec<usize>> {
    let order: Vec<usize> = (0..axes)
        .map(|place| usize::from((packed >> (2 * place)) & 0b11))
        .collect();
    let has_every_axis = (0..axes).all(|axis| order.contains(&axis));
    expect(has_every_axis, "the order of axes")?;
    Ok(order)
}
