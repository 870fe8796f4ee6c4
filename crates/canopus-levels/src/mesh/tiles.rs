//! A piece's hierarchy as it is stored: compact tiles of its vertices, each of which decodes alone.
//!
//! A tile has three segments at each level: the vertices that the level adds with their mapping, their
//! positions, and the level's triangles. A reader of values alone needs only the first.

use std::sync::Arc;

use smart_core::Result;
use xxhash_rust::xxh3::Xxh3;

use super::chain::{Mapped, WHOLE_WEIGHT, put_pass};
use super::partition::bisect;
use super::{Collapse, Extent, MeshChain, MeshPiece, Point, Simplified};
use crate::wire::{Cursor, Put, expect};

/// Small tiles let a reader fetch a region; large ones lose less at their edges.
const TILES_IN_PIECE: usize = 16;
const TILE_VERTICES: std::ops::RangeInclusive<usize> = 4096..=1 << 16;
/// The height of a vertex that no level removes.
const STAYS: u8 = u8::MAX;
const NO_TILE: u32 = u32::MAX;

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

/// The levels of one rank's piece.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeshTiles {
    /// A hash of all segments, by which a store knows a mesh that it has.
    pub fingerprint: u128,
    /// The tiles.
    pub tiles: Vec<MeshTile>,
    /// The owned vertices, tile by tile and from coarse to fine, each as its place among the owned ones.
    pub order: Vec<usize>,
    /// By level: the number of owned vertices, and of triangles.
    pub counts: Vec<[u64; 2]>,
    /// By level: the triangles, as vertices of the piece.
    pub triangles: Vec<Vec<[u32; 3]>>,
}

/// What decimation says of each vertex.
struct Removal {
    /// The last level that has it.
    heights: Vec<u8>,
    /// The triangle of the next level that holds it, and its weights there.
    homes: Vec<([u32; 3], [f32; 3])>,
}

impl MeshTiles {
    /// Decimates `piece`, whose `shared` vertices stay, to `levels` levels above full resolution.
    pub fn new(piece: &MeshPiece, shared: &[bool], levels: usize) -> Result<Self> {
        let (removal, triangles) = decimate(piece, shared, levels);
        let mut owned: Vec<u32> = (0..piece.owned.len() as u32)
            .filter(|&vertex| piece.owned[vertex as usize])
            .collect();
        let mut place_among_owned = vec![0; piece.owned.len()];
        owned
            .iter()
            .enumerate()
            .for_each(|(place, &vertex)| place_among_owned[vertex as usize] = place);
        let count = |level: usize| {
            owned
                .iter()
                .filter(|&&vertex| usize::from(removal.heights[vertex as usize]) >= level)
                .count()
        };
        let counts = (0..=levels)
            .map(|level| [count(level) as u64, triangles[level].len() as u64])
            .collect();

        let size =
            (owned.len() / TILES_IN_PIECE).clamp(*TILE_VERTICES.start(), *TILE_VERTICES.end());
        let parts = owned
            .len()
            .div_ceil(size)
            .max(usize::from(!piece.mesh.triangles.is_empty()));
        let mut members = bisect(&mut owned, parts, &|vertex| {
            piece.mesh.points[vertex as usize]
        });
        members.truncate(parts);
        let mut places = vec![(NO_TILE, 0); piece.owned.len()];
        let mut tiles = Vec::new();
        for (tile, members) in (0..).zip(&mut members) {
            tiles.push(
                Tiler {
                    piece,
                    removal: &removal,
                    places: &mut places,
                    tile,
                    levels,
                }
                .build(members)?,
            );
        }
        for (level, triangles) in triangles.iter().enumerate() {
            let mut numbers = vec![0; tiles.len()];
            for triangle in triangles {
                let host = triangle
                    .iter()
                    .map(|&vertex| places[vertex as usize].0)
                    .find(|&tile| tile != NO_TILE);
                let tile = &mut tiles[host.unwrap_or(0) as usize];
                if host.is_none() {
                    tile.extent = tile
                        .extent
                        .joined(Extent::around([piece.mesh.points[triangle[0] as usize]]));
                }
                for number in triangle.map(|vertex| piece.numbers[vertex as usize] as i64) {
                    tile.segments[level][2].put_signed(
                        number
                            - std::mem::replace(&mut numbers[host.unwrap_or(0) as usize], number),
                    );
                }
            }
        }
        let order = members
            .iter()
            .flat_map(|members| {
                members
                    .iter()
                    .map(|&vertex| place_among_owned[vertex as usize])
            })
            .collect();
        let mut hasher = Xxh3::with_seed(levels as u64);
        for segment in tiles.iter().flat_map(|tile| tile.segments.iter().flatten()) {
            hasher.update(&segment.len().to_le_bytes());
            hasher.update(segment);
        }
        Ok(Self {
            fingerprint: hasher.digest128(),
            tiles,
            order,
            counts,
            triangles,
        })
    }
}

/// Goes on past the last level for as long as it can, since the base too is predicted from coarser vertices.
fn decimate(piece: &MeshPiece, shared: &[bool], levels: usize) -> (Removal, Vec<Vec<[u32; 3]>>) {
    let (mut simplified, count) = (
        Simplified::new(piece, shared, Collapse::OntoEnd),
        piece.owned.len(),
    );
    let mut removal = Removal {
        heights: vec![STAYS; count],
        homes: vec![Default::default(); count],
    };
    let mut triangles = vec![piece.mesh.triangles.clone()];
    for height in 0.. {
        let collapses = simplified.halve();
        for &(vertex, ..) in &collapses {
            removal.heights[vertex as usize] = height;
        }
        // In the piece's own order, neighbours are near in memory too.
        for vertex in (0..count).filter(|&vertex| removal.heights[vertex] == height) {
            let (corners, weights) = simplified.locate(vertex as u32).unwrap_or_default();
            removal.homes[vertex] = (corners, weights.map(|weight| weight as f32));
        }
        if usize::from(height) < levels {
            triangles.push(simplified.triangles().collect());
        } else if collapses.is_empty() {
            break;
        }
    }
    (removal, triangles)
}

