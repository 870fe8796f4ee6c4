//! What the simulation calls. It checks each step on all ranks, and hands it to the engine: at once in
//! time sharing, or through the buffer in space sharing.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use canopus_jobs::{Mesh, MeshPiece};
use smart_core::comm::Communicator;
use smart_core::{Error, Field, Result, SpaceSharing, Vertices, guarded, require};

use crate::builder::require_alike;
use crate::engine::{Engine, Finished, Meshes, RunFile, Stamp};
use crate::file::{Plan, Spec, nearest};
use crate::{Builder, Costs, JobCost, Outcome};

/// How many finished steps keep their results, beyond those that fit the buffer.
const REMEMBERED_STEPS: usize = 16;

enum Mode {
    TimeSharing(Box<Engine>),
    SpaceSharing(SpaceSharing<Stamp, Finished>),
}

/// A running pipeline.
///
/// Every call is collective, and gives every rank the same answer. After an error the next step can
/// run. A job that fails does not keep the others from their results.
pub struct Pipeline {
    comm: Box<dyn Communicator>,
    mode: Mode,
    specs: Vec<Spec>,
    skips_absent: bool,
    meshes: Arc<Meshes>,
    /// The step that the run began with, even if that step failed.
    first: Option<u64>,
    last_given: Option<u64>,
    recent: VecDeque<Finished>,
    remembered: usize,
    latest: Vec<Option<Outcome>>,
    /// The errors of finished steps that no call has returned yet.
    failures: Vec<Error>,
    costs: Costs,
    run_file: RunFile,
}

impl Pipeline {
    /// Opens the pipeline file at `path`, on a duplicate of `comm`.
    pub fn open(path: impl AsRef<Path>, comm: &dyn Communicator) -> Result<Self> {
        Self::builder().open(path, comm)
    }

    /// For jobs of one's own, and other ways to open.
    pub fn builder() -> Builder {
        Builder::default()
    }

    pub(crate) fn start(
        plan: Plan,
        comm: Box<dyn Communicator>,
        skips_absent: bool,
    ) -> Result<Self> {
        let (specs, settings, buffer): (Vec<_>, _, _) = (
            plan.jobs.iter().map(|job| job.spec.clone()).collect(),
            plan.settings.clone(),
            plan.buffer,
        );
        if buffer.is_some() {
            comm.agree(comm.check_concurrent())?;
        }
        let jobs = specs.iter().map(|spec| JobCost {
            name: spec.name.clone(),
            kind: spec.kind.clone(),
            ..JobCost::default()
        });
        let costs = Costs {
            jobs: jobs.collect(),
            ..Costs::default()
        };
        let mut engine = Engine::open(plan, &*comm)?;
        let run_file = engine.run_file();
        let mode = match buffer {
            None => Mode::TimeSharing(Box::new(engine)),
            Some((cells, when_full)) => {
                let consume = move |stamp, fields: Option<&[Field]>| Ok(engine.step(stamp, fields));
                Mode::SpaceSharing(SpaceSharing::start(
                    &*comm, &settings, cells, when_full, consume,
                )?)
            }
        };
        let (latest, remembered) = (
            vec![None; specs.len()],
            REMEMBERED_STEPS + buffer.map_or(0, |(cells, _)| cells),
        );
        let (meshes, first, last_given, recent, failures) = Default::default();
        Ok(Self {
            comm,
            mode,
            specs,
            skips_absent,
            meshes,
            first,
            last_given,
            recent,
            remembered,
            latest,
            failures,
            costs,
            run_file,
        })
    }

