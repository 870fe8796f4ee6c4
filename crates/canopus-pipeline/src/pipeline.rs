//! What the simulation calls. It checks each step on all ranks, and hands it to the engine: at
//! once in time sharing, or through the buffer in space sharing.

use std::sync::Arc;
use std::time::Instant;

use canopus_jobs::{Mesh, MeshPiece};
use smart_core::comm::Communicator;
use smart_core::{Error, Field, Result, SpaceSharing, Vertices, guarded, require};

use crate::agreement::require_alike;
use crate::costs::{Costs, JobCost};
use crate::engine::{Engine, Finished, RunFile};
use crate::file::{Mode, Spec};
use crate::history::History;
use crate::outcome::Outcome;
use crate::stages::{Meshes, Plan, Stamp};
use crate::suggestion::nearest;

/// How many finished steps keep their results, beyond those that fit the buffer.
const REMEMBERED_STEPS: usize = 16;

/// Where the engine is.
enum Runner {
    /// Here, on the simulation's thread.
    TimeSharing(Box<Engine>),
    /// On the thread that empties the buffer.
    SpaceSharing(SpaceSharing<Stamp, Finished>),
}

/// A running pipeline.
///
/// Every call is collective, and gives every rank the same answer. After an error the next step can
/// run. A job that fails does not keep the others from their results.
pub struct Pipeline {
    comm: Box<dyn Communicator>,
    runner: Runner,
    specs: Vec<Spec>,
    skips_absent: bool,
    meshes: Arc<Meshes>,
    /// The step that the run began with, even if that step failed.
    first: Option<u64>,
    last_given: Option<u64>,
    history: History,
    costs: Costs,
    run_file: RunFile,
}

impl Pipeline {
    pub(crate) fn start(
        plan: Plan,
        comm: Box<dyn Communicator>,
        skips_absent: bool,
    ) -> Result<Self> {
        let specs: Vec<Spec> = plan.jobs.iter().map(|job| job.spec.clone()).collect();
        let run = plan.run.clone();
        let mut remembered_steps = REMEMBERED_STEPS;
        if let Mode::SpaceSharing { buffered_steps, .. } = run.mode {
            comm.agree(comm.check_concurrent())?;
            remembered_steps = remembered_steps.saturating_add(buffered_steps);
        }
        let mut costs = Costs::default();
        for spec in &specs {
            costs.jobs.push(JobCost {
                name: spec.name.clone(),
                kind: spec.kind.clone(),
                ..JobCost::default()
            });
        }
        let mut engine = Engine::open(plan, &*comm)?;
        let run_file = engine.run_file();
        let runner = match run.mode {
            Mode::TimeSharing => Runner::TimeSharing(Box::new(engine)),
            Mode::SpaceSharing {
                buffered_steps,
                when_full,
            } => {
                let consume = move |stamp, fields: Option<&[Field]>| Ok(engine.step(stamp, fields));
                let settings = &run.settings;
                let buffer =
                    SpaceSharing::start(&*comm, settings, buffered_steps, when_full, consume)?;
                Runner::SpaceSharing(buffer)
            }
        };
        Ok(Self {
            comm,
            runner,
            history: History::new(specs.len(), remembered_steps),
            specs,
            skips_absent,
            meshes: Arc::default(),
            first: None,
            last_given: None,
            costs,
            run_file,
        })
    }

    /// Takes this rank's piece of the mesh called `name`, in place of any earlier one of that name.
    ///
    /// Fields then name the mesh by [`Field::on_mesh`]. This returns the
    /// [`vertices`](crate::Piece::vertices) of their piece, and their length, which is the number
    /// of vertices over all ranks.
    pub fn mesh(&mut self, name: &str, piece: MeshPiece) -> Result<(Vertices, usize)> {
        self.timed(|pipeline| {
            require_alike(&*pipeline.comm, name.into(), "the mesh's name")?;
            let mesh = Mesh::new(&*pipeline.comm, piece)
                .map_err(|error| error.within(format_args!("mesh \"{name}\"")))?;
            let vertices = mesh.vertices().clone();
            let total_vertices = mesh.total_vertices();
            Arc::make_mut(&mut pipeline.meshes).insert(name.into(), Arc::new(mesh));
            Ok((vertices, total_vertices))
        })
    }

    /// Runs the jobs that are due at `step` on `fields`. Steps must increase within a run.
    ///
    /// In time sharing this returns when the results are written and the stores committed. In space
    /// sharing it returns when the fields are copied, with the error of any earlier step that has
    /// failed.
    pub fn step(&mut self, step: u64, time: f64, fields: &[Field]) -> Result<()> {
        self.step_unless(step, time, Ok(fields))
    }

    /// As [`Self::step`], for a front whose own part of the work may have failed on this rank.
    #[doc(hidden)]
    pub fn step_unless(&mut self, step: u64, time: f64, fields: Result<&[Field]>) -> Result<()> {
        self.timed(|pipeline| {
            let stamp = Stamp {
                step,
                time,
                first: *pipeline.first.get_or_insert(step),
                meshes: pipeline.meshes.clone(),
            };
            let fields = fields.and_then(|fields| pipeline.fields_to_read(step, fields));
            let fields = pipeline
                .agree_on_step(step, fields)
                .map_err(|error| error.within("step"))?;
            pipeline.hand_to_engine(stamp, &fields)?;
            pipeline.last_given = Some(step);
            pipeline.costs.steps += 1;
            pipeline.history.take_failure()
        })
    }

