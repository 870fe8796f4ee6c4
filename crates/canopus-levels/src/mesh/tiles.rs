//! The levels of a rank's piece as they are stored: compact tiles of its vertices, each of which
//! decodes alone.

use smart_core::Result;
use xxhash_rust::xxh3::Xxh3;

use super::partition::bisect;
use super::plane::Extent;
use super::removal::Removals;
use super::segments::{TRIANGLES, TriangleWriter};
use super::tiler::{MeshTile, Tiler};
use super::triangles::MeshPiece;

/// How many tiles a piece has, if their size allows. Small tiles let a reader fetch a region, and
/// large ones lose less at their edges.
const TILES_IN_PIECE: usize = 16;
const MIN_TILE_VERTICES: usize = 1 << 12;
const MAX_TILE_VERTICES: usize = 1 << 16;

/// The levels of one rank's piece.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeshTiles {
    /// A hash of all segments, by which a store knows a mesh that it has.
    pub fingerprint: u128,
    /// The tiles.
    pub tiles: Vec<MeshTile>,
    /// The owned vertices, tile by tile and from coarse to fine, each as its place among the
    /// owned ones.
    pub order: Vec<usize>,
    /// By level: the number of owned vertices, and of triangles.
    pub counts: Vec<[u64; 2]>,
    /// By level: the triangles, as vertices of the piece.
    pub triangles: Vec<Vec<[u32; 3]>>,
}

impl MeshTiles {
    /// Decimates `piece`, whose `shared` vertices stay, to `levels` levels above full resolution.
    pub fn new(piece: &MeshPiece, shared: &[bool], levels: usize) -> Result<Self> {
        let removals = Removals::new(piece, shared, levels);
        let mut owned = Vec::new();
        let mut place_among_owned = vec![0; piece.owned.len()];
        for (vertex, &is_owned) in piece.owned.iter().enumerate() {
            if is_owned {
                place_among_owned[vertex] = owned.len();
                owned.push(vertex as u32);
            }
        }
        let counts = count_by_level(&owned, &removals);

        let tile_count = tile_count(owned.len(), piece.mesh.triangles.len());
        let position = |vertex: u32| piece.mesh.points[vertex as usize];
        let mut vertices_of_tile = bisect(&mut owned, tile_count, &position);
        // `bisect` gives one slice even where there is to be no tile.
        vertices_of_tile.truncate(tile_count);

        let mut tiler = Tiler::new(piece, &removals, levels);
        let mut tiles = Vec::new();
        for (tile, vertices) in (0..).zip(vertices_of_tile) {
            tiles.push(tiler.build(tile, vertices)?);
        }
        for (level, triangles) in removals.triangles.iter().enumerate() {
            add_triangles(&mut tiles, &tiler, piece, level, triangles);
        }

        // Cutting and building the tiles has left `owned` in the order of their values.
        let order = owned
            .iter()
            .map(|&vertex| place_among_owned[vertex as usize])
            .collect();
        Ok(Self {
            fingerprint: fingerprint(&tiles, levels),
            tiles,
            order,
            counts,
            triangles: removals.triangles,
        })
    }
}

/// For each stored level, how many of the `owned` vertices it has, and how many triangles.
fn count_by_level(owned: &[u32], removals: &Removals) -> Vec<[u64; 2]> {
    let mut counts = Vec::new();
    for (level, triangles) in removals.triangles.iter().enumerate() {
        let is_present = |&&vertex: &&u32| removals.last_level(vertex) >= level;
        let vertices = owned.iter().filter(is_present).count();
        counts.push([vertices as u64, triangles.len() as u64]);
    }
    counts
}

/// The number of tiles for a piece that owns so many `vertices` and `triangles`.
fn tile_count(vertices: usize, triangles: usize) -> usize {
    if vertices == 0 && triangles > 0 {
        // Other ranks own all the vertices, but the triangles must be stored somewhere.
        return 1;
    }
    let tile_size = (vertices / TILES_IN_PIECE).clamp(MIN_TILE_VERTICES, MAX_TILE_VERTICES);
    vertices.div_ceil(tile_size)
}

/// Stores each of the `triangles` of `level` in the tile of its first vertex that has one.
fn add_triangles(
    tiles: &mut [MeshTile],
    tiler: &Tiler,
    piece: &MeshPiece,
    level: usize,
    triangles: &[[u32; 3]],
) {
    let mut writers = vec![TriangleWriter::default(); tiles.len()];
    for triangle in triangles {
        let tile = match triangle.iter().find_map(|&vertex| tiler.tile_of(vertex)) {
            Some(tile) => tile,
            None => {
                // All three are ghosts. The first tile takes the triangle, and grows to reach it.
                let corner = piece.mesh.points[triangle[0] as usize];
                tiles[0].extent = tiles[0].extent.joined(Extent::around([corner]));
                0
            }
        };
        writers[tile].put(triangle.map(|vertex| piece.numbers[vertex as usize]));
    }
    for (tile, writer) in tiles.iter_mut().zip(writers) {
        tile.segments[level][TRIANGLES] = writer.finish();
    }
}

/// A hash of every segment of the `tiles`, and of its length.
fn fingerprint(tiles: &[MeshTile], levels: usize) -> u128 {
    let mut hasher = Xxh3::with_seed(levels as u64);
    for tile in tiles {
        for segment in tile.segments.iter().flatten() {
            hasher.update(&segment.len().to_le_bytes());
            hasher.update(segment);
        }
    }
    hasher.digest128()
}