    /// Takes this rank's piece of the mesh called `name`, in place of any earlier one of that name.
    ///
    /// Fields then name the mesh by [`Field::on_mesh`]. This returns the [`vertices`](crate::Piece::vertices)
    /// of their piece, and their length, which is the number of vertices over all ranks.
    pub fn mesh(&mut self, name: &str, piece: MeshPiece) -> Result<(Vertices, usize)> {
        self.timed(|pipeline| {
            require_alike(&*pipeline.comm, name.into(), "the mesh's name")?;
            let mesh = Mesh::new(&*pipeline.comm, piece)
                .map_err(|error| error.within(format_args!("mesh \"{name}\"")))?;
            let vertices = (mesh.vertices().clone(), mesh.total_vertices());
            Arc::make_mut(&mut pipeline.meshes).insert(name.into(), Arc::new(mesh));
            Ok(vertices)
        })
    }

    /// Runs the jobs that are due at `step` on `fields`. Steps must increase within a run.
    ///
    /// In time sharing this returns when the results are written and the stores committed. In space
    /// sharing it returns when the fields are copied, with the error of any earlier step that has failed.
    pub fn step(&mut self, step: u64, time: f64, fields: &[Field]) -> Result<()> {
        self.step_unless(step, time, Ok(fields))
    }

    /// As [`Self::step`], for a front whose own part of the work may have failed on this rank alone.
    #[doc(hidden)]
    pub fn step_unless(&mut self, step: u64, time: f64, fields: Result<&[Field]>) -> Result<()> {
        self.timed(|pipeline| {
            let stamp = Stamp {
                step,
                time,
                first: *pipeline.first.get_or_insert(step),
                meshes: pipeline.meshes.clone(),
            };
            let (wanted, began) = (
                fields.and_then(|fields| pipeline.wanted(step, fields)),
                Instant::now(),
            );
            let agreed = pipeline.comm.all_reduce(
                wanted.as_ref().map(|_| step).map_err(Error::clone),
                |a, b| {
                    require!(a == b, "ranks disagree on the step: {a} or {b}");
                    Ok(a)
                },
            );
            pipeline.costs.waiting_seconds += began.elapsed().as_secs_f64();
            let wanted = agreed.and(wanted).map_err(|error| error.within("step"))?;
            let finished = match &mut pipeline.mode {
                Mode::TimeSharing(engine) => vec![Ok(engine.step(stamp, Some(&wanted)))],
                Mode::SpaceSharing(buffer) => {
                    let fed = buffer
                        .feed(stamp, &wanted)
                        .map_err(|error| error.within(format_args!("step {step}")))?;
                    pipeline.costs.dropped += u64::from(fed.dropped);
                    pipeline.costs.waiting_seconds += fed.waited.as_secs_f64();
                    fed.finished
                }
            };
            (pipeline.last_given, pipeline.costs.steps) = (Some(step), pipeline.costs.steps + 1);
            finished
                .into_iter()
                .for_each(|finished| pipeline.take_in(finished));
            pipeline.take_failure()
        })
    }

    /// The newest result of `job`, among the steps that have finished on all ranks. It does not wait.
    pub fn latest(&self, job: &str) -> Result<Option<Outcome>> {
        Ok(self.latest[self.job_number(job)?].clone())
    }

    /// The result of `job` at `step`, which is waited for. `None` if the job did not run then.
    ///
    /// The last 16 steps can be asked for, and in space sharing as many more as the buffer holds.
    pub fn result(&mut self, job: &str, step: u64) -> Result<Option<Outcome>> {
        self.timed(|pipeline| {
            let job = pipeline.job_number(job)?;
            require!(
                Some(step) <= pipeline.last_given,
                "step {step} has not been given to the pipeline"
            );
            pipeline.wait_for(step);
            pipeline.take_failure()?;
            let is_forgotten =
                pipeline.recent.len() == pipeline.remembered && step < pipeline.recent[0].step;
            require!(
                !is_forgotten,
                "the results of step {step} are no longer held: read results.jsonl"
            );
            Ok(pipeline
                .recent
                .iter()
                .find(|finished| finished.step == step)
                .and_then(|finished| finished.outcome(job)))
        })
    }