    /// The newest result of `job`, among the steps that have finished on all ranks. It does not
    /// wait.
    pub fn latest(&self, job: &str) -> Result<Option<Outcome>> {
        Ok(self.history.latest(self.job_number(job)?))
    }

    /// The result of `job` at `step`, which is waited for. `None` if the job did not run then.
    ///
    /// The last 16 steps can be asked for, and in space sharing as many more as the buffer holds.
    pub fn result(&mut self, job: &str, step: u64) -> Result<Option<Outcome>> {
        self.timed(|pipeline| {
            let job = pipeline.job_number(job)?;
            require!(
                pipeline.last_given.is_some_and(|last| step <= last),
                "step {step} has not been given to the pipeline"
            );
            pipeline.wait_for(step);
            pipeline.history.take_failure()?;
            pipeline.history.result(job, step)
        })
    }

    /// Waits for the steps in the buffer, and closes the output. Call it before MPI is finalised.
    pub fn finish(mut self) -> Result<Costs> {
        let drained = self.timed(|pipeline| {
            pipeline.wait_for(u64::MAX);
            pipeline.history.take_failure()
        });
        let has_begun = self.history.last_step().is_some_and(|last| last.has_begun);
        let comm = self.comm;
        guarded(|| {
            let costs = comm.all_reduce(Ok(self.costs), |a, b| Ok(a.slowest(b)))?;
            // A run that never began leaves the earlier run's record as it is.
            if has_begun {
                comm.from_root(|| self.run_file.write(Some(&costs)))?;
            }
            drop(self.runner);
            comm.agree(drained)?;
            Ok(costs)
        })
    }

    /// For a front's own agreements between calls.
    #[doc(hidden)]
    pub fn communicator(&self) -> &dyn Communicator {
        &*self.comm
    }

    /// Runs `work`, catches its panics, and counts its time as the simulation's cost.
    fn timed<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let began = Instant::now();
        let outcome = guarded(|| work(self));
        self.costs.host_seconds += began.elapsed().as_secs_f64();
        outcome
    }

    /// Those of `fields` that this step's jobs read. Others are not checked or copied.
    fn fields_to_read<'a>(&self, step: u64, fields: &[Field<'a>]) -> Result<Vec<Field<'a>>> {
        if let Some(last) = self.last_given {
            require!(
                step > last,
                "{step} cannot follow {last}: to go back, open the pipeline again"
            );
        }
        let lent_names = || fields.iter().map(Field::name);
        let mut read_names = Vec::new();
        for spec in self.specs.iter().filter(|spec| spec.is_due(step)) {
            for name in spec.lent_fields() {
                require!(
                    self.skips_absent || lent_names().any(|lent| lent == name),
                    "job \"{}\" reads the field \"{name}\", which was not lent{}",
                    spec.name,
                    nearest(name, lent_names())
                );
                read_names.push(name);
            }
        }
        let is_read = |field: &&Field| read_names.contains(&field.name());
        Ok(fields.iter().filter(is_read).cloned().collect())
    }

    /// Keeps `local` if every rank has its own, and is at `step` too. Collective.
    fn agree_on_step<T>(&mut self, step: u64, local: Result<T>) -> Result<T> {
        let began = Instant::now();
        let ours = local.as_ref().map(|_| step).map_err(Error::clone);
        let agreed = self.comm.all_reduce(ours, |a, b| {
            require!(a == b, "ranks disagree on the step: {a} or {b}");
            Ok(a)
        });
        // This is the first collective of a step, so its time is that of waiting for slower ranks.
        self.costs.waiting_seconds += began.elapsed().as_secs_f64();
        agreed?;
        local
    }

    /// Runs the step, or puts it into the buffer, and takes in the steps that have finished.
    fn hand_to_engine(&mut self, stamp: Stamp, fields: &[Field]) -> Result<()> {
        let step = stamp.step;
        let finished_steps = match &mut self.runner {
            Runner::TimeSharing(engine) => vec![Ok(engine.step(stamp, Some(fields)))],
            Runner::SpaceSharing(buffer) => {
                let fed = buffer
                    .feed(stamp, fields)
                    .map_err(|error| error.within(format_args!("step {step}")))?;
                self.costs.dropped += u64::from(fed.dropped);
                self.costs.waiting_seconds += fed.waited.as_secs_f64();
                fed.finished
            }
        };
        for finished in finished_steps {
            self.take_in(finished);
        }
        Ok(())
    }

    fn job_number(&self, job: &str) -> Result<usize> {
        let names = || self.specs.iter().map(|spec| spec.name.as_str());
        names().position(|name| name == job).ok_or_else(|| {
            let suggestion = nearest(job, names());
            Error::usage(format!("there is no job \"{job}\"{suggestion}"))
        })
    }

    /// Takes in the buffer's steps until `step` has finished, or the buffer is empty.
    fn wait_for(&mut self, step: u64) {
        let began = Instant::now();
        while self.history.last_step().is_none_or(|last| last.step < step)
            && let Runner::SpaceSharing(buffer) = &mut self.runner
            && let Some(finished) = buffer.wait()
        {
            self.take_in(finished);
        }
        self.costs.waiting_seconds += began.elapsed().as_secs_f64();
    }

    /// Adds a step to the costs and to the history.
    fn take_in(&mut self, finished: Result<Finished>) {
        let finished = match finished {
            Ok(finished) => finished,
            Err(error) => return self.history.add_failure(error),
        };
        for (job, cost) in self.costs.jobs.iter_mut().enumerate() {
            cost.seconds += finished.seconds[job];
            cost.runs += u64::from(finished.outcome(job).is_some());
        }
        self.history.add_step(finished);
    }
}
