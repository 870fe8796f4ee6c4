//! The files that scientists have: NumPy, raw binary, NetCDF, HDF5 and VTK, in and out.
//!
//! This crate serves the `canopus` command and the pipeline, and has no interface for other
//! programs.
#![doc(hidden)]

#[cfg(feature = "files")]
mod notes;
#[cfg(feature = "files")]
pub mod read;
#[cfg(feature = "files")]
mod vtk_types;
pub mod write;
