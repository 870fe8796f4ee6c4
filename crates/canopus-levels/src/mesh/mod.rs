//! Triangle meshes: their levels by edge collapse, and the tiles in which they and their fields are
//! stored.
//!
//! `collapse` halves a mesh, and `removal` records at which level each vertex goes. `tiles` groups
//! the vertices into tiles, `tiler` puts each tile's in order, and `segments` has their bytes. From
//! those bytes, `chain` predicts the values of a field.

mod chain;
mod collapse;
mod outline;
mod partition;
mod plane;
mod queue;
mod removal;
mod rings;
mod segments;
mod tiler;
mod tiles;
mod triangles;

pub use self::chain::MeshChain;
pub use self::collapse::{Collapse, Simplified};
pub use self::plane::{Extent, Point, twice_area};
pub use self::segments::{read_points, read_triangles};
pub use self::tiler::MeshTile;
pub use self::tiles::MeshTiles;
pub use self::triangles::{MeshPiece, TriangleMesh};