struct Tiler<'a> {
    piece: &'a MeshPiece,
    removal: &'a Removal,
    /// The tile of each vertex that has been placed, and its place there.
    places: &'a mut [(u32, u32)],
    tile: u32,
    levels: usize,
}

impl Tiler<'_> {
    /// Puts `members` in the order of the tile's values.
    fn build(self, members: &mut [u32]) -> Result<MeshTile> {
        let (piece, height) = (self.piece, |vertex: u32| {
            self.removal.heights[vertex as usize]
        });
        members.sort_unstable_by_key(|&vertex| {
            (
                std::cmp::Reverse(height(vertex)),
                piece.numbers[vertex as usize],
            )
        });
        // The coarsest vertices have no triangle above them. They are halved in the order of their numbers.
        let coarsest: Vec<u32> = members
            .iter()
            .copied()
            .take_while(|&vertex| height(vertex) == height(members[0]))
            .collect();
        let mut ranked: Vec<usize> = (0..coarsest.len()).collect();
        ranked.sort_by_key(|rank| std::cmp::Reverse(rank.trailing_zeros()));
        members
            .iter_mut()
            .zip(&ranked)
            .for_each(|(member, &rank)| *member = coarsest[rank]);
        (0..)
            .zip(&*members)
            .for_each(|(place, &vertex)| self.places[vertex as usize] = (self.tile, place));

        let mut segments = vec![vec![Vec::new(); 3]; self.levels + 1];
        let first_passes = ranked
            .chunk_by(|a, b| a.trailing_zeros() == b.trailing_zeros())
            .map(<[usize]>::len);
        let later_passes = members[coarsest.len()..]
            .chunk_by(|&a, &b| height(a) == height(b))
            .map(<[u32]>::len);
        let mut known = 0;
        for count in first_passes.chain(later_passes) {
            let mut last = 0;
            let mapped: Vec<Mapped> = (known..known + count)
                .map(|place| {
                    let before = ranked
                        .get(place)
                        .map(|rank| self.places[coarsest[rank & rank.wrapping_sub(1)] as usize].1);
                    let (corners, weights) = before
                        .map(|before| ([before; 3], [0; 2]))
                        .or_else(|| self.mapping(members[place]))
                        .unwrap_or(([last; 3], [0; 2]));
                    last = corners[0];
                    Mapped {
                        number: piece.numbers[members[place] as usize],
                        corners,
                        weights,
                    }
                })
                .collect();
            let height = usize::from(height(members[known]));
            let level = &mut segments[height.min(self.levels)];
            // Two halvings of the vertices are one of each axis.
            put_pass(&mut level[0], height / 2, &mapped);
            members[known..][..count]
                .iter()
                .flat_map(|&vertex| piece.mesh.points[vertex as usize])
                .for_each(|x| level[1].put_f64(x));
            known += count;
        }
        let mut chain = MeshChain::default();
        (0..=self.levels)
            .rev()
            .try_for_each(|level| chain.extend(level, &segments[level][0]))?;
        let extent = Extent::around(
            members
                .iter()
                .map(|&vertex| piece.mesh.points[vertex as usize]),
        );
        Ok(MeshTile {
            extent,
            segments,
            chain: Arc::new(chain),
        })
    }

    /// The corners of the coarse triangle of `vertex` that lie in this tile, which share out its weight.
    fn mapping(&self, vertex: u32) -> Option<([u32; 3], [i16; 2])> {
        let (corners, weights) = self.removal.homes[vertex as usize];
        let is_known = |corner: u32| {
            self.places[corner as usize].0 == self.tile
                && self.removal.heights[corner as usize] > self.removal.heights[vertex as usize]
        };
        let inside = corners.into_iter().find(|&corner| is_known(corner))?;
        let weights: [f32; 3] = std::array::from_fn(|at| {
            if is_known(corners[at]) {
                weights[at].clamp(1e-6, 1.0)
            } else {
                0.0
            }
        });
        let share = |at: usize| {
            (f64::from(weights[at] / weights.iter().sum::<f32>()) * WHOLE_WEIGHT).round() as i16
        };
        Some((
            corners.map(|corner| {
                self.places[if is_known(corner) { corner } else { inside } as usize].1
            }),
            [share(1), share(2)],
        ))
    }
}

/// The positions in a level's second segment.
pub fn read_points(segment: &[u8]) -> Result<Vec<Point>> {
    let (points, rest) = segment.as_chunks::<16>();
    let points: Vec<Point> = points
        .iter()
        .map(|point| bytemuck::pod_read_unaligned(point))
        .collect();
    expect(
        rest.is_empty() && points.as_flattened().iter().all(|x| x.is_finite()),
        "a mesh's positions",
    )
    .map(|()| points)
}

/// The triangles in a level's third segment, as global vertex numbers.
pub fn read_triangles(segment: &[u8]) -> Result<Vec<[u64; 3]>> {
    let (mut bytes, mut number, mut triangles) = (Cursor(segment), 0u64, Vec::new());
    let mut next = |bytes: &mut Cursor| {
        number = number.wrapping_add_signed(bytes.signed()?);
        Ok(number)
    };
    while !bytes.0.is_empty() {
        triangles.push([next(&mut bytes)?, next(&mut bytes)?, next(&mut bytes)?]);
    }
    Ok(triangles)
}
