//! Decimates a piece as far as it will go, and records when each vertex went and where it lay.

use super::collapse::{Collapse, Simplified};
use super::triangles::MeshPiece;

/// The last level of a vertex that is never removed.
const NEVER_REMOVED: u8 = u8::MAX;

/// Where a removed vertex lies in the first level that lacks it.
#[derive(Clone, Copy, Default)]
pub(super) struct CoarseTriangle {
    /// Vertices of the piece.
    pub(super) corners: [u32; 3],
    /// Barycentric.
    pub(super) weights: [f32; 3],
}

/// What decimation did to a piece.
pub(super) struct Removals {
    /// By vertex, the last level that has it.
    last_levels: Vec<u8>,
    /// By vertex. One that was not removed, or lies in no triangle, has zeros.
    pub(super) coarse_triangles: Vec<CoarseTriangle>,
    /// The triangles of each stored level, from full resolution on.
    pub(super) triangles: Vec<Vec<[u32; 3]>>,
}

impl Removals {
    /// Decimates `piece`, whose `shared` vertices stay, for a store of `levels` levels above full
    /// resolution. It goes on past the last of those, since the base too is predicted from coarser
    /// vertices.
    pub(super) fn new(piece: &MeshPiece, shared: &[bool], levels: usize) -> Self {
        let mut simplified = Simplified::new(piece, shared, Collapse::OntoEnd);
        let count = piece.owned.len();
        let mut last_levels = vec![NEVER_REMOVED; count];
        let mut coarse_triangles = vec![CoarseTriangle::default(); count];
        let mut triangles = vec![piece.mesh.triangles.clone()];
        for level in 0u8.. {
            let collapses = simplified.halve();
            for &(vertex, ..) in &collapses {
                last_levels[vertex as usize] = level;
            }
            // This goes in the piece's own order, in which neighbours are near in memory too.
            for vertex in 0..count {
                if last_levels[vertex] == level
                    && let Some(location) = simplified.locate(vertex as u32)
                {
                    coarse_triangles[vertex] = CoarseTriangle {
                        corners: location.corners,
                        weights: location.weights.map(|weight| weight as f32),
                    };
                }
            }
            if usize::from(level) < levels {
                triangles.push(simplified.triangles().collect());
            } else if collapses.is_empty() {
                break;
            }
        }
        Self {
            last_levels,
            coarse_triangles,
            triangles,
        }
    }

    /// The last level that has `vertex`, which may be above the stored ones.
    pub(super) fn last_level(&self, vertex: u32) -> usize {
        self.last_levels[vertex as usize].into()
    }
}
