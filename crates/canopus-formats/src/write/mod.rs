//! Writing arrays to files.

#[cfg(feature = "files")]
mod export;
mod flat;
#[cfg(feature = "files")]
mod heading;
#[cfg(feature = "files")]
mod netcdf;
#[cfg(feature = "files")]
mod vtk;

#[cfg(feature = "files")]
pub use self::export::{Exported, Format, export};
pub use self::flat::FlatWriter;
