//! One input from the command line, which is handed to the reader of its format.

use std::path::{Path, PathBuf};

use smart_core::{Result, guarded, require};

use super::format::Format;
use super::hints::Hints;
use super::variable::Frame;
use super::{flat, hdf5, netcdf, npy, stored, vtk};

/// A file or a store, and the name that the user gave its one field.
#[derive(Clone, Debug)]
pub struct Input {
    pub name: Option<String>,
    pub path: PathBuf,
}

impl Input {
    /// Reads `PATH` or `NAME=PATH`. The name of a file that exists is a path, even with a `=` in
    /// it.
    pub fn parse(text: &Path) -> Self {
        if !text.exists()
            && let Some(text) = text.to_str()
            && let Some((name, path)) = text.split_once('=')
            && !name.is_empty()
        {
            return Self {
                name: Some(name.into()),
                path: path.into(),
            };
        }
        Self {
            name: None,
            path: text.into(),
        }
    }

    /// Every field at every step, with the steps counted from 0.
    pub fn frames(&self, hints: &Hints) -> Result<Vec<Frame>> {
        let path = &self.path;
        let format = Format::of(path)?;
        require!(
            self.name.is_none() || format.is_one_unnamed_array(),
            "{} names its own fields: NAME=PATH is for NumPy and raw files",
            path.display()
        );
        let is_exact = hints.level == 0 && hints.tolerance.is_none();
        require!(
            is_exact || format == Format::Store,
            "--level and --tolerance are for stores, and {} is a file",
            path.display()
        );
        guarded(|| self.open_as(format, hints)).map_err(|error| error.within(path.display()))
    }

    fn open_as(&self, format: Format, hints: &Hints) -> Result<Vec<Frame>> {
        let path = &self.path;
        let arrays = match format {
            Format::Store => return stored::frames(path, hints),
            Format::VtkCollection => return vtk::open_collection(path, hints),
            Format::NumPy => vec![npy::open(path, self.field_name())?],
            Format::Raw => vec![flat::open_raw(path, self.field_name(), hints)?],
            Format::NetCdf3 => {
                netcdf::check_classic_length(path)?;
                netcdf::open(path)?
            }
            Format::Hdf5 if hdf5::is_netcdf(path)? => netcdf::open(path)?,
            Format::Hdf5 => hdf5::open(path)?,
            Format::Vtk => vtk::open(path)?,
        };
        let mut frames = Vec::new();
        for array in arrays {
            // Too many axes are an error in a file's only array. In a file of many arrays, such a
            // one is left out, so that it does not stop the others.
            if format.is_one_unnamed_array() || !array.has_too_many_axes(hints) {
                frames.extend(array.into_frames(path, hints)?);
            }
        }
        Ok(frames)
    }

    /// The name for the field of a file that names none itself.
    fn field_name(&self) -> String {
        if let Some(name) = &self.name {
            return name.clone();
        }
        let stem = self.path.file_stem().unwrap_or_default();
        stem.to_string_lossy().into()
    }
}
