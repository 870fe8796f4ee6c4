//! `canopus replay`.

use std::path::PathBuf;

use canopus_formats::read::Hints;
use canopus_pipeline::Pipeline;
use clap::Args;
use serde_json::json;
use smart_core::Result;

use crate::arguments::{Reading, open_series};
use crate::context::{Context, Said, counted};
use crate::steps;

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
    reading: Reading,
}

impl Replay {
    pub fn run(&self, context: &Context) -> Result<Said> {
        let builder = Pipeline::builder()
            .overwrite(self.overwrite)
            .skip_absent_fields(true);
        let builder = context.threads.into_iter().fold(
            self.output
                .iter()
                .fold(builder, |builder, output| builder.output(output)),
            |builder, threads| builder.threads(threads),
        );
        let needs = context.comm.from_root(|| builder.inspect(&self.pipeline))?;
        let hints = Hints {
            level: self.level,
            tolerance: self.tolerance,
            ..self.reading.hints(context)
        };
        let series = open_series(&self.inputs, &hints, context).and_then(|mut series| {
            needs
                .stores
                .iter()
                .try_for_each(|store| super::refactor::refuse_own_input(store, &self.inputs))?;
            series.keep(&needs.fields)?;
            self.reading.put_on_mesh(&mut series).map(|()| series)
        });
        let steps = context.comm.agree(series)?.steps();

        let mut pipeline = builder.open(&self.pipeline, context.comm)?;
        let replayed = steps::for_each(&steps, "replay", needs.meshes, context, |step| {
            step.new_meshes
                .into_iter()
                .try_for_each(|(name, piece)| pipeline.mesh(&name, piece).map(drop))?;
            pipeline.step(
                step.position as u64,
                step.time.unwrap_or(step.position as f64),
                &step.fields,
            )
        });
        let finished = pipeline.finish();
        let costs = replayed.and(finished)?;
        let json = json!({ "steps": steps.len(), "analytics_seconds": costs.job_seconds(), "costs": costs });
        Ok(Said::new(
            format!("replayed {}\n{costs}", counted(steps.len(), "step")),
            json,
        ))
    }
}
