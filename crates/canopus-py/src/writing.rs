//! The pipeline and the writer.

use std::collections::HashMap;
use std::path::PathBuf;

use canopus_jobs::{Bounds, Mesh, Refactoring};
use canopus_store::{Existing, Tier, parse_size};
use pyo3::prelude::*;
use smart_core::{Error, Result, Scheduler, Settings};

use crate::lending::{self, Borrowed, Lent, Meshes, communicator, mesh_piece, prepared};
use crate::{Open, detached};

fn borrowed<'a>(lent: &'a Result<Vec<Lent>>) -> Result<Vec<Borrowed<'a>>> {
    lent.as_ref()
        .map_err(Error::clone)?
        .iter()
        .map(Lent::borrowed)
        .collect()
}

#[pyclass(frozen, module = "canopus._canopus")]
pub(crate) struct Pipeline(Open<(canopus_pipeline::Pipeline, Meshes)>);

#[pymethods]
impl Pipeline {
    #[new]
    fn new(
        py: Python,
        file: PathBuf,
        comm: Option<i32>,
        output: Option<PathBuf>,
        overwrite: bool,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let pipeline = detached(py, || {
            let builder = output.into_iter().fold(
                canopus_pipeline::Pipeline::builder().overwrite(overwrite),
                |builder, output| builder.output(output),
            );
            threads
                .into_iter()
                .fold(builder, |builder, threads| builder.threads(threads))
                .open(file, &*communicator(comm)?)
        });
        Ok(Self(Open::new((pipeline?, Meshes::new()))))
    }

    fn mesh(&self, py: Python, name: String, prepare: &Bound<PyAny>) -> PyResult<()> {
        let piece = mesh_piece(prepare);
        self.0.with(py, |(pipeline, meshes)| {
            let lent = pipeline.mesh(&name, pipeline.communicator().agree(piece)?)?;
            meshes.insert(name, lent);
            Ok(())
        })
    }

    fn step(&self, py: Python, step: u64, time: f64, prepare: &Bound<PyAny>) -> PyResult<()> {
        let lent = prepared(prepare);
        let borrowed = borrowed(&lent);
        self.0.with(py, |(pipeline, meshes)| {
            pipeline.step_unless(
                step,
                time,
                lending::fields(borrowed, meshes)
                    .as_deref()
                    .map_err(Error::clone),
            )
        })
    }

    fn result(&self, py: Python, job: &str, step: Option<u64>) -> PyResult<Option<String>> {
        self.0.with(py, |(pipeline, _)| {
            let outcome = match step {
                Some(step) => pipeline.result(job, step),
                None => pipeline.latest(job),
            };
            Ok(outcome?.map(|outcome| outcome.json()))
        })
    }

    fn abandon(&self, py: Python) -> PyResult<()> {
        self.0.close(py, |_| Ok(())).map(drop)
    }

    fn finish(&self, py: Python) -> PyResult<Option<String>> {
        self.0.close(py, |(pipeline, _)| {
            Ok(serde_json::json!(pipeline.finish()?).to_string())
        })
    }
}

#[derive(FromPyObject)]
struct WriterOptions {
    path: PathBuf,
    absolute: Vec<f64>,
    relative: Vec<f64>,
    lossless: bool,
    codec: String,
    levels: Option<usize>,
    tiers: Vec<(PathBuf, Option<String>)>,
    append: bool,
    overwrite: bool,
    threads: Option<usize>,
    comm: Option<i32>,
}

struct Writing {
    scheduler: Scheduler,
    writer: canopus_store::Writer,
    how: Refactoring,
    meshes: HashMap<String, Mesh>,
}

#[pyclass(frozen, module = "canopus._canopus")]
pub(crate) struct Writer(Open<Writing>);

#[pymethods]
impl Writer {
    #[new]
    fn new(py: Python, options: WriterOptions) -> PyResult<Self> {
        let writing = detached(py, || {
            let mut how = Refactoring::new(Bounds::from_options(
                &options.absolute,
                &options.relative,
                options.lossless,
            )?);
            (how.codec, how.levels) =
                (options.codec.parse()?, options.levels.unwrap_or(how.levels));
            how.check()?;
            let tier = |(path, size): &(PathBuf, Option<String>)| {
                Ok(Tier::new(
                    path,
                    size.as_deref().map(parse_size).transpose()?,
                ))
            };
            let (tiers, comm, mut settings) = (
                options.tiers.iter().map(tier).collect::<Result<Vec<_>>>()?,
                communicator(options.comm)?,
                Settings::default(),
            );
            settings.threads = options.threads;
            let (scheduler, existing) = (
                Scheduler::new(&*comm, &settings)?,
                Existing::from_options(options.append, options.overwrite)?,
            );
            Ok(Writing {
                scheduler,
                writer: canopus_store::Writer::open(&*comm, &options.path, existing, &tiers)?,
                how,
                meshes: HashMap::new(),
            })
        });
        Ok(Self(Open::new(writing?)))
    }

    fn mesh(&self, py: Python, name: String, prepare: &Bound<PyAny>) -> PyResult<()> {
        let piece = mesh_piece(prepare);
        self.0.with(
            py,
            |Writing {
                 scheduler, meshes, ..
             }| {
                meshes.insert(
                    name,
                    Mesh::new(
                        scheduler.communicator(),
                        scheduler.communicator().agree(piece)?,
                    )?,
                );
                Ok(())
            },
        )
    }

    fn write(
        &self,
        py: Python,
        step: Option<u64>,
        time: Option<f64>,
        prepare: &Bound<PyAny>,
    ) -> PyResult<u64> {
        let lent = prepared(prepare);
        let borrowed = borrowed(&lent);
        self.0.with(
            py,
            |Writing {
                 scheduler,
                 writer,
                 how,
                 meshes,
             }| {
                let known = meshes
                    .iter()
                    .map(|(name, mesh)| {
                        (
                            name.clone(),
                            (mesh.vertices().clone(), mesh.total_vertices()),
                        )
                    })
                    .collect();
                let fields = scheduler.share_all(
                    &scheduler
                        .communicator()
                        .agree(lending::fields(borrowed, &known))?,
                )?;
                let step = step.unwrap_or(writer.next_step());
                writer.begin_step(step, time.unwrap_or(step as f64))?;
                let write = |field| {
                    Ok(how
                        .write_on(
                            scheduler,
                            field,
                            smart_core::SharedField::mesh(field).map(|name| &meshes[name]),
                            writer,
                        )?
                        .bytes)
                };
                let bytes = fields.iter().map(write).sum::<Result<u64>>()?;
                writer.commit().map(|()| bytes)
            },
        )
    }

    fn close(&self, py: Python) -> PyResult<()> {
        self.0.close(py, |_| Ok(())).map(drop)
    }
}