    /// Waits for the steps in the buffer, and closes the output. Call it before MPI is finalised.
    pub fn finish(mut self) -> Result<Costs> {
        let drained = self.timed(|pipeline| {
            pipeline.wait_for(u64::MAX);
            pipeline.take_failure()
        });
        let Self {
            comm,
            mode,
            costs,
            run_file,
            recent,
            ..
        } = self;
        guarded(|| {
            let costs = comm.all_reduce(Ok(costs), |a, b| Ok(a.slowest(b)))?;
            // A run that never began leaves the earlier run's record as it is.
            if recent.back().is_some_and(|finished| finished.has_begun) {
                comm.from_root(|| run_file.write(Some(&costs)))?;
            }
            drop(mode);
            comm.agree(drained).map(|()| costs)
        })
    }

    /// For a front's own agreements between calls.
    #[doc(hidden)]
    pub fn communicator(&self) -> &dyn Communicator {
        &*self.comm
    }

    fn timed<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let began = Instant::now();
        let outcome = guarded(|| work(self));
        self.costs.host_seconds += began.elapsed().as_secs_f64();
        outcome
    }

    /// The fields that this step's jobs read. Others are not checked or copied.
    fn wanted<'a>(&self, step: u64, fields: &[Field<'a>]) -> Result<Vec<Field<'a>>> {
        if let Some(last) = self.last_given {
            require!(
                step > last,
                "{step} cannot follow {last}: to go back, open the pipeline again"
            );
        }
        let due = || self.specs.iter().filter(|spec| spec.is_due(step));
        for (spec, name) in due().flat_map(|spec| spec.lent_fields().map(move |name| (spec, name)))
        {
            let lent = || fields.iter().map(Field::name);
            let is_fine = self.skips_absent || lent().any(|lent| lent == name);
            require!(
                is_fine,
                "job \"{}\" reads the field \"{name}\", which was not lent{}",
                spec.name,
                nearest(name, lent())
            );
        }
        Ok(fields
            .iter()
            .filter(|field| {
                due()
                    .flat_map(Spec::lent_fields)
                    .any(|name| name == field.name())
            })
            .cloned()
            .collect())
    }

    fn job_number(&self, job: &str) -> Result<usize> {
        let names = || self.specs.iter().map(|spec| spec.name.as_str());
        names().position(|name| name == job).ok_or_else(|| {
            Error::usage(format!(
                "there is no job \"{job}\"{}",
                nearest(job, names())
            ))
        })
    }

    fn wait_for(&mut self, step: u64) {
        let began = Instant::now();
        while self
            .recent
            .back()
            .is_none_or(|finished| finished.step < step)
            && let Mode::SpaceSharing(buffer) = &mut self.mode
            && let Some(finished) = buffer.wait()
        {
            self.take_in(finished);
        }
        self.costs.waiting_seconds += began.elapsed().as_secs_f64();
    }

    fn take_in(&mut self, finished: Result<Finished>) {
        let mut finished = match finished {
            Ok(finished) => finished,
            Err(error) => return self.failures.push(error),
        };
        self.failures.extend(
            finished
                .errors
                .drain(..)
                .map(|error| error.within(format_args!("step {}", finished.step))),
        );
        for (job, cost) in self.costs.jobs.iter_mut().enumerate() {
            cost.seconds += finished.seconds[job];
            if let Some(outcome) = finished.outcome(job) {
                (cost.runs, self.latest[job]) = (cost.runs + 1, Some(outcome));
            }
        }
        if self.recent.len() == self.remembered {
            self.recent.pop_front();
        }
        self.recent.push_back(finished);
    }

    fn take_failure(&mut self) -> Result<()> {
        match std::mem::take(&mut self.failures).as_slice() {
            [] => Ok(()),
            [only] => Err(only.clone()),
            all => Err(all[0]
                .clone()
                .within(format_args!("the first of {} failures", all.len()))),
        }
    }
}
