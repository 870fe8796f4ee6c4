//! `canopus refactor`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use canopus_jobs::{Bounds, Codec, Mesh, Refactoring};
use canopus_store::{Existing, Tier, Writer};
use clap::Args;
use serde_json::json;
use smart_core::{Result, Scheduler, Settings, require};

use crate::arguments::{Reading, open_series};
use crate::context::{Context, Said, counted, size};
use crate::steps;

/// Turn fields into a progressive store, within an error bound
#[derive(Args)]
pub struct Refactor {
    /// Files or stores, in step order. NAME=PATH names the field of a NumPy or raw file
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The store's folder
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
    /// Take only this field; may be repeated [default: all]
    #[arg(long, value_name = "NAME")]
    field: Vec<String>,
    /// Absolute bounds, coarse to fine. Each makes a precision layer
    #[arg(
        long,
        value_name = "E,...",
        value_delimiter = ',',
        allow_hyphen_values = true,
        conflicts_with = "rel"
    )]
    abs: Vec<f64>,
    /// Bounds as fractions of each step's range
    #[arg(
        long,
        value_name = "E,...",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    rel: Vec<f64>,
    /// End in the exact bits
    #[arg(long)]
    lossless: bool,
    /// native or zfp
    #[arg(long, default_value = "native")]
    codec: Codec,
    /// The number of levels above full resolution [default: 3]
    #[arg(long, value_name = "N")]
    levels: Option<usize>,
    /// A folder for the data, with what the store may use there; fastest first
    #[arg(long, value_name = "DIR[:SIZE]")]
    tier: Vec<Tier>,
    /// Add steps after the store's last
    #[arg(long, conflicts_with = "overwrite")]
    append: bool,
    /// Replace the store
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    reading: Reading,
}

/// Writing would remove the steps that are being read.
pub fn refuse_own_input(store: &Path, inputs: &[PathBuf]) -> Result<()> {
    let is_input = store.canonicalize().is_ok_and(|store| {
        inputs
            .iter()
            .any(|input| input.canonicalize().is_ok_and(|input| input == store))
    });
    require!(
        !is_input,
        "the store {} is an input too: write to another",
        store.display()
    );
    Ok(())
}

impl Refactor {
    pub fn run(&self, context: &Context) -> Result<Said> {
        let mut how = Refactoring::new(Bounds::from_options(&self.abs, &self.rel, self.lossless)?);
        (how.codec, how.levels) = (self.codec, self.levels.unwrap_or(how.levels));
        how.check()?;
        let series = open_series(&self.inputs, &self.reading.hints(context), context).and_then(
            |mut series| {
                refuse_own_input(&self.store, &self.inputs)?;
                if !self.field.is_empty() {
                    series.keep(&self.field)?;
                }
                require!(
                    !series.fields.is_empty(),
                    "the input has no field with a step"
                );
                self.reading.put_on_mesh(&mut series).map(|()| series)
            },
        );
        let series = context.comm.agree(series)?;
        let mut settings = Settings::default();
        settings.threads = context.threads;
        let mut scheduler = Scheduler::new(context.comm, &settings)?;
        let existing = Existing::from_options(self.append, self.overwrite)?;
        let mut writer = Writer::open(context.comm, &self.store, existing, &self.tier)?;
        let first = writer.next_step();

        let (steps, mut bytes, mut original) = (series.steps(), 0, 0);
        let mut meshes = HashMap::new();
        steps::for_each(&steps, "refactor", true, context, |step| {
            for (name, piece) in step.new_meshes {
                meshes.insert(name, Mesh::new(context.comm, piece)?);
            }
            let number = first.saturating_add(step.position as u64);
            writer.begin_step(number, step.time.unwrap_or(number as f64))?;
            for field in scheduler.share_all(&step.fields)? {
                let written = how.write_on(
                    &scheduler,
                    &field,
                    field.mesh().map(|name| &meshes[name]),
                    &mut writer,
                );
                bytes += written
                    .map_err(|error| {
                        error.within(format_args!("step {number}, field \"{}\"", field.name()))
                    })?
                    .bytes;
                original += (field.whole().len() * field.dtype().size()) as u64;
            }
            writer.commit()
        })?;
        let (ratio, fields) = (original as f64 / bytes as f64, series.fields.len());
        let text = format!(
            "{} of {}: {} in {}, a ratio of {ratio:.1}",
            counted(steps.len(), "step"),
            counted(fields, "field"),
            size(original),
            size(bytes)
        );
        Ok(Said::new(
            text,
            json!({ "steps": steps.len(), "fields": series.fields.keys().collect::<Vec<_>>(), "bytes": bytes, "ratio": ratio }),
        ))
    }
}
