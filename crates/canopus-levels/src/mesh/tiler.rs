//! Builds one tile of a mesh: puts its vertices in order from coarse to fine, groups them into
//! passes, and maps each to earlier vertices of the same tile, so that the tile decodes alone.

use std::cmp::Reverse;
use std::sync::Arc;

use smart_core::Result;

use super::chain::MeshChain;
use super::plane::{Extent, Point};
use super::removal::Removals;
use super::segments::{
    MAPPING, MappedPass, MappedVertex, Mapping, POSITIONS, SEGMENTS_IN_LEVEL, WHOLE_WEIGHT,
    put_point,
};
use super::triangles::MeshPiece;

/// One tile of a mesh.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeshTile {
    /// Holds its vertices, and a vertex of each of its triangles.
    pub extent: Extent,
    /// By level: the mapping, the positions and the triangles.
    pub segments: Vec<Vec<Vec<u8>>>,
    /// How its values are predicted.
    pub chain: Arc<MeshChain>,
}

/// Where a vertex is stored.
#[derive(Clone, Copy)]
struct Address {
    tile: u32,
    /// Its index among the tile's values.
    place: u32,
}

/// The address of a ghost, and of a vertex whose tile is not built yet.
const NOWHERE: Address = Address {
    tile: u32::MAX,
    place: 0,
};

/// One pass of a tile, before it is written.
struct PassOfTile {
    /// The last level that has its vertices.
    last_level: usize,
    vertices: Vec<MappedVertex>,
}

/// Builds the tiles of one piece, one after another.
pub(super) struct Tiler<'a> {
    piece: &'a MeshPiece,
    removals: &'a Removals,
    levels: usize,
    /// By vertex of the piece.
    addresses: Vec<Address>,
}

impl<'a> Tiler<'a> {
    pub(super) fn new(piece: &'a MeshPiece, removals: &'a Removals, levels: usize) -> Self {
        Self {
            piece,
            removals,
            levels,
            addresses: vec![NOWHERE; piece.owned.len()],
        }
    }

    /// The number of the tile that has `vertex`, if one does.
    pub(super) fn tile_of(&self, vertex: u32) -> Option<usize> {
        let tile = self.addresses[vertex as usize].tile;
        (tile != NOWHERE.tile).then_some(tile as usize)
    }

    /// Builds tile number `tile`, as yet without triangles. Leaves its `vertices` in the order of
    /// its values.
    pub(super) fn build(&mut self, tile: u32, vertices: &mut [u32]) -> Result<MeshTile> {
        vertices.sort_unstable_by_key(|&vertex| {
            let last_level = self.removals.last_level(vertex);
            (Reverse(last_level), self.number(vertex))
        });
        let coarsest_count = self.by_level(vertices).next().map_or(0, <[u32]>::len);
        let coarsest = vertices[..coarsest_count].to_vec();
        let ranks = halving_order(coarsest_count);
        for (vertex, &rank) in vertices.iter_mut().zip(&ranks) {
            *vertex = coarsest[rank];
        }
        for (place, &vertex) in (0..).zip(&*vertices) {
            self.addresses[vertex as usize] = Address { tile, place };
        }

        let mut segments = vec![vec![Vec::new(); SEGMENTS_IN_LEVEL]; self.levels + 1];
        for ranks in ranks.chunk_by(|a, b| a.trailing_zeros() == b.trailing_zeros()) {
            self.put_pass(self.coarsest_pass(&coarsest, ranks), &mut segments);
        }
        for removed_together in self.by_level(&vertices[coarsest_count..]) {
            self.put_pass(self.finer_pass(removed_together), &mut segments);
        }
        for &vertex in &*vertices {
            let level = self.removals.last_level(vertex).min(self.levels);
            put_point(&mut segments[level][POSITIONS], self.point(vertex));
        }

        // The chain is read back from the bytes, so it is the one that a reader will have.
        let mut chain = MeshChain::default();
        for level in (0..=self.levels).rev() {
            chain.extend(level, &segments[level][MAPPING])?;
        }
        Ok(MeshTile {
            extent: Extent::around(vertices.iter().map(|&vertex| self.point(vertex))),
            segments,
            chain: Arc::new(chain),
        })
    }

    fn number(&self, vertex: u32) -> u64 {
        self.piece.numbers[vertex as usize]
    }

