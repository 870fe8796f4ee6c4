//! Reading files and stores as steps of fields. A format is recognised by its content.

mod flat;
mod hdf5;
mod mesh;
mod netcdf;
mod netcdf3;
mod npy;
mod series;
mod stored;
mod ugrid;
mod variable;
mod vtk;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use canopus_store::Store;
use smart_core::{DType, Error, MAX_AXES, Number, Result, guarded, require};

pub use self::mesh::{MeshSource, open_mesh};
pub use self::npy::parse_dtype;
pub use self::series::Series;
use self::variable::Found;
pub use self::variable::{Frame, Loaded, Variable};
pub(crate) use self::vtk::type_name as vtk_type_name;

/// What a user says about the inputs.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// The shape of raw files.
    pub shape: Option<Vec<usize>>,
    /// Their type, and whether it is big-endian.
    pub dtype: Option<(DType, bool)>,
    /// Whether their first axis varies fastest.
    pub column_major: bool,
    pub time_axis: bool,
    pub fills: Vec<Number>,
    /// The level and the tolerance at which stores are read.
    pub level: usize,
    pub tolerance: Option<f64>,
    pub threads: Option<usize>,
}

/// A file or a store, and the name that the user gave its one field.
#[derive(Clone, Debug)]
pub struct Input {
    pub name: Option<String>,
    pub path: PathBuf,
}

impl Input {
    /// Reads `PATH` or `NAME=PATH`. A file whose name has an equals sign is itself.
    pub fn parse(text: &Path) -> Self {
        let named = text
            .to_str()
            .filter(|_| !text.exists())
            .and_then(|text| text.split_once('='));
        match named.filter(|(name, _)| !name.is_empty()) {
            Some((name, path)) => Self {
                name: Some(name.into()),
                path: path.into(),
            },
            None => Self {
                name: None,
                path: text.into(),
            },
        }
    }

    /// The name of the field of a file that names none itself.
    fn field_name(&self) -> String {
        self.name.clone().unwrap_or_else(|| {
            self.path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into()
        })
    }

    /// Every field at every step, with the steps counted from 0.
    pub fn frames(&self, hints: &Hints) -> Result<Vec<Frame>> {
        let path = &self.path;
        let format = Format::of(path)?;
        let names_one = matches!(format, Format::NumPy | Format::Raw);
        require!(
            self.name.is_none() || names_one,
            "{} names its own fields: NAME=PATH is for NumPy and raw files",
            path.display()
        );
        let is_exact = hints.level == 0 && hints.tolerance.is_none();
        require!(
            is_exact || format == Format::Store,
            "--level and --tolerance are for stores, and {} is a file",
            path.display()
        );
        let frames = |found: Vec<Found>| {
            // A file of many arrays may hold some that are no fields, and those should not stop the others.
            let most = MAX_AXES + usize::from(hints.time_axis);
            let fields = found.into_iter().filter(|found| {
                names_one || found.shape.len() <= most.max(MAX_AXES + usize::from(found.has_steps))
            });
            Ok(fields
                .map(|found| found.into_frames(path, hints))
                .collect::<Result<Vec<_>>>()?
                .concat())
        };
        let read = guarded(|| match format {
            Format::Store => stored::frames(path, hints),
            Format::NumPy => frames(vec![npy::open(path, self.field_name())?]),
            Format::Raw => frames(vec![flat::open_raw(path, self.field_name(), hints)?]),
            Format::NetCdf3 => {
                netcdf3::check_length(path).and_then(|()| frames(netcdf::open(path)?))
            }
            Format::Hdf5 => frames(if hdf5::is_netcdf(path)? {
                netcdf::open(path)
            } else {
                hdf5::open(path)
            }?),
            Format::Vtk => frames(vtk::open(path)?),
            Format::Collection => vtk::collection(path, hints),
        });
        read.map_err(|error| error.within(path.display()))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Store,
    NumPy,
    NetCdf3,
    Hdf5,
    Vtk,
    Collection,
    Raw,
}

impl Format {
    fn of(path: &Path) -> Result<Self> {
        if path.is_dir() {
            require!(
                Store::exists(path),
                "{} is a folder that holds no store: name the files in it",
                path.display()
            );
            return Ok(Self::Store);
        }
        let start = first_bytes(path, 4096)?;
        let has = |mark: &[u8]| start.windows(mark.len()).any(|window| window == mark);
        Ok(match &start[..] {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::NumPy,
            [b'C', b'D', b'F', 1 | 2 | 5, ..] => Self::NetCdf3,
            _ if hdf5::has_signature(path) => Self::Hdf5,
            _ if has(b"<VTKFile") && has(b"<Collection") => Self::Collection,
            _ if has(b"<VTKFile") || vtk::is_legacy(&start) => Self::Vtk,
            _ => Self::Raw,
        })
    }
}

fn first_bytes(path: &Path, most: usize) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most as u64).read_to_end(&mut start))
        .map_err(|cause| Error::io("read", path, cause))?;
    Ok(start)
}
