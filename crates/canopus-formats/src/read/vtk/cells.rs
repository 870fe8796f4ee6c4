//! The cells of an unstructured VTK data set, as a triangle mesh.

use canopus_store::TriangleMesh;
use smart_core::Result;

use super::arrays::Stored;
use super::damaged;
use crate::read::mesh::planar;

/// VTK's numbers for types of cell. Those up to the poly-line have no area.
const POLY_LINE: u8 = 4;
const TRIANGLE: u8 = 5;
const POLYGON: u8 = 7;
const PIXEL: u8 = 8;
const QUAD: u8 = 9;

pub(super) struct Cells {
    pub(super) corners: Stored,
    /// Where each cell ends among the corners. Without this, each cell starts with its count.
    pub(super) ends: Option<Stored>,
    /// Without these, all are polygons.
    pub(super) types: Option<Stored>,
}

pub(super) fn mesh(file: &[u8], points: &Stored, lists: &[Cells]) -> Result<Option<TriangleMesh>> {
    let whole = |stored: &Stored| {
        stored.numbers(file).map(|numbers| {
            numbers
                .into_iter()
                .map(|number| number as i64)
                .collect::<Vec<_>>()
        })
    };
    let mut faces: Vec<Vec<i64>> = Vec::new();
    for list in lists {
        let (corners, types) = (
            whole(&list.corners)?,
            list.types.as_ref().map(whole).transpose()?,
        );
        // A legacy file's list of ends starts with a 0.
        let mut ends = list
            .ends
            .as_ref()
            .map(whole)
            .transpose()?
            .map(|ends| ends.into_iter().skip_while(|&end| end == 0));
        let mut start = 0;
        for number in 0.. {
            let range = match &mut ends {
                Some(ends) => ends.next().map(|end| start..end as usize),
                None => corners
                    .get(start)
                    .map(|&count| start + 1..(start + 1).saturating_add(count as usize)),
            };
            let Some(range) = range else { break };
            start = range.end;
            let cell = corners.get(range).ok_or_else(|| {
                damaged(format!("cell {number} reaches past the list of corners"))
            })?;
            match (
                types.as_ref().map_or(POLYGON, |types| {
                    types.get(number).map_or(u8::MAX, |&kind| kind as u8)
                }),
                cell,
            ) {
                (0..=POLY_LINE, _) => {}
                (PIXEL, &[a, b, c, d]) => faces.push(vec![a, b, d, c]),
                (TRIANGLE | POLYGON | QUAD, _) => faces.push(cell.to_vec()),
                _ => return Ok(None),
            }
        }
    }
    match points.components {
        2 | 3 => planar(
            &points.numbers(file)?,
            points.components,
            faces.iter().map(Vec::as_slice),
            0,
        ),
        other => Err(damaged(format!("its points have {other} coordinates"))),
    }
}
