//! Reading a field on a mesh.
//!
//! The field and its mesh are stored apart, with the same tiles. For each tile that meets the
//! selection, the mesh says how the vertices of each level are predicted from coarser ones, and
//! the values are decoded with that. The vertices of all tiles are then put in order.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use canopus_levels::wire::{expect, malformed};
use canopus_levels::{
    Coding, Geometry, MeshChain, Point, TriangleMesh, read_points, read_triangles,
};
use smart_core::{Array, DType, Error, Region, Result, require};

use super::fetch::{Caching, Fetcher};
use super::field::StoredField;
use super::selection::{Request, Selection};
use super::vertex_order::{TileVertex, sort_by_number};
use crate::format::catalog::Catalog;
use crate::format::label::parse_extent;

// The segments of a mesh's tile at one level, which stand where a field has its layers.
const MAPPING: usize = 0;
const POINTS: usize = 1;
const TRIANGLES: usize = 2;
pub(super) const MESH_SEGMENTS: usize = 3;

/// The selected vertices, in the order of their numbers.
pub(super) struct SelectedVertices {
    pub(super) values: Array,
    pub(super) numbers: Vec<u64>,
    /// Their positions and triangles, if the selection asks for those.
    pub(super) mesh: Option<TriangleMesh>,
}

/// One tile at the selected level. Its values and points are in the order of its chain.
struct DecodedTile {
    values: Array,
    /// The tile's vertices from coarse to fine, and how each is predicted.
    chain: Arc<MeshChain>,
    /// Empty unless the selection needs them.
    points: Vec<Point>,
    /// As global numbers of vertices. Empty unless the selection needs them.
    triangles: Vec<[u64; 3]>,
}

/// A fetcher of the segments of mesh `number`.
pub(super) fn fetcher(catalog: &Arc<Catalog>, number: usize, caching: Caching) -> Fetcher {
    let mesh = &catalog.meshes[number];
    Fetcher::new(
        catalog.clone(),
        &mesh.parts,
        &mesh.indexes,
        MESH_SEGMENTS,
        caching,
    )
}

/// Says that `error` is in a field's mesh, and not in its values.
pub(super) fn in_mesh(error: Error) -> Error {
    error.within("its mesh")
}

/// Opens the mesh down to the selection's level, and returns the tiles that meet the selection.
pub(super) fn wanted_tiles(
    values: &Fetcher,
    mesh: &mut Fetcher,
    selection: &Selection,
) -> Result<Vec<usize>> {
    mesh.open_down_to(selection.level).map_err(in_mesh)?;
    expect(
        mesh.labels().len() == values.labels().len(),
        "a field and its mesh have different tiles",
    )?;
    let mut wanted = Vec::new();
    for (tile, label) in mesh.labels().iter().enumerate() {
        let extent = parse_extent(label)?;
        if selection.area.is_none_or(|area| area.meets(&extent)) {
            wanted.push(tile);
        }
    }
    Ok(wanted)
}

/// How many of the segments of a mesh's tile at `level` are needed for `selection`.
///
/// A level stores the mapping and the positions of only the vertices that it adds, so the coarser
/// levels' are needed too. It stores all of its triangles, so no other level's are.
pub(super) fn segments_needed(selection: &Selection, level: usize) -> usize {
    let last = if selection.with_mesh && level == selection.level {
        TRIANGLES
    } else if selection.with_mesh || selection.area.is_some() {
        POINTS
    } else {
        MAPPING
    };
    last + 1
}

/// Reads `selection` of `field`, whose `values` are open down to the selected level.
pub(super) fn read(
    field: &StoredField,
    values: &Fetcher,
    mesh: &mut Fetcher,
    selection: &Selection,
    request: &Request,
) -> Result<SelectedVertices> {
    let coding = field.coding();
    let wanted = wanted_tiles(values, mesh, selection)?;
    // Threads finish in any order, and the map puts their tiles back in the stored one.
    let finished = Mutex::new(BTreeMap::new());
    field.workers.run(wanted, |tile| {
        let decoded = decode_tile(values, mesh, tile, &coding, selection, request.layers)?;
        let mut finished = finished.lock().unwrap_or_else(PoisonError::into_inner);
        finished.insert(tile, decoded);
        Ok(())
    })?;
    let finished = finished
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    let tiles: Vec<DecodedTile> = finished.into_values().collect();

    let vertices = pick_vertices(&tiles, selection);
    let mut selected = SelectedVertices {
        numbers: vertices.iter().map(|vertex| vertex.number).collect(),
        values: gather_values(&tiles, &vertices, coding.dtype)?,
        mesh: None,
    };
    if selection.with_mesh {
        selected.mesh = Some(gather_mesh(&tiles, &vertices, selection)?);
    }
    if selection.area.is_none() {
        let has_all = vertices.len() == request.region.len();
        expect(has_all, "a mesh's tiles do not hold its vertices")?;
    }
    Ok(selected)
}

