//! Cuts pieces into cache-sized blocks, by logical index alone.

use std::ops::Range;

use crate::Region;

/// The values in a block: 256 KiB of `f64`, which stays in the second-level cache.
pub(super) const BLOCK: usize = 1 << 15;
/// The values in a run: 32 KiB, which jobs that share a pass find in the first-level cache.
pub(super) const RUN: usize = 1 << 12;
/// A block spans this much of the first axis, which is a cache line of a column-major piece.
const BAND: usize = 8;

/// A box shape of about `volume` values within `piece`, no smaller than `least` and a multiple of
/// `unit` on each axis. Later axes grow first, since they are consecutive.
fn shape_for(piece: &Region, least: &[usize], unit: &[usize], volume: usize) -> Vec<usize> {
    let mut shape: Vec<usize> = least
        .iter()
        .zip(piece.shape())
        .map(|(&least, &all)| least.min(all))
        .collect();
    for axis in (0..shape.len()).rev() {
        let others = shape.iter().product::<usize>() / shape[axis];
        shape[axis] = (volume / others).clamp(shape[axis], piece.shape()[axis]);
    }
    for (axis, length) in shape.iter_mut().enumerate() {
        if *length == piece.shape()[axis] {
            // One cell of the global lattice then holds the whole axis, wherever the piece starts.
            *length = piece.range(axis).end;
        } else if *length >= unit[axis] {
            *length -= *length % unit[axis];
        }
    }
    shape
}

/// Boxes for a job that takes records in any order.
pub(super) fn for_records(piece: &Region, width: usize) -> impl Iterator<Item = Region> + use<> {
    let ones = vec![1; piece.axes()];
    let mut least = ones.clone();
    least[0] = BAND;
    piece.tiles(&shape_for(piece, &least, &ones, BLOCK / width))
}

/// Boxes that are long on `axis`, so that the margin adds little.
pub(super) fn for_windows(
    piece: &Region,
    axis: usize,
    reach: usize,
    width: usize,
) -> impl Iterator<Item = Region> + use<> {
    let ones = vec![1; piece.axes()];
    let mut least = ones.clone();
    least[axis] = (8 * reach).max(1);
    // Off the last axis a larger box keeps its rows, and so the writes of its results, long.
    let volume = if axis + 1 == piece.axes() {
        BLOCK
    } else {
        4 * BLOCK
    };
    piece.tiles(&shape_for(piece, &least, &ones, volume / width))
}

/// Boxes of whole cells, unless a cell is larger than a block.
pub(super) fn for_cells(
    piece: &Region,
    cell: &[usize],
    width: usize,
) -> impl Iterator<Item = Region> + use<> {
    let fits = cell
        .iter()
        .zip(piece.shape())
        .map(|(&cell, &all)| cell.min(all))
        .product::<usize>()
        * width
        <= BLOCK;
    let least = if fits {
        cell.to_vec()
    } else {
        vec![1; cell.len()]
    };
    piece.tiles(&shape_for(piece, &least, cell, BLOCK / width))
}

/// The fewest boxes that make up a range of `whole`'s row-major order, in that order.
pub(super) fn boxes_of(
    whole: &Region,
    mut range: Range<usize>,
) -> impl Iterator<Item = Region> + use<> {
    let (whole, strides) = (*whole, whole.strides());
    std::iter::from_fn(move || {
        let axis = (0..strides.len()).find(|&axis| {
            range.start.is_multiple_of(strides[axis]) && range.len() >= strides[axis]
        })?;
        let mut part = whole;
        part.start = whole.position(range.start);
        part.shape[..axis].fill(1);
        part.shape[axis] = (range.len() / strides[axis])
            .min(whole.start[axis] + whole.shape[axis] - part.start[axis]);
        range.start += part.len();
        Some(part)
    })
}
