//! Opening a pipeline, also with jobs of one's own or settings that override its file.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use smart_core::comm::Communicator;
use smart_core::{CombinationMap, Job, Result, guarded};

use crate::agreement::require_alike;
use crate::demand::Demand;
use crate::file::{Options, read_text};
use crate::pipeline::Pipeline;
use crate::stages::{Catalog, Plan};

impl Pipeline {
    /// Opens the pipeline file at `path`, on a duplicate of `comm`.
    pub fn open(path: impl AsRef<Path>, comm: &dyn Communicator) -> Result<Self> {
        Self::builder().open(path, comm)
    }

    /// For jobs of one's own, and other ways to open.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

/// Opens a [`Pipeline`]. All ranks must set it up alike.
#[derive(Default)]
pub struct Builder {
    kinds: Catalog,
    output: Option<PathBuf>,
    threads: Option<usize>,
    overwrite: bool,
    skips_absent: bool,
}

/// The fields that a pipeline reads, the stores that it writes, and whether any job uses a mesh.
#[doc(hidden)]
#[derive(Default, Serialize, Deserialize)]
pub struct Needs {
    pub fields: Vec<String>,
    pub stores: Vec<PathBuf>,
    pub meshes: bool,
    /// Which job reads a field that the source lacks, with the expression that names it.
    pub complaint: Option<String>,
}

impl Builder {
    /// Lets pipeline files use `kind`, which may replace a built-in one.
    ///
    /// `build` makes the job from its table; the pipeline reads `name`, `field`, `fields`,
    /// `record`, `every` and `when` itself. It also reads `each`, `interval`, `where` and, for a
    /// job that [takes weights](Job::takes_weights), `weight`, unless `build` asks for a key of
    /// that name. The job lives for the whole run, and is set up again at each step. `report` turns
    /// its combination map into the step's result.
    #[must_use]
    pub fn register<J: Job + 'static, R: Serialize>(
        mut self,
        kind: &str,
        build: impl Fn(&mut Options) -> Result<J> + 'static,
        report: impl Fn(&J, &CombinationMap<J::Object>) -> R + Clone + Send + 'static,
    ) -> Self {
        self.kinds.register(kind, build, report);
        self
    }

    /// Overrides `output` of `[run]`.
    #[must_use]
    pub fn output(mut self, folder: impl Into<PathBuf>) -> Self {
        self.output = Some(folder.into());
        self
    }

    /// Overrides `threads` of `[run]`.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// With `true`, acts as if `[run]` had `overwrite = true`.
    #[must_use]
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// With `true`, a job whose field is not lent in a step sits that step out. By default the
    /// step fails.
    #[must_use]
    pub fn skip_absent_fields(mut self, skip: bool) -> Self {
        self.skips_absent = skip;
        self
    }

    /// Opens the pipeline file at `path`, which rank 0 reads. Collective.
    pub fn open(self, path: impl AsRef<Path>, comm: &dyn Communicator) -> Result<Pipeline> {
        let path = path.as_ref();
        let source = path.display().to_string();
        let comm = comm.duplicate()?;
        require_alike(&*comm, source.clone(), "the pipeline file")?;
        let text = comm.from_root(|| read_text(path))?;
        self.start(&text, &source, comm)
    }

    /// Opens the pipeline whose file would hold `text`. Collective.
    pub fn open_text(self, text: &str, comm: &dyn Communicator) -> Result<Pipeline> {
        let comm = comm.duplicate()?;
        require_alike(&*comm, text.into(), "the pipeline")?;
        self.start(text, "pipeline", comm)
    }

    /// What the pipeline file at `path` needs of a source whose fields are called `offered`.
    /// Nothing is started.
    #[doc(hidden)]
    pub fn inspect(&self, path: &Path, offered: &[&str]) -> Result<Needs> {
        let text = read_text(path)?;
        let plan = Plan::parse(&text, &path.display().to_string(), &self.kinds)?;
        let mut needs = Needs::default();
        let mut specs = Vec::new();
        for job in plan.jobs {
            needs.meshes |= job.stage.uses_meshes();
            if let Some(store) = job.stage.store() {
                needs.stores.push(store.path.clone());
            }
            specs.push(job.spec);
        }
        let all_due = vec![true; specs.len()];
        let demand = Demand::new(specs, plan.derived_names);
        needs.complaint = demand
            .check(&all_due, offered)
            .err()
            .map(|error| error.to_string());
        needs.fields.extend(demand.fields(&all_due, offered));
        Ok(needs)
    }

    fn start(self, text: &str, source: &str, comm: Box<dyn Communicator>) -> Result<Pipeline> {
        let mut plan = comm.agree(guarded(|| Plan::parse(text, source, &self.kinds)))?;
        if let Some(output) = self.output {
            plan.run.output = output;
        }
        if let Some(threads) = self.threads {
            plan.run.settings.threads = Some(threads);
        }
        plan.run.overwrite |= self.overwrite;
        guarded(|| Pipeline::start(plan, comm, self.skips_absent))
    }
}
