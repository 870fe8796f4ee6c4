//! Cutting a read of a grid into blocks of whole tiles, so that a field need not fit in memory.

use std::collections::HashMap;

use canopus_levels::wire::expect;
use canopus_levels::{level_region, tile_shape};
use smart_core::{Region, Result};

use super::selection::Request;

/// About how many values a block holds for each thread: few enough to stay in the cache.
const VALUES_PER_THREAD: usize = 1 << 20;

/// A part of a read.
pub(super) struct Block {
    /// The whole request, narrowed to this block.
    pub(super) request: Request,
    /// The tiles that lie in the block. Some may lie outside the request.
    pub(super) tiles: Vec<usize>,
}

/// Cuts `request` into one block at least, in row-major order. `boxes` are those of all the
/// tiles of the grid `whole`.
pub(super) fn cut_into_blocks(
    whole: &Region,
    boxes: &[Region],
    request: &Request,
    threads: usize,
) -> Result<Vec<Block>> {
    // The blocks are the cells of a lattice over the grid. Each tile must lie in just one.
    let shape = block_shape(whole.shape(), VALUES_PER_THREAD.saturating_mul(threads));
    let mut tiles_by_cell = HashMap::<Region, Vec<usize>>::new();
    for (tile, region) in boxes.iter().enumerate() {
        let cells = region.cells(&shape);
        expect(cells.len() == 1, "a tile crosses the lattice")?;
        tiles_by_cell.entry(cells).or_default().push(tile);
    }

    let mut blocks = Vec::new();
    for block in whole.tiles(&shape) {
        let at_level = level_region(&block, request.level);
        let Some(region) = at_level.intersection(&request.region) else {
            continue;
        };
        let cell = block.cells(&shape);
        blocks.push(Block {
            request: Request { region, ..*request },
            tiles: tiles_by_cell.remove(&cell).unwrap_or_default(),
        });
    }
    if blocks.is_empty() {
        blocks.push(Block {
            request: *request,
            tiles: Vec::new(),
        });
    }
    Ok(blocks)
}

/// The shape of a block of about `target` values, in a grid of `shape`.
///
/// It starts as one tile and grows by whole tiles, along the last axis first, so that a caller who
/// writes blocks to a row-major file writes long stretches. It grows along an earlier axis only if
/// it spans all the later ones. With tiles of 512 by 512 and a target of 8 tiles, a grid that is
/// 20 tiles wide has blocks of 1 by 8 tiles, and one that is 2 wide has blocks of 4 by 2.
fn block_shape(shape: &[usize], target: usize) -> Vec<usize> {
    let mut block = tile_shape(shape);
    for axis in (0..shape.len()).rev() {
        let mut values = 1;
        for (&block_length, &grid_length) in block.iter().zip(shape) {
            values *= block_length.min(grid_length).max(1);
        }
        let mut factor = (target / values).max(1);
        // To span the axis is worth a block of up to twice the target.
        let tiles_along_axis = shape[axis].div_ceil(block[axis]);
        if tiles_along_axis <= 2 * factor {
            factor *= 2;
        }
        block[axis] *= factor;
        if block[axis] < shape[axis] {
            break;
        }
    }
    block
}
