//! A pipeline that numbers its own steps, so that an experiment can repeat a step freely.

use canopus_pipeline::Pipeline;
use smart_core::{Field, Result};

use crate::timing::Bench;

pub struct Stepper {
    pipeline: Pipeline,
    last_step: u64,
}

impl Stepper {
    /// Opens the pipeline file `text`, with its output in the scratch folder under `name`.
    pub fn open(bench: &Bench, name: &str, text: &str) -> Result<Self> {
        let builder = Pipeline::builder()
            .output(bench.arguments.scratch.join(name))
            .overwrite(true)
            .threads(bench.arguments.threads);
        Ok(Self {
            pipeline: builder.open_text(text, bench.comm)?,
            last_step: 0,
        })
    }

    pub fn step(&mut self, field: Field) -> Result<()> {
        self.step_with(&[field])
    }

    pub fn step_with(&mut self, fields: &[Field]) -> Result<()> {
        self.last_step += 1;
        self.pipeline.step(self.last_step, 0.0, fields)
    }

    /// The numbers at `keys` of the last result of `job`, one key after another.
    pub fn numbers(&self, job: &str, keys: &[&str]) -> Result<Vec<f64>> {
        let Some(result) = self.pipeline.latest(job)? else {
            return Ok(Vec::new());
        };
        Ok(keys
            .iter()
            .filter_map(|key| result.numbers(key))
            .flatten()
            .collect())
    }
}
