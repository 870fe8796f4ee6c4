//! Arguments that several commands take.

use std::path::PathBuf;

use canopus_formats::read::{Hints, Input, Series, open_mesh, parse_dtype};
use canopus_store::{Store, StoredField};
use clap::Args;
use smart_core::{DType, Error, Number, Result};

use crate::context::Context;

/// How to read files that do not say it all themselves.
#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// The first axis of each array gives its steps
    #[arg(long)]
    time_axis: bool,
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
    /// The mesh of inputs that bring none: a VTK or UGRID file, or a folder with points.npy and triangles.npy
    #[arg(long, value_name = "PATH")]
    mesh: Option<PathBuf>,
}

fn parse_number(text: &str) -> std::result::Result<Number, std::num::ParseFloatError> {
    text.parse()
        .map(Number::Integer)
        .or_else(|_| text.parse().map(Number::Float))
}

impl Reading {
    pub fn put_on_mesh(&self, series: &mut Series) -> Result<()> {
        self.mesh
            .iter()
            .try_for_each(|path| series.put_on(open_mesh(path)?))
    }

    pub fn hints(&self, context: &Context) -> Hints {
        let Self {
            time_axis,
            dtype,
            column_major,
            ..
        } = *self;
        Hints {
            time_axis,
            dtype,
            column_major,
            shape: self.shape.clone(),
            fills: self.fill.clone(),
            threads: context.threads,
            ..Hints::default()
        }
    }
}

/// Opens `inputs` on every rank.
pub fn open_series(inputs: &[PathBuf], hints: &Hints, context: &Context) -> Result<Series> {
    let inputs: Vec<_> = inputs.iter().map(|input| Input::parse(input)).collect();
    let series = smart_core::guarded(|| Series::open(&inputs, hints))?;
    series
        .warnings
        .iter()
        .for_each(|warning| context.warn(warning));
    Ok(series)
}

/// Which field, at which step and level.
#[derive(Args)]
pub struct Choice {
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

impl Choice {
    /// The chosen one of `names`.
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

    pub fn in_store(&self, store: &Store) -> Result<StoredField> {
        store.field(
            self.name(
                &store
                    .fields()
                    .iter()
                    .map(|field| field.0)
                    .collect::<Vec<_>>(),
            )?,
            self.step,
        )
    }

    pub fn selection(&self) -> canopus_store::Selection {
        self.tolerance.into_iter().fold(
            canopus_store::Selection::new().level(self.level),
            canopus_store::Selection::tolerance,
        )
    }
}
