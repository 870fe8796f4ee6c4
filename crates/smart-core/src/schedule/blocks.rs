//! The shapes of the cache-sized blocks that pieces are cut into.
//!
//! Records that may come in any order are cut along the piece's memory, by their number alone. The
//! other shapes are meant for [`Region::tiles`], which cuts at the multiples of the shape in the
//! field's indices.

use std::ops::Range;

use crate::order::AxisOrder;
use crate::region::{LAST_AXIS, Region};

/// The values in a block: 256 KiB of `f64`, which stays in the second-level cache.
pub(super) const BLOCK_VALUES: usize = 1 << 15;
/// The values in a run: 32 KiB, which jobs that share a pass find in the first-level cache.
pub(super) const RUN_VALUES: usize = 1 << 12;
/// A window's block is this many reaches long, so that its two margins add at most a quarter.
const LEAST_REACHES: usize = 8;
/// A window's block grows up to this many values for the sake of longer rows.
const LARGEST_WINDOW_BLOCK: usize = 16 * BLOCK_VALUES;
/// Shorter rows leave much of their cache lines unused.
const SHORTEST_ROW: usize = 16;
/// Rows of memory that are transposed are read at full speed from this length on.
const TRANSPOSED_ROW: usize = 64;
/// The length that the rows of results should have after a transposition.
const RESULT_ROW: usize = 256;

/// Records of up to this many fields have blocks and runs of one length, so they can share a pass.
const FEW_FIELDS: usize = 4;

/// The records in a block, for a job that takes one value from each of so many `fields`.
pub(super) fn records_per_block(fields: usize) -> usize {
    (BLOCK_VALUES / fields.div_ceil(FEW_FIELDS)).max(1)
}

/// The records in a run of such a job.
pub(super) fn records_per_run(fields: usize) -> usize {
    (RUN_VALUES / fields.div_ceil(FEW_FIELDS)).max(1)
}

/// A block shape that is long on `axis`, so that the margins add little. It is also long on the
/// fastest axis of the piece's memory, which has this `order`, so that it uses whole cache lines.
pub(super) fn shape_for_windows(
    piece: &Region,
    order: AxisOrder,
    axis: usize,
    reach: usize,
    width: usize,
) -> Vec<usize> {
    let ones = vec![1; piece.axes()];
    let mut least = ones.clone();
    least[axis] = (LEAST_REACHES * reach).max(1);
    least = clipped(&least, piece);

    let last = piece.axes() - 1;
    let fastest = order.axes()[LAST_AXIS] - piece.padding();
    // The most pressing wishes come first, since a wide window leaves no room for all.
    let mut wishes = vec![(fastest, SHORTEST_ROW), (last, SHORTEST_ROW)];
    if fastest != last {
        wishes.extend([(fastest, TRANSPOSED_ROW), (last, RESULT_ROW)]);
    }
    for (axis, length) in wishes {
        let on_other_axes = least.iter().product::<usize>() / least[axis];
        let room = LARGEST_WINDOW_BLOCK / width / on_other_axes;
        least[axis] = least[axis].max(length.min(room).min(piece.shape()[axis]));
    }

    // A block that is long on an earlier axis has short rows, and results are written row by row.
    // A larger block keeps those writes long.
    let values = if axis == last && fastest == last {
        BLOCK_VALUES
    } else {
        4 * BLOCK_VALUES
    };
    grown_shape(piece, &least, &ones, values / width)
}

/// A block shape of whole cells, unless one cell is larger than a block.
pub(super) fn shape_for_cells(piece: &Region, cell: &[usize], width: usize) -> Vec<usize> {
    let records_in_cell: usize = clipped(cell, piece).iter().product();
    let least = if records_in_cell * width <= BLOCK_VALUES {
        cell.to_vec()
    } else {
        vec![1; cell.len()]
    };
    grown_shape(piece, &least, cell, BLOCK_VALUES / width)
}

/// `shape`, cut down to that of `piece` where it is longer.
fn clipped(shape: &[usize], piece: &Region) -> Vec<usize> {
    let lengths = shape.iter().zip(piece.shape());
    lengths.map(|(&length, &limit)| length.min(limit)).collect()
}

/// Grows the shape `least` within `piece` until it holds about `volume` records, and rounds each
/// length down to a multiple of `unit`.
///
/// Later axes grow first, since they are consecutive. In a piece of 200 × 200 × 200, with a volume
/// of 32,768, the shape 8 × 1 × 1 grows to 8 × 1 × 200 and then to 8 × 20 × 200.
fn grown_shape(piece: &Region, least: &[usize], unit: &[usize], volume: usize) -> Vec<usize> {
    let mut shape = clipped(least, piece);
    for axis in (0..shape.len()).rev() {
        let on_other_axes = shape.iter().product::<usize>() / shape[axis];
        shape[axis] = (volume / on_other_axes).clamp(shape[axis], piece.shape()[axis]);
    }
    for (axis, length) in shape.iter_mut().enumerate() {
        if *length == piece.shape()[axis] {
            // This axis should not be cut. But a length of 200 would cut the piece 100..300 at
            // 200, so the length becomes 300.
            *length = piece.range(axis).end;
        } else if *length >= unit[axis] {
            *length -= *length % unit[axis];
        }
    }
    shape
}

/// Cuts `range` into ranges of `length`. The last may be shorter.
pub(super) fn chunks(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    let starts = range.step_by(length);
    starts.map(move |start| start..(start + length).min(end))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn window_blocks_have_long_rows_in_memory_and_in_the_results() {
        let piece = Region::whole(&[500, 50_000, 500]).unwrap();
        let column_major = AxisOrder::of_memory(piece.shape, [0, 1, 500, 25_000_000]);
        for (order, fastest) in [(AxisOrder::ROW_MAJOR, 2), (column_major, 0)] {
            for axis in 0..3 {
                for reach in [0, 3, 200] {
                    let shape = shape_for_windows(&piece, order, axis, reach, 1);
                    assert!(shape[fastest].min(shape[2]) >= SHORTEST_ROW, "{shape:?}");
                    assert!(shape.iter().product::<usize>() <= LARGEST_WINDOW_BLOCK);
                }
            }
        }
    }
}