/// Reads one tile of the mesh from the base down, and then decodes the field's values on it.
fn decode_tile(
    values: &Fetcher,
    mesh: &Fetcher,
    tile: usize,
    coding: &Coding,
    selection: &Selection,
    layers: usize,
) -> Result<DecodedTile> {
    let mut chain = MeshChain::default();
    let mut points = Vec::new();
    let mut triangles = Vec::new();
    for level in (selection.level..=coding.levels).rev() {
        let needed = segments_needed(selection, level);
        let segments = mesh.segments(level, tile, needed).map_err(in_mesh)?;
        chain.extend(level, &segments[MAPPING])?;
        if let Some(segment) = segments.get(POINTS) {
            points.extend(read_points(segment)?);
            expect(
                points.len() == chain.numbers(level).len(),
                "a mesh's tile has the wrong number of positions",
            )?;
        }
        if let Some(segment) = segments.get(TRIANGLES) {
            triangles = read_triangles(segment)?;
        }
    }

    let chain = Arc::new(chain);
    let values = if chain.numbers(selection.level).is_empty() {
        Array::zeros(coding.dtype, Region::whole(&[0])?)?
    } else {
        let geometry = Geometry::Mesh(chain.clone());
        values.decode(tile, &geometry, coding, selection.level, layers)?
    };
    Ok(DecodedTile {
        values,
        chain,
        points,
        triangles,
    })
}

/// The vertices of `tiles` that lie in the selection, in the order of their numbers.
fn pick_vertices(tiles: &[DecodedTile], selection: &Selection) -> Vec<TileVertex> {
    let mut vertices = Vec::new();
    for (tile, decoded) in tiles.iter().enumerate() {
        let numbers = decoded.chain.numbers(selection.level);
        for (place, &number) in numbers.iter().enumerate() {
            if let Some(area) = &selection.area
                && !area.holds(decoded.points[place])
            {
                continue;
            }
            vertices.push(TileVertex {
                number,
                tile: tile as u32,
                place: place as u32,
            });
        }
    }
    sort_by_number(&mut vertices);
    vertices
}

/// Copies the value of each of `vertices` from its tile.
fn gather_values(tiles: &[DecodedTile], vertices: &[TileVertex], dtype: DType) -> Result<Array> {
    let size = dtype.size();
    let mut values = Array::zeros(dtype, Region::whole(&[vertices.len()])?)?;
    for (slot, vertex) in values.bytes_mut().chunks_exact_mut(size).zip(vertices) {
        let tile_bytes = tiles[vertex.tile as usize].values.bytes();
        let start = vertex.place as usize * size;
        slot.copy_from_slice(&tile_bytes[start..start + size]);
    }
    Ok(values)
}

/// The mesh of `vertices`, with the triangles whose corners are all among them.
fn gather_mesh(
    tiles: &[DecodedTile],
    vertices: &[TileVertex],
    selection: &Selection,
) -> Result<TriangleMesh> {
    require!(
        u32::try_from(vertices.len()).is_ok(),
        "a mesh of {} vertices is too large to read at once: take a region",
        vertices.len()
    );
    let mut points = Vec::with_capacity(vertices.len());
    for vertex in vertices {
        points.push(tiles[vertex.tile as usize].points[vertex.place as usize]);
    }

    let renumbering = Renumbering::of(vertices);
    let mut triangles = Vec::new();
    for tile in tiles {
        for triangle in &tile.triangles {
            let corners = triangle.map(|number| renumbering.place_of(number));
            if let [Some(a), Some(b), Some(c)] = corners {
                triangles.push([a, b, c]);
            } else if selection.area.is_none() {
                // Only the edge of an area can cut a corner off.
                return Err(malformed("a triangle names a vertex that its level lacks"));
            }
        }
    }
    Ok(TriangleMesh::new(points, triangles))
}

/// From a vertex's global number to its place among the selected ones.
enum Renumbering {
    /// The selected numbers are 0, 1, 2 and so on, as in a read of all of level 0.
    Identity {
        count: u64,
    },
    Table(HashMap<u64, u32>),
}

impl Renumbering {
    /// `vertices` are in the order of their numbers, and few enough to count in a `u32`.
    fn of(vertices: &[TileVertex]) -> Self {
        let count = vertices.len() as u64;
        if vertices.last().is_some_and(|last| last.number == count - 1) {
            return Self::Identity { count };
        }
        let mut table = HashMap::with_capacity(vertices.len());
        for (place, vertex) in vertices.iter().enumerate() {
            table.insert(vertex.number, place as u32);
        }
        Self::Table(table)
    }

    fn place_of(&self, number: u64) -> Option<u32> {
        match self {
            Self::Identity { count } => (number < *count).then_some(number as u32),
            Self::Table(table) => table.get(&number).copied(),
        }
    }
}
