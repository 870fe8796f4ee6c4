//! Reading a field on a mesh: the tiles that meet the selection, each with its part of the hierarchy.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use canopus_levels::wire::{expect, malformed};
use canopus_levels::{
    Coding, Geometry, MeshChain, Point, TriangleMesh, read_points, read_triangles,
};
use smart_core::{Array, Region, Result, require};

use super::fetch::Source;
use super::{Selection, Store};
use crate::format::index::mesh_tile;

/// The segments of a mesh's tile at one level.
const MAPPING: usize = 0;
const POINTS: usize = 1;
const TRIANGLES: usize = 2;
pub(crate) const MESH_SEGMENTS: usize = 3;

/// The selected vertices, in the order of their numbers.
pub(super) struct OnMesh {
    pub(super) values: Array,
    pub(super) numbers: Vec<u64>,
    pub(super) mesh: Option<TriangleMesh>,
}

struct Decoded {
    values: Array,
    chain: Arc<MeshChain>,
    points: Vec<Point>,
    triangles: Vec<[u64; 3]>,
}

/// Opens the mesh down to the selection's level, and returns the tiles that meet the selection.
pub(super) fn wanted_tiles(
    values: &Source,
    mesh: &mut Source,
    selection: &Selection,
) -> Result<Vec<usize>> {
    mesh.open_down_to(selection.level)
        .map_err(|error| error.within("its mesh"))?;
    expect(
        mesh.labels().len() == values.labels().len(),
        "a field and its mesh have different tiles",
    )?;
    let extents = mesh
        .labels()
        .iter()
        .map(|label| mesh_tile(label))
        .collect::<Result<Vec<_>>>()?;
    Ok((0..extents.len())
        .filter(|&tile| selection.area.is_none_or(|area| area.meets(&extents[tile])))
        .collect())
}

/// The last of a tile's segments at `level` that `selection` needs.
pub(super) fn last_segment(selection: &Selection, level: usize) -> usize {
    match selection.with_mesh {
        true if level == selection.level => TRIANGLES,
        with_mesh if with_mesh || selection.area.is_some() => POINTS,
        _ => MAPPING,
    }
}

/// `values` is open down to the selection's level, and `vertices` is how many that level has.
pub(super) fn read(
    store: &Store,
    (values, mesh): (&Source, &mut Source),
    coding: &Coding,
    selection: &Selection,
    layers: usize,
    vertices: u64,
) -> Result<OnMesh> {
    let level = selection.level;
    let wanted = wanted_tiles(values, mesh, selection)?;
    let (tiles, mesh) = (Mutex::new(Vec::new()), &*mesh);
    store.for_each(wanted, |tile| {
        let (mut chain, mut points, mut triangles) = (MeshChain::default(), Vec::new(), Vec::new());
        for at in (level..=coding.levels).rev() {
            let last = last_segment(selection, at);
            let segments = mesh
                .segments(at, tile, last + 1)
                .map_err(|error| error.within("its mesh"))?;
            chain.extend(at, &segments[MAPPING])?;
            if last >= POINTS {
                points.extend(read_points(&segments[POINTS])?);
                expect(
                    points.len() == chain.numbers(at).len(),
                    "a mesh's tile has the wrong number of positions",
                )?;
            }
            triangles = segments
                .get(TRIANGLES)
                .map_or(Ok(triangles), |segment| read_triangles(segment))?;
        }
        let chain = Arc::new(chain);
        let values = match chain.numbers(level).is_empty() {
            true => Array::zeros(coding.dtype, Region::whole(&[0])?)?,
            false => values.decode(tile, &Geometry::Mesh(chain.clone()), coding, level, layers)?,
        };
        tiles.lock().unwrap_or_else(PoisonError::into_inner).push((
            tile,
            Decoded {
                values,
                chain,
                points,
                triangles,
            },
        ));
        Ok(())
    })?;
    let mut tiles = tiles.into_inner().unwrap_or_else(PoisonError::into_inner);
    tiles.sort_unstable_by_key(|(tile, _)| *tile);
    let found = gather(
        &tiles
            .into_iter()
            .map(|(_, decoded)| decoded)
            .collect::<Vec<_>>(),
        coding,
        selection,
    )?;
    expect(
        selection.area.is_some() || found.numbers.len() as u64 == vertices,
        "a mesh's tiles do not hold its vertices",
    )
    .map(|()| found)
}

