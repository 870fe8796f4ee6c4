//! The bytes of a mesh's tile, which has three segments at each level.
//!
//! They hold the vertices that the level adds with their mapping to coarser ones, the positions of
//! those vertices, and the level's triangles. A reader of values alone needs only the first.

use smart_core::Result;

use super::plane::Point;
use crate::wire::{Cursor, Put, expect};

/// The place of each segment among those of its level.
pub(super) const MAPPING: usize = 0;
pub(super) const POSITIONS: usize = 1;
pub(super) const TRIANGLES: usize = 2;
pub(super) const SEGMENTS_IN_LEVEL: usize = 3;

/// A weight of 1, as stored.
pub(super) const WHOLE_WEIGHT: f64 = 4096.0;
const MAX_HEIGHT: usize = 255;

/// Where a vertex lies in a triangle of coarser vertices.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mapping {
    /// Places among the tile's earlier vertices.
    pub(super) corners: [u32; 3],
    /// The barycentric weights of the second and the third corner. The first has the rest.
    pub(super) weights: [i16; 2],
}

impl Mapping {
    /// The mapping that gives all weight to the vertex at `place`.
    pub(super) fn onto(place: u32) -> Self {
        Self {
            corners: [place; 3],
            weights: [0; 2],
        }
    }
}

/// A vertex as the first segment has it.
#[derive(Clone, Copy, Debug)]
pub(super) struct MappedVertex {
    /// Its global number.
    pub(super) number: u64,
    pub(super) mapping: Mapping,
}

/// The vertices that one pass adds, in the order of their numbers.
pub(super) struct MappedPass {
    pub(super) height: usize,
    pub(super) vertices: Vec<MappedVertex>,
}

impl MappedPass {
    /// Appends the pass to a level's first segment. Each number and each corner is stored as its
    /// difference from the one before.
    pub(super) fn put(&self, out: &mut Vec<u8>) {
        out.put_varint(self.height as u64);
        let mut previous_number = 0;
        let mut previous_corner = 0;
        out.put_list(&self.vertices, |out, vertex| {
            out.put_varint(vertex.number - previous_number);
            previous_number = vertex.number;
            for corner in vertex.mapping.corners.map(i64::from) {
                out.put_signed(corner - previous_corner);
                previous_corner = corner;
            }
            for weight in vertex.mapping.weights {
                out.extend(weight.to_le_bytes());
            }
        });
    }

    /// Reads the next pass of a tile in which `known` vertices come before it.
    pub(super) fn read(bytes: &mut Cursor, known: usize) -> Result<Self> {
        let height = bytes.up_to(MAX_HEIGHT)?;
        // The tile's first vertex has nothing to map to, and names the place 0.
        let valid_corners = 0..known.max(1) as i64;
        let mut number = 0u64;
        let mut corner = 0i64;
        let vertices = bytes.list(|bytes| {
            number = number.saturating_add(bytes.varint()?);
            let mut corners = [0; 3];
            for slot in &mut corners {
                corner = corner.saturating_add(bytes.signed()?);
                expect(
                    valid_corners.contains(&corner),
                    "a vertex maps to an unknown one",
                )?;
                *slot = corner as u32;
            }
            let weights = [
                i16::from_le_bytes(bytes.array()?),
                i16::from_le_bytes(bytes.array()?),
            ];
            let mapping = Mapping { corners, weights };
            Ok(MappedVertex { number, mapping })
        })?;
        Ok(Self { height, vertices })
    }
}

/// Appends a position to a level's second segment.
pub(super) fn put_point(out: &mut Vec<u8>, [x, y]: Point) {
    out.put_f64(x);
    out.put_f64(y);
}

/// The positions in a level's second segment.
pub fn read_points(segment: &[u8]) -> Result<Vec<Point>> {
    let (chunks, rest) = segment.as_chunks::<{ size_of::<Point>() }>();
    let points: Vec<Point> = chunks
        .iter()
        .map(|chunk| bytemuck::pod_read_unaligned(chunk))
        .collect();
    let are_finite = points.as_flattened().iter().all(|x| x.is_finite());
    expect(rest.is_empty() && are_finite, "a mesh's positions")?;
    Ok(points)
}

/// Writes a level's third segment. Each vertex's number is stored less the one before.
#[derive(Clone, Default)]
pub(super) struct TriangleWriter {
    bytes: Vec<u8>,
    previous_number: i64,
}

impl TriangleWriter {
    /// Appends a triangle, given the global numbers of its vertices.
    pub(super) fn put(&mut self, numbers: [u64; 3]) {
        for number in numbers.map(u64::cast_signed) {
            self.bytes.put_signed(number - self.previous_number);
            self.previous_number = number;
        }
    }

    pub(super) fn finish(self) -> Vec<u8> {
        self.bytes
    }
}

/// The triangles in a level's third segment, as global vertex numbers.
pub fn read_triangles(segment: &[u8]) -> Result<Vec<[u64; 3]>> {
    let mut bytes = Cursor(segment);
    let mut triangles = Vec::new();
    let mut number = 0u64;
    while !bytes.0.is_empty() {
        let mut triangle = [0; 3];
        for vertex in &mut triangle {
            number = number.wrapping_add_signed(bytes.signed()?);
            *vertex = number;
        }
        triangles.push(triangle);
    }
    Ok(triangles)
}
