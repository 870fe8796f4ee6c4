//! Runs a pipeline's jobs on each step and writes what they find, on whichever thread the mode gives it.

mod arrays;
mod results;
mod step;
mod stores;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use canopus_jobs::Mesh;
use serde::Serialize;
use serde_json::Value;
use smart_core::comm::Communicator;
use smart_core::{Error, Field, Result, Scheduler, require};

use self::results::Results;
pub(crate) use self::results::{RESULTS_FILE, RUN_FILE, RunFile};
use self::stores::OpenStore;
use crate::Outcome;
use crate::file::{Plan, Planned};

/// The meshes that have been lent, by name.
pub(crate) type Meshes = BTreeMap<String, Arc<Mesh>>;

/// What goes with a step's fields.
pub(crate) struct Stamp {
    pub(crate) step: u64,
    pub(crate) time: f64,
    /// The step that this run began with.
    pub(crate) first: u64,
    pub(crate) meshes: Arc<Meshes>,
}

/// What came of a step. But for the seconds, it is the same on every rank.
pub(crate) struct Finished {
    pub(crate) step: u64,
    /// By job.
    results: Vec<Option<Arc<Value>>>,
    pub(crate) seconds: Vec<f64>,
    pub(crate) errors: Vec<Error>,
    /// Whether the run has taken over the output.
    pub(crate) has_begun: bool,
}

impl Finished {
    pub(crate) fn outcome(&self, job: usize) -> Option<Outcome> {
        Some(Outcome {
            step: self.step,
            value: self.results[job].clone()?,
        })
    }
}

pub(crate) struct Engine {
    scheduler: Scheduler,
    jobs: Vec<Planned>,
    output: PathBuf,
    results: Option<Results>,
    stores: Vec<OpenStore>,
    overwrite: bool,
    has_begun: bool,
}

#[derive(Serialize)]
struct Line<'a> {
    step: u64,
    time: f64,
    #[serde(flatten)]
    content: Content<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Content<'a> {
    Result { job: &'a str, result: &'a Value },
    Dropped { dropped: bool },
}

/// Relative paths start from rank 0's working folder, as it is when the pipeline opens.
fn absolute_on_root(path: &Path, comm: &dyn Communicator) -> Result<PathBuf> {
    let named = |cause| {
        Error::usage(format!(
            "\"{}\" is not a folder's name: {cause}",
            path.display()
        ))
    };
    comm.from_root(|| std::path::absolute(path).map(OsString::from).map_err(named))
        .map(PathBuf::from)
}

impl Engine {
    pub(crate) fn open(plan: Plan, comm: &dyn Communicator) -> Result<Self> {
        let (scheduler, output, mut results) = (
            Scheduler::new(comm, &plan.settings)?,
            absolute_on_root(&plan.output, comm)?,
            None,
        );
        comm.from_root(|| Results::open(&output).map(|opened| results = Some(opened)))?;
        let stores = OpenStore::open_all(&plan.jobs, comm)?;
        Ok(Self {
            scheduler,
            jobs: plan.jobs,
            output,
            results,
            stores,
            overwrite: plan.overwrite,
            has_begun: false,
        })
    }

    pub(crate) fn run_file(&self) -> RunFile {
        RunFile {
            folder: self.output.clone(),
            stores: self.stores.iter().map(|store| store.path.clone()).collect(),
        }
    }

    /// Runs a step, or with no `fields` records that it was dropped.
    pub(crate) fn step(&mut self, stamp: Stamp, fields: Option<&[Field]>) -> Finished {
        let (results, seconds) = (vec![None; self.jobs.len()], vec![0.0; self.jobs.len()]);
        let mut finished = Finished {
            step: stamp.step,
            results,
            seconds,
            errors: Vec::new(),
            has_begun: false,
        };
        let outcome = self.begin(stamp.first).and_then(|()| {
            let ran = fields.map_or(Ok(()), |fields| {
                self.run_jobs(&stamp, fields, &mut finished)
            });
            self.commit(&mut finished);
            ran.and(self.record(&stamp, &finished, fields.is_none()))
        });
        finished.errors.extend(outcome.err());
        Finished {
            has_begun: self.has_begun,
            ..finished
        }
    }

    /// Before the first step: replaces what an earlier run wrote from that step on.
    fn begin(&mut self, first: u64) -> Result<()> {
        if self.has_begun {
            return Ok(());
        }
        let comm = self.scheduler.communicator();
        let replaces_all = comm.from_root(|| {
            let logged = self.results.as_ref().map_or(Ok(None), Results::first_step)?.map(|step| (step, &self.output));
            let stored = self.stores.iter().filter_map(|store| Some((store.first_step()?, &store.path)));
            let Some((_, place)) = logged.into_iter().chain(stored).min().filter(|&(earliest, _)| first <= earliest) else { return Ok(false) };
            require!(
                self.overwrite,
                "starting at step {first} would replace all of the run in {}: set overwrite = true in [run] (--overwrite in replay), or write elsewhere",
                place.display()
            );
            Ok(true)
        })?;
        let run_file = self.run_file();
        comm.from_root(|| {
            self.results
                .iter_mut()
                .try_for_each(|results| results.restart(first))
                .and_then(|()| run_file.write(None))
        })?;
        self.stores
            .iter_mut()
            .try_for_each(|store| store.restart(comm, first, replaces_all))?;
        self.has_begun = true;
        Ok(())
    }

    /// A `refactor` job has a result only once its store has the step for good.
    fn commit(&mut self, finished: &mut Finished) {
        for store in &mut self.stores {
            let began = std::time::Instant::now();
            let committed = store
                .commit()
                .inspect_err(|error| finished.errors.push(error.clone()));
            for &job in &store.jobs {
                finished.seconds[job] += began.elapsed().as_secs_f64() / store.jobs.len() as f64;
                finished.results[job].take_if(|_| committed != Ok(true));
            }
        }
    }

    fn record(&mut self, stamp: &Stamp, finished: &Finished, is_dropped: bool) -> Result<()> {
        self.scheduler.communicator().from_root(|| {
            let results = self.jobs.iter().zip(&finished.results);
            let results = results.filter_map(|(job, result)| {
                Some(Content::Result {
                    job: &job.spec.name,
                    result: result.as_deref()?,
                })
            });
            let mut text = Vec::new();
            for content in results.chain(is_dropped.then_some(Content::Dropped { dropped: true })) {
                serde_json::to_writer(
                    &mut text,
                    &Line {
                        step: stamp.step,
                        time: stamp.time,
                        content,
                    },
                )
                .map_err(|cause| Error::job(cause.to_string()))?;
                text.push(b'\n');
            }
            self.results
                .iter_mut()
                .try_for_each(|results| results.append(&text))
        })
    }
}
