//! Writing a mesh, once.

use canopus_levels::{Extent, MeshTiles};
use smart_core::{Result, guarded};
use xxhash_rust::xxh3::xxh3_128;

use super::rounds::Parts;
use super::{Root, Writer};
use crate::format::index::mesh_label;
use crate::format::record::MeshInfo;

impl Writer {
    /// The number of the mesh whose pieces the ranks have, for [`Self::write_field`]. The mesh is written
    /// and committed unless the store has it, with these tiles.
    #[doc(hidden)]
    pub fn write_mesh(&mut self, piece: &MeshTiles) -> Result<u64> {
        let written = guarded(|| {
            let info = self.describe(piece)?;
            let known = self.on_root(|root| {
                Ok(root
                    .ledger
                    .catalog
                    .meshes
                    .iter()
                    .position(|mesh| mesh.info.fingerprint == info.fingerprint))
            })?;
            if let Some(number) = known {
                return Ok(number as u64);
            }
            let (mut parts, levels) = (Parts::default(), piece.counts.len() - 1);
            let tiles = |_| {
                Ok(piece
                    .tiles
                    .iter()
                    .map(|tile| (mesh_label(&tile.extent), tile.segments.clone()))
                    .collect())
            };
            let indexes = self.write_tiles(&mut parts, levels, 1, tiles)?;
            self.sync(&parts)?;
            self.on_root(|root| root.commit_mesh(info, &parts.ids(), indexes))
        });
        written.inspect_err(|_| {
            self.open = None;
            self.root.iter_mut().for_each(Root::abandon);
        })
    }

    fn describe(&self, piece: &MeshTiles) -> Result<MeshInfo> {
        let extent = piece.tiles.iter().fold(Extent::around([]), |extent, tile| {
            extent.joined(tile.extent)
        });
        let (fingerprint, extent, counts) = self.comm.all_reduce(
            Ok((piece.fingerprint, extent, piece.counts.clone())),
            |a, b| {
                let counts =
                    a.2.iter()
                        .zip(b.2)
                        .map(|(a, b)| [a[0] + b[0], a[1] + b[1]])
                        .collect();
                Ok((
                    xxh3_128([a.0.to_le_bytes(), b.0.to_le_bytes()].as_flattened()),
                    a.1.joined(b.1),
                    counts,
                ))
            },
        )?;
        Ok(MeshInfo {
            fingerprint,
            extent,
            counts,
        })
    }
}
