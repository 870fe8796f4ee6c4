//! Writing arrays into a store, without a pipeline file.

use std::collections::HashMap;
use std::path::PathBuf;

use canopus_jobs::{Bounds, Mesh, MeshPiece, Refactoring};
use canopus_store::{Existing, Tier, parse_size};
use pyo3::prelude::*;
use smart_core::{Result, Scheduler, Settings};

use crate::closable::Closable;
use crate::communicator::communicator;
use crate::errors::detached;
use crate::lending::{self, LentMesh, Meshes, PieceView};

/// The arguments of `Writer` in `_writing.py`.
#[derive(FromPyObject)]
struct WriterOptions {
    path: PathBuf,
    absolute: Vec<f64>,
    relative: Vec<f64>,
    lossless: bool,
    codec: String,
    levels: Option<usize>,
    /// Each tier's folder, and its capacity as a text.
    tiers: Vec<(PathBuf, Option<String>)>,
    append: bool,
    overwrite: bool,
    threads: Option<usize>,
    comm: Option<i32>,
}

impl WriterOptions {
    fn refactoring(&self) -> Result<Refactoring> {
        let bounds = Bounds::from_options(&self.absolute, &self.relative, self.lossless)?;
        let mut refactoring = Refactoring::new(bounds);
        refactoring.codec = self.codec.parse()?;
        if let Some(levels) = self.levels {
            refactoring.levels = levels;
        }
        refactoring.check()?;
        Ok(refactoring)
    }

    fn tiers(&self) -> Result<Vec<Tier>> {
        let mut tiers = Vec::new();
        for (path, capacity) in &self.tiers {
            let capacity = capacity.as_deref().map(parse_size).transpose()?;
            tiers.push(Tier::new(path, capacity));
        }
        Ok(tiers)
    }
}

struct OpenWriter {
    scheduler: Scheduler,
    writer: canopus_store::Writer,
    refactoring: Refactoring,
    meshes: HashMap<String, Mesh>,
}

/// These are collective. An argument that is a `Result` may be this rank's failure to prepare it,
/// which the ranks then share.
impl OpenWriter {
    fn new(options: &WriterOptions) -> Result<Self> {
        let refactoring = options.refactoring()?;
        let tiers = options.tiers()?;
        let comm = communicator(options.comm)?;
        let mut settings = Settings::default();
        settings.threads = options.threads;
        let scheduler = Scheduler::new(&*comm, &settings)?;
        let existing = Existing::from_options(options.append, options.overwrite)?;
        let writer = canopus_store::Writer::open(&*comm, &options.path, existing, &tiers)?;
        Ok(Self {
            scheduler,
            writer,
            refactoring,
            meshes: HashMap::new(),
        })
    }

    fn add_mesh(&mut self, name: String, piece: Result<MeshPiece>) -> Result<()> {
        let comm = self.scheduler.communicator();
        let mesh = Mesh::new(comm, comm.agree(piece)?)?;
        self.meshes.insert(name, mesh);
        Ok(())
    }

    /// Refactors the fields into one step and commits it. Returns the bytes that they take.
    fn write(
        &mut self,
        step: Option<u64>,
        time: Option<f64>,
        views: Result<Vec<PieceView>>,
    ) -> Result<u64> {
        let fields = views.and_then(|views| lending::fields(views, &lent_meshes(&self.meshes)));
        let fields = self.scheduler.communicator().agree(fields)?;
        let fields = self.scheduler.share_all(&fields)?;
        let step = step.unwrap_or(self.writer.next_step());
        self.writer.begin_step(step, time.unwrap_or(step as f64))?;
        let mut bytes = 0;
        for field in &fields {
            let mesh = field.mesh().map(|name| &self.meshes[name]);
            let writer = &mut self.writer;
            let refactored = self
                .refactoring
                .write_on(&self.scheduler, field, mesh, writer)?;
            bytes += refactored.bytes;
        }
        self.writer.commit()?;
        Ok(bytes)
    }
}

/// What fields need to know of each mesh.
fn lent_meshes(meshes: &HashMap<String, Mesh>) -> Meshes {
    let mut lent = Meshes::new();
    for (name, mesh) in meshes {
        let mesh = LentMesh {
            vertices: mesh.vertices().clone(),
            total_vertices: mesh.total_vertices(),
        };
        lent.insert(name.clone(), mesh);
    }
    lent
}

#[pyclass(frozen, module = "canopus._canopus")]
pub(crate) struct Writer(Closable<OpenWriter>);

#[pymethods]
impl Writer {
    #[new]
    fn new(py: Python, options: WriterOptions) -> PyResult<Self> {
        let open = detached(py, || OpenWriter::new(&options))?;
        Ok(Self(Closable::new(open)))
    }

    /// Joins the pieces that `prepare` returns on each rank into the mesh `name`.
    fn mesh(&self, py: Python, name: String, prepare: &Bound<PyAny>) -> PyResult<()> {
        let piece = lending::mesh_piece(prepare);
        self.0.with(py, |open| open.add_mesh(name, piece))
    }

    /// Writes the pieces that `prepare` returns as one step, and returns the bytes that they take.
    fn write(
        &self,
        py: Python,
        step: Option<u64>,
        time: Option<f64>,
        prepare: &Bound<PyAny>,
    ) -> PyResult<u64> {
        let lent = lending::call_prepare(prepare);
        let views = lending::views(&lent);
        self.0.with(py, |open| open.write(step, time, views))
    }

    fn close(&self, py: Python) -> PyResult<()> {
        self.0.close(py)
    }
}
