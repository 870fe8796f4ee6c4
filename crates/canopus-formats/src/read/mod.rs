//! Reading files and stores as steps of fields. A format is recognised by its content.

mod flat;
mod npy;
mod series;
mod stored;
mod variable;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use canopus_store::Store;
use smart_core::{DType, Error, Number, Result, require};

pub use self::npy::parse_dtype;
pub use self::series::Series;
pub use self::variable::{Frame, Loaded, Variable};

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
        let named = text.to_str().filter(|_| !text.exists()).and_then(|text| text.split_once('='));
        match named.filter(|(name, _)| !name.is_empty()) {
            Some((name, path)) => Self { name: Some(name.into()), path: path.into() },
            None => Self { name: None, path: text.into() },
        }
    }

    /// The name of the field of a file that names none itself.
    fn field_name(&self) -> String {
        self.name
            .clone()
            .unwrap_or_else(|| self.path.file_stem().unwrap_or_default().to_string_lossy().into())
    }

    /// Every field at every step, with the steps counted from 0.
    pub fn frames(&self, hints: &Hints) -> Result<Vec<Frame>> {
        let path = &self.path;
        if path.is_dir() {
            require!(
                Store::exists(path),
                "{} is a folder that holds no store: name the files in it",
                path.display()
            );
            require!(
                self.name.is_none(),
                "{} names its own fields: NAME=PATH is for NumPy and raw files",
                path.display()
            );
            return stored::frames(path, hints);
        }
        let mut start = Vec::new();
        File::open(path)
            .and_then(|file| file.take(4096).read_to_end(&mut start))
            .map_err(|cause| Error::io("read", path, cause))?;
        require!(
            hints.level == 0 && hints.tolerance.is_none(),
            "--level and --tolerance are for stores, and {} is a file",
            path.display()
        );
        let found = match &start[..] {
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => {
                npy::open(path, self.field_name()).map(|found| vec![found])
            }
            _ => flat::open_raw(path, self.field_name(), hints).map(|found| vec![found]),
        };
        let frames = found.and_then(|found| {
            found.into_iter().map(|found| found.into_frames(path, hints)).collect::<Result<Vec<_>>>()
        });
        Ok(frames.map_err(|error| error.within(path.display()))?.concat())
    }
}
