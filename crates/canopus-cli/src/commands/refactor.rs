//! `canopus refactor`: writes the steps of files or stores into a store.

use std::collections::HashMap;
use std::path::PathBuf;

use canopus_formats::read::Series;
use canopus_jobs::{Bounds, Codec, Mesh, Refactoring};
use canopus_store::{Existing, Tier, Writer};
use clap::Args;
use serde_json::json;
use smart_core::{Result, Scheduler, Settings, require};

use crate::answer::Answer;
use crate::arguments::{MemoryOptions, ReadOptions};
use crate::context::Context;
use crate::inputs::{open_series, refuse_own_input};
use crate::loader::MeshUse;
use crate::steps;
use crate::text::{byte_size, counted};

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
    reading: ReadOptions,
    #[command(flatten)]
    memory: MemoryOptions,
}

impl Refactor {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        let refactoring = self.refactoring()?;
        let series = context.comm.agree(self.open_inputs(context))?;
        let mut settings = Settings::default();
        settings.threads = context.threads;
        let mut scheduler = Scheduler::new(context.comm, &settings)?;
        let existing = Existing::from_options(self.append, self.overwrite)?;
        let mut writer = Writer::open(context.comm, &self.store, existing, &self.tier)?;
        let first_step = writer.next_step();

        let steps = series.steps();
        let mut stored_bytes = 0;
        let mut original_bytes = 0;
        let mut meshes = HashMap::new();
        let unpacking = self.memory.unpacking(&self.store);
        steps::for_each(
            &steps,
            "refactor",
            MeshUse::Load,
            unpacking,
            context,
            |step| {
                for mesh in step.new_meshes {
                    meshes.insert(mesh.name, Mesh::new(context.comm, mesh.piece)?);
                }
                let number = first_step.saturating_add(step.position as u64);
                writer.begin_step(number, step.time.unwrap_or(number as f64))?;
                for field in scheduler.share_all(&step.fields)? {
                    let name = field.name();
                    let mesh = field.mesh().map(|mesh_name| &meshes[mesh_name]);
                    let written = refactoring
                        .write_on(&scheduler, &field, mesh, &mut writer)
                        .map_err(|error| {
                            error.within(format!("step {number}, field \"{name}\""))
                        })?;
                    stored_bytes += written.bytes;
                    original_bytes += (field.whole().len() * field.dtype().size()) as u64;
                }
                writer.commit()
            },
        )?;

        let ratio = original_bytes as f64 / stored_bytes as f64;
        let names: Vec<_> = series.fields.keys().collect();
        let text = format!(
            "{} of {}: {} in {}, a ratio of {ratio:.1}",
            counted(steps.len(), "step"),
            counted(names.len(), "field"),
            byte_size(original_bytes),
            byte_size(stored_bytes)
        );
        let json = json!({
            "steps": steps.len(),
            "fields": names,
            "bytes": stored_bytes,
            "ratio": ratio,
        });
        Ok(Answer::new(text, json))
    }

    /// The bounds, the codec and the levels that the options ask for.
    fn refactoring(&self) -> Result<Refactoring> {
        let bounds = Bounds::from_options(&self.abs, &self.rel, self.lossless)?;
        let mut refactoring = Refactoring::new(bounds);
        refactoring.codec = self.codec;
        if let Some(levels) = self.levels {
            refactoring.levels = levels;
        }
        refactoring.check()?;
        Ok(refactoring)
    }

    /// Opens the chosen fields of the inputs. It may fail on one rank alone.
    fn open_inputs(&self, context: &Context) -> Result<Series> {
        let mut series = open_series(&self.inputs, &self.reading.hints(context), context)?;
        refuse_own_input(&self.store, &self.inputs)?;
        if !self.field.is_empty() {
            series.keep(&self.field)?;
        }
        require!(
            !series.fields.is_empty(),
            "the input has no field with a step"
        );
        self.reading.put_on_mesh(&mut series)?;
        self.reading.name_axes(&mut series, context)?;
        Ok(series)
    }
}
