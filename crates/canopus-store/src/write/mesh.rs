//! Writing a mesh. A store holds each mesh once, however many fields and steps lie on it.

use canopus_levels::{Extent, MeshTiles};
use serde::{Deserialize, Serialize};
use smart_core::Result;
use xxhash_rust::xxh3::xxh3_128;

use super::ranks::Ranks;
use super::rounds::{LabelledTile, OpenParts};
use crate::format::info::MeshInfo;
use crate::format::label::extent_bytes;

/// The number in the store of the mesh of which each rank has a `piece`. A mesh that the store
/// lacks is written and committed. Collective.
pub(super) fn find_or_write_mesh(ranks: &mut Ranks, piece: &MeshTiles) -> Result<u64> {
    let whole = ranks
        .comm
        .all_reduce(Ok(Summary::of(piece)), |lower, higher| {
            Ok(lower.join(higher))
        })?;
    let known = ranks.ask(|coordinator| Ok(coordinator.find_mesh(whole.fingerprint)))?;
    if let Some(number) = known {
        return Ok(number);
    }

    // The piece is coded and in memory already, so one round takes all of it.
    let base_level = piece.counts.len() - 1;
    let mut parts = OpenParts::default();
    let tiles = |_| Ok(vec![labelled_tiles(piece)]);
    let mut written = parts.write_tiles(ranks, &[base_level], 1, tiles)?;
    let indexes = written.remove(0).indexes;
    parts.sync(ranks)?;
    let info = MeshInfo {
        fingerprint: whole.fingerprint,
        extent: whole.extent,
        counts: whole.counts,
    };
    ranks.ask(|coordinator| coordinator.commit_mesh(info, &parts.ids(), indexes))
}

fn labelled_tiles(piece: &MeshTiles) -> Vec<LabelledTile> {
    let mut labelled = Vec::new();
    for tile in &piece.tiles {
        labelled.push(LabelledTile {
            label: extent_bytes(&tile.extent),
            segments: tile.segments.clone(),
        });
    }
    labelled
}

/// The [`MeshInfo`] of the pieces of some ranks, in a form that can travel between them.
#[derive(Serialize, Deserialize)]
struct Summary {
    fingerprint: u128,
    extent: Extent,
    /// By level: the number of vertices, and of triangles.
    counts: Vec<[u64; 2]>,
}

impl Summary {
    fn of(piece: &MeshTiles) -> Self {
        let mut extent = Extent::around([]);
        for tile in &piece.tiles {
            extent = extent.joined(tile.extent);
        }
        Self {
            fingerprint: piece.fingerprint,
            extent,
            counts: piece.counts.clone(),
        }
    }

    /// Adds the pieces of `higher` ranks. The fingerprint depends on their order, as that of the
    /// stored tiles does.
    fn join(self, higher: Self) -> Self {
        let fingerprints = [self.fingerprint, higher.fingerprint].map(u128::to_le_bytes);
        let mut counts = Vec::new();
        for (ours, theirs) in self.counts.iter().zip(higher.counts) {
            let vertices = ours[0] + theirs[0];
            let triangles = ours[1] + theirs[1];
            counts.push([vertices, triangles]);
        }
        Self {
            fingerprint: xxh3_128(fingerprints.as_flattened()),
            extent: self.extent.joined(higher.extent),
            counts,
        }
    }
}
