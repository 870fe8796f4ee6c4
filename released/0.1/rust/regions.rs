//! Boxes of indices.

use smart_core::{MAX_AXES, Region, Result};

#[test]
fn a_region_describes_itself() -> Result<()> {
    let region = Region::new(&[1, 2], &[3, 4])?;
    assert_eq!(region.axes(), 2);
    assert_eq!(region.start(), [1, 2]);
    assert_eq!(region.shape(), [3, 4]);
    assert_eq!(region.range(1), 2..6);
    assert_eq!(region.len(), 12);
    assert!(!region.is_empty());
    assert!(Region::whole(&[1; 4]).is_ok());
    assert!(Region::whole(&[1; MAX_AXES + 1]).is_err());
    Ok(())
}

#[test]
fn regions_from_regions() -> Result<()> {
    let region = Region::new(&[1, 2], &[3, 4])?;
    let moved = region.map(|axis, range| range.start + axis..range.end + axis);
    assert_eq!(moved, Region::new(&[1, 3], &[3, 4])?);
    assert_eq!(region.with_range(1, 3..7), moved);
    assert_eq!(
        region.intersection(&moved),
        Some(region.with_range(1, 3..6))
    );
    assert!(!region.covers(&moved));
    assert_eq!(region.lattice(&[2, 2]), Region::new(&[1, 1], &[1, 2])?);
    assert_eq!(region.cells(&[2, 2]), Region::new(&[0, 1], &[2, 2])?);
    let tiles: Vec<Region> = region.tiles(&[4, 4]).collect();
    assert_eq!(
        tiles,
        [region.with_range(1, 2..4), region.with_range(1, 4..6)]
    );
    Ok(())
}

#[test]
fn offsets_are_row_major() -> Result<()> {
    let outer = Region::whole(&[4, 10])?;
    let inner = Region::new(&[1, 2], &[2, 3])?;
    assert!(outer.covers(&inner));
    assert_eq!(outer.offset_of(&inner), 12);
    assert_eq!(
        outer.stretches(&inner).collect::<Vec<_>>(),
        [12..15, 22..25]
    );
    assert_eq!(outer.locate(23, &inner), Some((4, 2)));
    assert_eq!(outer.locate(0, &inner), None);
    Ok(())
}
