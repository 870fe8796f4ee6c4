//! Recognising an input's format by its content.

use std::path::Path;

use canopus_store::Store;
use smart_core::{Result, require};

use super::bytes::{find, first_bytes};
use super::{hdf5, vtk};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Store,
    NumPy,
    NetCdf3,
    /// NetCDF-4 files are HDF5 files too.
    Hdf5,
    Vtk,
    /// A `.pvd` file, which lists a VTK file for each step.
    VtkCollection,
    /// Anything else.
    Raw,
}

impl Format {
    pub(super) fn of(path: &Path) -> Result<Self> {
        if path.is_dir() {
            require!(
                Store::exists(path),
                "{} is a folder that holds no store: name the files in it",
                path.display()
            );
            return Ok(Self::Store);
        }
        let start = first_bytes(path, 4096)?;
        let has = |text: &[u8]| find(&start, text).is_some();
        Ok(match &start[..] {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::NumPy,
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => Self::NetCdf3,
            _ if hdf5::has_signature(path) => Self::Hdf5,
            _ if has(b"<VTKFile") && has(b"<Collection") => Self::VtkCollection,
            _ if has(b"<VTKFile") || vtk::is_legacy(&start) => Self::Vtk,
            _ => Self::Raw,
        })
    }

    /// Whether a file holds just one array, and gives it no name.
    pub(super) fn is_one_unnamed_array(self) -> bool {
        matches!(self, Self::NumPy | Self::Raw)
    }
}
