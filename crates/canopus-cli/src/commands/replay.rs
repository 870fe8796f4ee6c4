//! `canopus replay`: gives the steps of files or stores to a pipeline, as a simulation would.

use std::path::{Path, PathBuf};

use canopus_formats::read::{Hints, Series};
use canopus_pipeline::{Builder, Pipeline};
use clap::Args;
use serde_json::json;
use smart_core::{Error, Result};

use crate::answer::Answer;
use crate::arguments::{MemoryOptions, ReadOptions};
use crate::context::Context;
use crate::inputs::{open_series, refuse_own_input};
use crate::loader::MeshUse;
use crate::steps;
use crate::text::counted;

/// Run a pipeline file's jobs on stored steps
#[derive(Args)]
pub struct Replay {
    /// Files or stores, in step order. NAME=PATH names the field of a NumPy or raw file
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The pipeline file
    #[arg(long, value_name = "FILE")]
    pipeline: PathBuf,
    /// The output folder [default: the pipeline file's]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Replace an earlier run's results and stores
    #[arg(long)]
    overwrite: bool,
    /// The level at which stores are read
    #[arg(long, value_name = "L", default_value_t = 0)]
    level: usize,
    /// Read the fewest precision layers of stores whose absolute error is at most this
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    tolerance: Option<f64>,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    memory: MemoryOptions,
}

impl Replay {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        let builder = self.builder(context);
        let hints = Hints {
            level: self.level,
            tolerance: self.tolerance,
            ..self.reading.hints(context)
        };
        let mut series = context
            .comm
            .agree(open_series(&self.inputs, &hints, context))?;
        let offered: Vec<&str> = series.fields.keys().map(String::as_str).collect();
        let needs = context
            .comm
            .from_root(|| builder.inspect(&self.pipeline, &offered))?;
        if let Some(complaint) = needs.complaint {
            // The series' own error lists the fields that it has.
            let listing = series.keep(&needs.fields).err();
            let listing = listing.map_or(String::new(), |error| format!("\n{error}"));
            return Err(Error::usage(complaint + &listing));
        }
        context
            .comm
            .agree(self.prepare(&mut series, &needs.fields, &needs.stores, context))?;
        let steps = series.steps();
        let mesh_use = if needs.meshes {
            MeshUse::Load
        } else {
            MeshUse::Ignore
        };
        let output = self.output.as_deref().unwrap_or(Path::new("."));
        let unpacking = self.memory.unpacking(output);

        let mut pipeline = builder.open(&self.pipeline, context.comm)?;
        let replayed = steps::for_each(&steps, "replay", mesh_use, unpacking, context, |step| {
            for mesh in step.new_meshes {
                pipeline.mesh(&mesh.name, mesh.piece)?;
            }
            let time = step.time.unwrap_or(step.position as f64);
            pipeline.step(step.position as u64, time, &step.fields)
        });
        // The pipeline is finished even after a failed step, whose error is the one to report.
        let finished = pipeline.finish();
        replayed?;
        let costs = finished?;

        let text = format!("replayed {}\n{costs}", counted(steps.len(), "step"));
        let json = json!({
            "steps": steps.len(),
            "analytics_seconds": costs.job_seconds(),
            "costs": costs,
        });
        Ok(Answer::new(text, json))
    }

    /// A builder with the options that override the pipeline file's.
    fn builder(&self, context: &Context) -> Builder {
        let mut builder = Pipeline::builder()
            .overwrite(self.overwrite)
            .skip_absent_fields(true);
        if let Some(output) = &self.output {
            builder = builder.output(output);
        }
        if let Some(threads) = context.threads {
            builder = builder.threads(threads);
        }
        builder
    }

    /// Readies `series` for a pipeline that reads `fields` and writes `stores`.
    /// It may fail on one rank alone.
    fn prepare(
        &self,
        series: &mut Series,
        fields: &[String],
        stores: &[PathBuf],
        context: &Context,
    ) -> Result<()> {
        for store in stores {
            refuse_own_input(store, &self.inputs)?;
        }
        series.keep(fields)?;
        self.reading.put_on_mesh(series)?;
        self.reading.name_axes(series, context)
    }
}