    fn point(&self, vertex: u32) -> Point {
        self.piece.mesh.points[vertex as usize]
    }

    /// The runs of `vertices` that have the same last level.
    fn by_level<'v>(&self, vertices: &'v [u32]) -> impl Iterator<Item = &'v [u32]> {
        vertices.chunk_by(|&a, &b| self.removals.last_level(a) == self.removals.last_level(b))
    }

    /// Appends `pass` to the mapping of its level. All above the stored levels belongs to the base.
    fn put_pass(&self, pass: PassOfTile, segments: &mut [Vec<Vec<u8>>]) {
        let mapped = MappedPass {
            // Halving the vertices twice is as much as halving both axes of a grid once.
            height: pass.last_level / 2,
            vertices: pass.vertices,
        };
        mapped.put(&mut segments[pass.last_level.min(self.levels)][MAPPING]);
    }

    /// The pass of those among the tile's `coarsest` vertices that have `ranks`. Each is predicted
    /// by the nearest one of an earlier pass that has a lower rank: 6 by 4, and 7 by 6.
    fn coarsest_pass(&self, coarsest: &[u32], ranks: &[usize]) -> PassOfTile {
        let mut vertices = Vec::with_capacity(ranks.len());
        for &rank in ranks {
            // This clears the lowest set bit.
            let source = coarsest[rank & rank.wrapping_sub(1)];
            vertices.push(MappedVertex {
                number: self.number(coarsest[rank]),
                mapping: Mapping::onto(self.addresses[source as usize].place),
            });
        }
        PassOfTile {
            last_level: self.removals.last_level(coarsest[0]),
            vertices,
        }
    }

    /// The pass of vertices that one halving of the mesh `removed`.
    fn finer_pass(&self, removed: &[u32]) -> PassOfTile {
        let mut vertices = Vec::with_capacity(removed.len());
        // A vertex whose coarse triangle lies outside the tile takes a corner of the one before.
        let mut fallback = Mapping::onto(0);
        for &vertex in removed {
            let mapping = self.mapping_in_tile(vertex).unwrap_or(fallback);
            fallback = Mapping::onto(mapping.corners[0]);
            vertices.push(MappedVertex {
                number: self.number(vertex),
                mapping,
            });
        }
        PassOfTile {
            last_level: self.removals.last_level(removed[0]),
            vertices,
        }
    }

    /// Maps `vertex` to those corners of its coarse triangle that come before it in its own tile,
    /// if any does. They share all the weight: 0.5, 0.3 and 0.2 without the first become 0.6 and
    /// 0.4.
    fn mapping_in_tile(&self, vertex: u32) -> Option<Mapping> {
        let triangle = self.removals.coarse_triangles[vertex as usize];
        let tile = self.addresses[vertex as usize].tile;
        let last_level = self.removals.last_level(vertex);
        let is_usable = |corner: u32| {
            self.addresses[corner as usize].tile == tile
                && self.removals.last_level(corner) > last_level
        };

        // A corner that cannot be used is replaced by one that can, with a weight of 0.
        let substitute = *triangle.corners.iter().find(|&&corner| is_usable(corner))?;
        let mut corners = [self.addresses[substitute as usize].place; 3];
        let mut weights = [0f32; 3];
        for (at, &corner) in triangle.corners.iter().enumerate() {
            if is_usable(corner) {
                corners[at] = self.addresses[corner as usize].place;
                // The vertex may lie outside the triangle, and the sum must not be 0.
                weights[at] = triangle.weights[at].clamp(1e-6, 1.0);
            }
        }
        let sum = weights[0] + weights[1] + weights[2];
        let stored = |weight: f32| (f64::from(weight / sum) * WHOLE_WEIGHT).round() as i16;
        Some(Mapping {
            corners,
            weights: [stored(weights[1]), stored(weights[2])],
        })
    }
}

/// The order in which a tile's `count` coarsest vertices are stored, as their ranks by number.
///
/// No triangle lies above these vertices, so they are halved like a line of a grid. Eight make the
/// passes `[0]`, `[4]`, `[2, 6]` and `[1, 3, 5, 7]`: a pass's ranks end in equally many zero bits.
fn halving_order(count: usize) -> Vec<usize> {
    let mut ranks: Vec<usize> = (0..count).collect();
    ranks.sort_by_key(|rank| Reverse(rank.trailing_zeros()));
    ranks
}
