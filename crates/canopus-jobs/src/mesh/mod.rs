//! A mesh that the ranks share: who else holds each vertex, and the levels of this rank's piece.

mod decimation;
mod sharing;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use canopus_levels::{Extent, MeshPiece, MeshTiles};
use smart_core::comm::Communicator;
use smart_core::{Error, Result, SharedField, Vertices, guarded, require};

pub use self::decimation::{MeshDecimation, MeshLevel};
use self::sharing::Sharing;

/// A triangle mesh that has been checked on all ranks.
pub struct Mesh {
    piece: MeshPiece,
    vertices: Vertices,
    sharing: Sharing,
    total: usize,
    extent: Extent,
    /// Hierarchies by their number of levels. Each is built when it is first needed.
    hierarchies: Mutex<BTreeMap<usize, Arc<MeshTiles>>>,
}

impl Mesh {
    /// Checks the ranks' pieces, and finds the vertices that they share. Collective.
    pub fn new(comm: &dyn Communicator, piece: MeshPiece) -> Result<Self> {
        let checked = guarded(|| {
            piece.mesh.check()?;
            let (points, numbers) = (piece.mesh.points.len(), piece.numbers.len());
            require!(
                points == numbers,
                "there are {points} vertices but {numbers} vertex numbers"
            );
            Vertices::new(&piece.numbers, &piece.owned)
        });
        let local = checked
            .as_ref()
            .map(|vertices| (vertices.owned_numbers().len(), piece.mesh.extent()))
            .map_err(Error::clone);
        let (total, extent) = comm.all_reduce(local, |a, b| Ok((a.0 + b.0, a.1.joined(b.1))))?;
        Ok(Self {
            vertices: checked?,
            sharing: Sharing::find(comm, &piece, total)?,
            piece,
            total,
            extent,
            hierarchies: Mutex::default(),
        })
    }

    /// This rank's vertices, for [`Piece::vertices`](smart_core::Piece::vertices).
    pub fn vertices(&self) -> &Vertices {
        &self.vertices
    }

    /// The number of vertices over all ranks, each counted once.
    pub fn total_vertices(&self) -> usize {
        self.total
    }

    pub(crate) fn extent(&self) -> Extent {
        self.extent
    }

    pub(crate) fn piece(&self) -> &MeshPiece {
        &self.piece
    }

    /// This rank's piece, decimated without any communication.
    pub(crate) fn hierarchy(&self, levels: usize) -> Result<Arc<MeshTiles>> {
        let mut built = self
            .hierarchies
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(tiles) = built.get(&levels) {
            return Ok(tiles.clone());
        }
        let tiles = Arc::new(guarded(|| {
            MeshTiles::new(&self.piece, &self.sharing.is_shared, levels)
        })?);
        Ok(built.entry(levels).or_insert(tiles).clone())
    }

    /// Fails unless this rank's part of `field` is a value for each vertex that it owns, in order.
    pub fn check_field(&self, field: &SharedField) -> Result<()> {
        let (name, shape, owned) = (
            field.name(),
            field.whole().shape().to_vec(),
            self.vertices.owned_numbers(),
        );
        require!(
            shape == [self.total],
            "field \"{name}\" has the shape {shape:?}, and its mesh has {} vertices",
            self.total
        );
        let fits = match field.pieces().collect::<Vec<_>>()[..] {
            [] => owned.is_empty(),
            [(_, Some(numbers))] => numbers == owned,
            [(region, None)] => region
                .range(0)
                .map(|index| index as u64)
                .eq(owned.iter().copied()),
            _ => false,
        };
        require!(
            fits,
            "field \"{name}\" must be lent as one piece, with the vertices of its mesh"
        );
        Ok(())
    }

    /// The value at each vertex of this rank's triangles, fetched from its owner for a ghost. Collective.
    pub(crate) fn values_with_ghosts(
        &self,
        comm: &dyn Communicator,
        field: &SharedField,
    ) -> Result<Vec<f64>> {
        comm.agree(self.check_field(field))?;
        let mut owned = field.local_values().into_iter();
        let mut values: Vec<f64> = self
            .piece
            .owned
            .iter()
            .map(|&is_owned| is_owned.then(|| owned.next()).flatten().unwrap_or(f64::NAN))
            .collect();
        self.sharing.fill_ghosts(comm, &mut values).map(|()| values)
    }
}
