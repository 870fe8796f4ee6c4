//! Arguments that several commands take.

use std::num::ParseFloatError;
use std::path::{Path, PathBuf};

use canopus_formats::read::{AxisNames, Hints, Series, Unpacking, open_mesh, parse_dtype};
use canopus_store::{Selection, Store, StoredField, parse_size};
use clap::Args;
use smart_core::{DType, Error, Number, Result, require};

use crate::context::Context;

/// How to read files that do not say it all themselves.
#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct ReadOptions {
    /// The first axis of each array gives its steps
    #[arg(long)]
    time_axis: bool,
    /// Which way each axis of a step runs, such as x,y,z, with - for one that is not in space
    /// [default: the last is x]
    #[arg(long, value_name = "NAMES", value_parser = AxisNames::parse, allow_hyphen_values = true)]
    axes: Option<AxisNames>,
    /// A value that stands for "missing", compared in the field's type
    #[arg(long, value_name = "V", value_parser = parse_number, allow_hyphen_values = true)]
    fill: Vec<Number>,
    /// The shape of raw files
    #[arg(long, value_name = "N,...", value_delimiter = ',', requires = "dtype")]
    shape: Option<Vec<usize>>,
    /// The type of raw files: f32, float32, or a NumPy code such as '>f4'
    #[arg(long, value_parser = parse_dtype, requires = "shape")]
    dtype: Option<(DType, bool)>,
    /// In raw files the first axis varies fastest, as Fortran writes them
    #[arg(long, requires = "shape")]
    column_major: bool,
    /// The mesh of inputs that bring none: a VTK or UGRID file, or a folder with points.npy and
    /// triangles.npy
    #[arg(long, value_name = "PATH")]
    mesh: Option<PathBuf>,
}

/// Reads a whole number as an integer, since an f64 cannot hold every value of a 64-bit field.
fn parse_number(text: &str) -> std::result::Result<Number, ParseFloatError> {
    if let Ok(integer) = text.parse() {
        return Ok(Number::Integer(integer));
    }
    text.parse().map(Number::Float)
}

impl ReadOptions {
    /// Puts the fields of `series` on the mesh of `--mesh`, if that was given.
    pub fn put_on_mesh(&self, series: &mut Series) -> Result<()> {
        match &self.mesh {
            Some(path) => series.put_on(open_mesh(path)?),
            None => Ok(()),
        }
    }

    /// Gives the fields of `series` the names of `--axes`, if that was given. Call it once the
    /// fields are chosen, so that it warns of no others.
    pub fn name_axes(&self, series: &mut Series, context: &Context) -> Result<()> {
        if let Some(names) = &self.axes {
            for warning in series.name_axes(names)? {
                context.warn(&warning);
            }
        }
        Ok(())
    }

    /// Refuses `--axes`, for a command that takes a store just as it was written.
    pub fn refuse_axes_for_store(&self) -> Result<()> {
        require!(
            self.axes.is_none(),
            "a store is shown with the axes that it was written with: \
             give --axes to refactor, which can also copy a store"
        );
        Ok(())
    }

    /// These options, in the form that the file readers take.
    pub fn hints(&self, context: &Context) -> Hints {
        Hints {
            time_axis: self.time_axis,
            dtype: self.dtype,
            column_major: self.column_major,
            shape: self.shape.clone(),
            fills: self.fill.clone(),
            threads: context.threads,
            ..Hints::default()
        }
    }
}

/// What to do with steps that are too large for memory.
#[derive(Args)]
#[command(next_help_heading = "Large steps")]
pub struct MemoryOptions {
    /// How much of a step each rank decodes into memory. Fields beyond that are unpacked into
    /// scratch files
    #[arg(long, value_name = "SIZE", value_parser = parse_size, default_value = "64MiB")]
    load_limit: u64,
    /// The folder for those files [default: that of --store or --output, or else the current one]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

impl MemoryOptions {
    /// These options, in the form that the file readers take.
    ///
    /// The system's temporary folder would be a poor `default_folder`: on many clusters it is
    /// memory.
    pub fn unpacking(&self, default_folder: &Path) -> Unpacking {
        Unpacking {
            load_limit: self.load_limit,
            folder: self.scratch.as_deref().unwrap_or(default_folder).into(),
        }
    }
}

/// Which field, at which step and level.
#[derive(Args)]
pub struct FieldChoice {
    /// The field [default: the only one]
    #[arg(long, value_name = "NAME")]
    pub field: Option<String>,
    /// The step [default: the last]
    #[arg(long, value_name = "N")]
    pub step: Option<u64>,
    /// The level of a store, where 0 is full resolution
    #[arg(long, value_name = "L", default_value_t = 0)]
    pub level: usize,
    /// Read the fewest precision layers whose absolute error is at most this
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    pub tolerance: Option<f64>,
}

impl FieldChoice {
    /// The name given with `--field`, or else the only one of `names`.
    pub fn name<'a>(&'a self, names: &[&'a str]) -> Result<&'a str> {
        match (&self.field, names) {
            (Some(name), _) => Ok(name),
            (None, [only]) => Ok(only),
            (None, []) => Err(Error::data("there is no field")),
            (None, _) => Err(Error::usage(format!(
                "there are several fields, so give --field: {}",
                names.join(", ")
            ))),
        }
    }

    /// The chosen field of `store`, at the chosen step.
    pub fn in_store(&self, store: &Store) -> Result<StoredField> {
        let names: Vec<&str> = store.fields().into_iter().map(|(name, _)| name).collect();
        store.field(self.name(&names)?, self.step)
    }

    /// All of a stored field, at the chosen level and tolerance.
    pub fn selection(&self) -> Selection {
        let selection = Selection::new().level(self.level);
        match self.tolerance {
            Some(tolerance) => selection.tolerance(tolerance),
            None => selection,
        }
    }
}
