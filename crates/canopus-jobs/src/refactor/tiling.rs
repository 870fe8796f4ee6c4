//! Cuts this rank's part of each field into tiles, and hands the fields' meshes to the store.

use canopus_levels::{MeshTiles, tile_shape};
use canopus_store::Writer;
use smart_core::comm::Communicator;
use smart_core::{Region, Result, SharedField, require};

use super::decimation::{Decimation, MeshTile};
use crate::mesh::Mesh;

/// A field that is to be cut into tiles with so many `levels`.
pub(super) struct TilingRequest<'a> {
    pub(super) field: &'a SharedField<'a>,
    pub(super) mesh: Option<&'a Mesh>,
    pub(super) levels: usize,
}

impl<'a> TilingRequest<'a> {
    fn tile(&self) -> Result<Tiling<'a>> {
        let Some(mesh) = self.mesh else {
            return Tiling::of_grid(self.field, self.levels);
        };
        mesh.check_field(self.field)?;
        let hierarchy = mesh.hierarchy(self.levels)?;
        Tiling::of_mesh(self.field, &hierarchy, self.levels)
    }

    /// Whether the store keeps one mesh for both fields.
    fn has_mesh_of(&self, other: &Self) -> bool {
        let address = |request: &Self| request.mesh.map(std::ptr::from_ref);
        address(self) == address(other) && self.levels == other.levels
    }
}

/// The tiles of each field. `writer` takes each mesh once. Collective.
pub(super) fn tile_all<'a>(
    comm: &dyn Communicator,
    requests: &[TilingRequest<'a>],
    writer: &mut Writer,
) -> Result<Vec<Tiling<'a>>> {
    let tilings: Result<Vec<Tiling>> = requests.iter().map(TilingRequest::tile).collect();
    // A grid is tiled on all ranks or on none, but a mesh may fail on one.
    if requests.iter().all(|request| request.mesh.is_none()) {
        return tilings;
    }
    let mut tilings = comm.agree(tilings)?;
    for (number, request) in requests.iter().enumerate() {
        let Some(mesh) = request.mesh else { continue };
        let mut earlier = requests[..number].iter();
        tilings[number].stored_mesh = match earlier.position(|other| other.has_mesh_of(request)) {
            Some(other) => tilings[other].stored_mesh,
            // The mesh has kept the hierarchy that it made above, so no rank fails here.
            None => Some(writer.write_mesh(&*mesh.hierarchy(request.levels)?)?),
        };
    }
    Ok(tilings)
}

/// This rank's tiles of a field.
pub(super) struct Tiling<'a> {
    /// The field, in an order in which each tile is a region.
    pub(super) field: SharedField<'a>,
    pub(super) regions: Vec<Region>,
    pub(super) decimation: Decimation,
    /// The number of their mesh in the store.
    pub(super) stored_mesh: Option<u64>,
}

impl<'a> Tiling<'a> {
    /// Cuts this rank's pieces of a grid along the global lattice of tiles.
    fn of_grid(field: &SharedField<'a>, levels: usize) -> Result<Self> {
        require!(
            !field.is_numbered(),
            "field \"{}\" is lent by vertex, and needs its mesh to be stored",
            field.name()
        );
        // Neighbours in an unstructured field need not be neighbours in space, so taking every
        // second value would give no coarser picture of it.
        let is_unstructured = field.attributes().is_unstructured();
        let levels = if is_unstructured { 0 } else { levels };
        let shape = tile_shape(field.whole().shape());
        let mut regions = Vec::new();
        for (piece, _) in field.pieces() {
            regions.extend(piece.tiles(&shape));
        }
        Ok(Self {
            field: field.clone(),
            regions,
            decimation: Decimation::new(levels)?,
            stored_mesh: None,
        })
    }

    /// Reads `field` tile by tile of `hierarchy`, without a copy. If this rank's piece starts at
    /// 100 and has tiles of 30 and 20 vertices, their regions are 100..130 and 130..150.
    pub(super) fn of_mesh(
        field: &SharedField<'a>,
        hierarchy: &MeshTiles,
        levels: usize,
    ) -> Result<Self> {
        let mut start = match field.pieces().next() {
            Some((piece, _)) => piece.start()[0],
            None => 0,
        };
        let mut regions = Vec::new();
        let mut tiles = Vec::new();
        for tile in &hierarchy.tiles {
            let end = start + tile.chain.numbers(0).len();
            regions.push(field.whole().with_range(0, start..end));
            tiles.push(MeshTile {
                start,
                chain: tile.chain.clone(),
            });
            start = end;
        }
        Ok(Self {
            field: field.reordered(&hierarchy.order)?,
            regions,
            decimation: Decimation::on_mesh(levels, tiles)?,
            stored_mesh: None,
        })
    }
}
