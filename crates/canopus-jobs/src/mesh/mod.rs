//! Triangle meshes that are spread over the ranks, and the decimation of fields on them.

mod decimation;
mod distributed;
mod sharing;

pub use self::decimation::{MeshDecimation, MeshLevel};
pub use self::distributed::Mesh;
