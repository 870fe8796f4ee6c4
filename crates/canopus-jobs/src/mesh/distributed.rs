//! A mesh of which each rank holds a piece, and the levels of this rank's piece.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use canopus_levels::{Extent, MeshPiece, MeshTiles};
use serde::{Deserialize, Serialize};
use smart_core::comm::Communicator;
use smart_core::{Result, SharedField, Vertices, guarded, require};

use super::sharing::Sharing;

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

/// The size of some ranks' pieces together.
#[derive(Serialize, Deserialize)]
struct Totals {
    owned_vertices: usize,
    extent: Extent,
}

impl Totals {
    fn joined(self, other: Self) -> Self {
        Self {
            owned_vertices: self.owned_vertices + other.owned_vertices,
            extent: self.extent.joined(other.extent),
        }
    }
}

/// The numbering of `piece`, if the piece is sound in itself.
fn checked_vertices(piece: &MeshPiece) -> Result<Vertices> {
    piece.mesh.check()?;
    let points = piece.mesh.points.len();
    let numbers = piece.numbers.len();
    require!(
        points == numbers,
        "there are {points} vertices but {numbers} vertex numbers"
    );
    Vertices::new(&piece.numbers, &piece.owned)
}

impl Mesh {
    /// Checks the ranks' pieces, and finds the vertices that they share. Collective.
    pub fn new(comm: &dyn Communicator, piece: MeshPiece) -> Result<Self> {
        let vertices = guarded(|| checked_vertices(&piece));
        // A rank with a bad piece sends its error in place of its totals, so that all fail alike.
        let own_totals = vertices.clone().map(|vertices| Totals {
            owned_vertices: vertices.owned_numbers().len(),
            extent: piece.mesh.extent(),
        });
        let totals = comm.all_reduce(own_totals, |a, b| Ok(a.joined(b)))?;
        Ok(Self {
            vertices: vertices?,
            sharing: Sharing::find(comm, &piece, totals.owned_vertices)?,
            piece,
            total: totals.owned_vertices,
            extent: totals.extent,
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

    /// The box around all ranks' pieces.
    pub(crate) fn extent(&self) -> Extent {
        self.extent
    }

    pub(crate) fn piece(&self) -> &MeshPiece {
        &self.piece
    }

    /// For each vertex of this rank's piece, whether another piece holds it too.
    pub(super) fn is_shared(&self) -> &[bool] {
        &self.sharing.is_shared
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
        let tiles = guarded(|| MeshTiles::new(&self.piece, self.is_shared(), levels))?;
        let tiles = Arc::new(tiles);
        built.insert(levels, tiles.clone());
        Ok(tiles)
    }

    /// Fails unless this rank's part of `field` is a value for each vertex that it owns, in order.
    pub fn check_field(&self, field: &SharedField) -> Result<()> {
        let name = field.name();
        let whole = field.whole();
        let shape = whole.shape();
        require!(
            shape == [self.total],
            "field \"{name}\" has the shape {shape:?}, and its mesh has {} vertices",
            self.total
        );
        let owned = self.vertices.owned_numbers();
        let pieces: Vec<_> = field.pieces().collect();
        let fits = match pieces[..] {
            [] => owned.is_empty(),
            [(_, Some(numbers))] => numbers == owned,
            // In a piece without a numbering, a value's index is its vertex number.
            [(region, None)] => {
                let numbers = region.range(0).map(|index| index as u64);
                numbers.eq(owned.iter().copied())
            }
            _ => false,
        };
        require!(
            fits,
            "field \"{name}\" must be lent as one piece, with the vertices of its mesh"
        );
        Ok(())
    }

    /// The value at each vertex of this rank's triangles. A ghost's is fetched from its owner.
    /// Collective.
    pub(crate) fn values_with_ghosts(
        &self,
        comm: &dyn Communicator,
        field: &SharedField,
    ) -> Result<Vec<f64>> {
        comm.agree(self.check_field(field))?;
        let is_owned = &self.piece.owned;
        let mut values = vec![f64::NAN; is_owned.len()];
        let owned_vertices = (0..is_owned.len()).filter(|&vertex| is_owned[vertex]);
        for (vertex, value) in owned_vertices.zip(field.local_values()) {
            values[vertex] = value;
        }
        self.sharing.fill_ghosts(comm, &mut values)?;
        Ok(values)
    }
}
