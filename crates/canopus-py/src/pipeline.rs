//! The pipeline, to which a simulation lends its arrays at each step.

use std::path::PathBuf;

use pyo3::prelude::*;
use smart_core::Result;

use crate::closable::Closable;
use crate::communicator::communicator;
use crate::errors::detached;
use crate::interpreter::require_outside_jobs;
use crate::job;
use crate::lending::{self, LentMesh, Meshes};

struct OpenPipeline {
    pipeline: canopus_pipeline::Pipeline,
    meshes: Meshes,
}

#[pyclass(frozen, module = "canopus._canopus")]
pub(crate) struct Pipeline(Closable<OpenPipeline>);

impl Pipeline {
    /// Runs `work` on the open pipeline, without the interpreter's lock.
    fn with<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut OpenPipeline) -> Result<R> + Send,
    ) -> PyResult<R> {
        require_outside_jobs()?;
        self.0.with(py, work)
    }
}

#[pymethods]
impl Pipeline {
    /// `kinds` has the name of each kind of job in Python, and its `Kind` of `_jobs.py`.
    #[new]
    fn new(
        py: Python,
        file: PathBuf,
        comm: Option<i32>,
        output: Option<PathBuf>,
        overwrite: bool,
        threads: Option<usize>,
        kinds: Vec<(String, Py<PyAny>)>,
    ) -> PyResult<Self> {
        require_outside_jobs()?;
        let pipeline = detached(py, || {
            let mut builder = canopus_pipeline::Pipeline::builder().overwrite(overwrite);
            if let Some(output) = output {
                builder = builder.output(output);
            }
            if let Some(threads) = threads {
                builder = builder.threads(threads);
            }
            for (name, kind) in kinds {
                builder = job::register(builder, &name, kind);
            }
            builder.open(file, &*communicator(comm)?)
        })?;
        let meshes = Meshes::new();
        Ok(Self(Closable::new(OpenPipeline { pipeline, meshes })))
    }

    /// Joins the pieces that `prepare` returns on each rank into the mesh `name`. Collective.
    fn mesh(&self, py: Python, name: String, prepare: &Bound<PyAny>) -> PyResult<()> {
        let piece = lending::mesh_piece(prepare);
        self.with(py, |open| {
            let piece = open.pipeline.communicator().agree(piece)?;
            let (vertices, total_vertices) = open.pipeline.mesh(&name, piece)?;
            let mesh = LentMesh {
                vertices,
                total_vertices,
            };
            open.meshes.insert(name, mesh);
            Ok(())
        })
    }

    /// The names of the fields that the step may read.
    fn wanted(&self, py: Python, step: u64, time: f64) -> PyResult<Vec<String>> {
        self.with(py, |open| Ok(open.pipeline.wanted(step, time)))
    }

    /// Runs the jobs on the pieces that `prepare` returns. Collective.
    fn step(&self, py: Python, step: u64, time: f64, prepare: &Bound<PyAny>) -> PyResult<()> {
        let lent = lending::call_prepare(prepare);
        let views = lending::views(&lent);
        self.with(py, |open| {
            // A rank that has failed still takes the step, which tells the others.
            match views.and_then(|views| lending::fields(views, &open.meshes)) {
                Ok(fields) => open.pipeline.step_unless(step, time, Ok(&fields)),
                Err(error) => open.pipeline.step_unless(step, time, Err(error)),
            }
        })
    }

    /// The result of `job` at `step`, or without a step its latest, as JSON. Collective.
    fn result(&self, py: Python, job: &str, step: Option<u64>) -> PyResult<Option<String>> {
        self.with(py, |open| {
            let outcome = match step {
                Some(step) => open.pipeline.result(job, step)?,
                None => open.pipeline.latest(job)?,
            };
            Ok(outcome.map(|outcome| outcome.json()))
        })
    }

    /// Saves the jobs' state after the last step. Collective.
    fn checkpoint(&self, py: Python) -> PyResult<()> {
        self.with(py, |open| open.pipeline.checkpoint())
    }

    /// Closes the pipeline without finishing it.
    fn abandon(&self, py: Python) -> PyResult<()> {
        require_outside_jobs()?;
        self.0.close(py)
    }

    /// Finishes the pipeline, and returns its summary as JSON, unless it was closed. Collective.
    fn finish(&self, py: Python) -> PyResult<Option<String>> {
        require_outside_jobs()?;
        self.0.close_with(py, |open| {
            let summary = open.pipeline.finish()?;
            Ok(serde_json::json!(summary).to_string())
        })
    }
}