fn gather(tiles: &[Decoded], coding: &Coding, selection: &Selection) -> Result<OnMesh> {
    let mut picked = Vec::new();
    for (tile, decoded) in (0u32..).zip(tiles) {
        let inside = |(place, _): &(u32, &u64)| {
            selection
                .area
                .is_none_or(|area| area.holds(decoded.points[*place as usize]))
        };
        picked.extend(
            (0..)
                .zip(decoded.chain.numbers(selection.level))
                .filter(inside)
                .map(|(place, &number)| (number, tile, place)),
        );
    }
    sort_by_number(&mut picked);
    let (size, numbers): (_, Vec<u64>) = (
        coding.dtype.size(),
        picked.iter().map(|vertex| vertex.0).collect(),
    );
    let mut values = Array::zeros(coding.dtype, Region::whole(&[picked.len()])?)?;
    for (slot, &(_, tile, place)) in values.bytes_mut().chunks_exact_mut(size).zip(&picked) {
        slot.copy_from_slice(&tiles[tile as usize].values.bytes()[place as usize * size..][..size]);
    }
    if !selection.with_mesh {
        return Ok(OnMesh {
            values,
            numbers,
            mesh: None,
        });
    }
    require!(
        u32::try_from(numbers.len()).is_ok(),
        "a mesh of {} vertices is too large to read at once: take a region",
        numbers.len()
    );
    let is_all = numbers
        .last()
        .is_some_and(|&last| last as usize == numbers.len() - 1);
    let places: HashMap<u64, u32> = numbers
        .iter()
        .copied()
        .zip(0..)
        .filter(|_| !is_all)
        .collect();
    let place = |number: u64| {
        if is_all {
            u32::try_from(number)
                .ok()
                .filter(|&n| (n as usize) < numbers.len())
        } else {
            places.get(&number).copied()
        }
    };
    let mut mesh = TriangleMesh::new(
        picked
            .iter()
            .map(|&(_, tile, place)| tiles[tile as usize].points[place as usize])
            .collect(),
        Vec::new(),
    );
    for triangle in tiles.iter().flat_map(|tile| &tile.triangles) {
        match triangle.map(place) {
            [Some(a), Some(b), Some(c)] => mesh.triangles.push([a, b, c]),
            _ if selection.area.is_none() => {
                return Err(malformed("a triangle names a vertex that its level lacks"));
            }
            _ => {}
        }
    }
    Ok(OnMesh {
        values,
        numbers,
        mesh: Some(mesh),
    })
}

/// A radix sort, so that restoring stays linear in the vertices.
fn sort_by_number(vertices: &mut Vec<(u64, u32, u32)>) {
    const BITS: usize = 11;
    let (greatest, mut sorted) = (
        vertices.iter().map(|vertex| vertex.0).max().unwrap_or(0),
        vertices.clone(),
    );
    for shift in (0..64)
        .step_by(BITS)
        .take_while(|shift| greatest >> shift > 0)
    {
        let (digit, mut starts) = (
            |number: u64| (number >> shift) as usize % (1 << BITS),
            [0; 1 << BITS],
        );
        vertices
            .iter()
            .for_each(|vertex| starts[digit(vertex.0)] += 1);
        starts
            .iter_mut()
            .fold(0, |sum, start| sum + std::mem::replace(start, sum));
        for &vertex in vertices.iter() {
            sorted[starts[digit(vertex.0)]] = vertex;
            starts[digit(vertex.0)] += 1;
        }
        std::mem::swap(vertices, &mut sorted);
    }
}
