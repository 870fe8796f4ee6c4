//! The size of the tiles into which a field is cut. Each tile is coded, and decoded, alone.

/// The most values in a tile: 64³, or 512².
pub const MAX_TILE_VALUES: usize = 1 << 18;

/// The cell of the lattice that cuts a field of `shape` into tiles: powers of two, as equal as can
/// be.
pub fn tile_shape(shape: &[usize]) -> Vec<usize> {
    let mut tile = vec![1; shape.len()];
    while let Some(axis) = axis_to_double(&tile, shape) {
        tile[axis] *= 2;
        if values_in_first_tile(&tile, shape) > MAX_TILE_VALUES {
            tile[axis] /= 2;
            break;
        }
    }
    tile
}

/// The tile's shortest axis among those that do not yet span the field. In a tie, the last.
fn axis_to_double(tile: &[usize], shape: &[usize]) -> Option<usize> {
    let unfinished = (0..shape.len()).filter(|&axis| tile[axis] < shape[axis]);
    unfinished.rev().min_by_key(|&axis| tile[axis])
}

/// What sticks out of the field does not count.
fn values_in_first_tile(tile: &[usize], shape: &[usize]) -> usize {
    let lengths = (0..shape.len()).map(|axis| tile[axis].min(shape[axis]));
    lengths.product()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_are_cubes_unless_an_axis_is_short() {
        assert_eq!(tile_shape(&[500, 500, 500]), [64, 64, 64]);
        assert_eq!(tile_shape(&[999, 999]), [512, 512]);
        assert_eq!(tile_shape(&[3, 1, 1 << 30]), [4, 1, 1 << 16]);
    }
}
