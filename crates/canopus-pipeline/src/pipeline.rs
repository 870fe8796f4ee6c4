//! What the simulation calls. It checks each step on all ranks, and hands it to the engine: at
//! once in time sharing, or through the buffer in space sharing.

use std::sync::Arc;
use std::time::Instant;

use canopus_jobs::{Mesh, MeshPiece};
use smart_core::comm::Communicator;
use smart_core::{Error, Field, Result, Vertices, guarded, require};

use crate::agreement::{StepCall, require_alike};
use crate::costs::{Costs, JobCost};
use crate::demand::Demand;
use crate::engine::{CheckpointOrder, Engine, Finished, RunFile};
use crate::file::{Mode, Spec};
use crate::history::History;
use crate::outcome::Outcome;
use crate::runner::Runner;
use crate::schedule::Schedule;
use crate::stages::{Meshes, Plan, Stamp};
use canopus_expression::nearest;

/// How many finished steps keep their results, beyond those that fit the buffer.
const REMEMBERED_STEPS: usize = 16;

/// A running pipeline.
///
/// Every call but [`Self::wanted`] and [`Self::latest`] is collective, and gives every rank the
/// same answer. After an error the next step can run. A job that fails does not keep the others
/// from their results.
pub struct Pipeline {
    comm: Box<dyn Communicator>,
    runner: Runner,
    demand: Demand,
    schedule: Schedule,
    skips_absent: bool,
    meshes: Arc<Meshes>,
    /// The step that the run began with, even if that step failed.
    first: Option<u64>,
    last_given: Option<u64>,
    /// The step after which this run last wrote a checkpoint.
    last_saved: Option<u64>,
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
        let derived_names = plan.derived_names.clone();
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
        let engine = Engine::open(plan, &*comm)?;
        let run_file = engine.run_file();
        let schedule = Schedule::new(&specs, &engine.checkpoints(), &*comm)?;
        let runner = Runner::start(engine, run.mode, &run.settings, &*comm)?;
        Ok(Self {
            comm,
            runner,
            history: History::new(specs.len(), remembered_steps),
            schedule,
            demand: Demand::new(specs, derived_names),
            skips_absent,
            meshes: Arc::default(),
            first: None,
            last_given: None,
            last_saved: None,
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

    /// The names, in order, of the fields that [`Self::step`] may read at `step` and `time`. No
    /// others need to be lent then. It does not communicate.
    ///
    /// Names such as `x` and `volume`, which have a meaning without a field, are among them only
    /// once a field of that name has been lent.
    pub fn wanted(&self, step: u64, time: f64) -> Vec<String> {
        let due = self.schedule.due(step, time);
        self.demand.fields(&due, &[]).into_iter().collect()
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
            let first = *pipeline.first.get_or_insert(step);
            let lent = fields.as_ref().map_or(&[][..], |fields| fields);
            let call = fields.and_then(|fields| pipeline.check_call(step, time, fields));
            let call = pipeline
                .agree_on(call)
                .map_err(|error| error.within("step"))?;
            pipeline.run_step(call, first, lent)?;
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

    /// Saves the jobs' state after the last step, in `checkpoints` of the output folder. Call it
    /// when the simulation writes a checkpoint of its own. In space sharing it waits for the
    /// buffer.
    ///
    /// A later run takes up the newest checkpoint from before its first step, on any number of
    /// ranks. Statistics and windows over time, k-means, `interval` and `dt` then go on as if the
    /// run had not been broken. Before the first step this does nothing.
    pub fn checkpoint(&mut self) -> Result<()> {
        self.timed(|pipeline| {
            pipeline.wait_for(u64::MAX);
            if let Some(step) = pipeline.last_given
                && pipeline.last_saved != Some(step)
            {
                let last_due = pipeline.schedule.last_due_before(step.saturating_add(1));
                let saved = pipeline
                    .runner
                    .checkpoint(CheckpointOrder { step, last_due });
                saved.map_err(|error| error.within("checkpoint"))?;
                pipeline.last_saved = Some(step);
            }
            pipeline.history.take_failure()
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

    /// Checks all of a step that one rank can.
    fn check_call(&mut self, step: u64, time: f64, fields: &[Field]) -> Result<StepCall> {
        if let Some(last) = self.last_given {
            require!(
                step > last,
                "{step} cannot follow {last}: to go back, open the pipeline again"
            );
        }
        let due = self.schedule.due(step, time);
        let lent: Vec<&str> = fields.iter().map(Field::name).collect();
        if !self.skips_absent {
            self.demand.check(&due, &lent)?;
        }
        let finished_steps = self.runner.finished_on_this_rank();
        Ok(StepCall::new(step, time, due, &lent, finished_steps))
    }

    /// What all ranks have said of the step, unless they disagree. Collective.
    fn agree_on(&mut self, call: Result<StepCall>) -> Result<StepCall> {
        let began = Instant::now();
        let agreed = self.comm.all_reduce(call, StepCall::join);
        // This is the first collective of a step, so its time is that of waiting for slower ranks.
        self.costs.waiting_seconds += began.elapsed().as_secs_f64();
        agreed
    }

    /// Hands the step on which all ranks agree to the engine, unless there is nothing to do.
    fn run_step(&mut self, call: StepCall, first: u64, lent: &[Field]) -> Result<()> {
        for finished in self.runner.take_finished(call.finished_steps) {
            self.take_in(finished);
        }
        let common_names: Vec<&str> = call.common_names.iter().map(String::as_str).collect();
        self.demand.note_lent(&common_names);
        // The first step takes over the output, whether or not a job is due.
        if !call.due.contains(&true) && self.last_given.is_some() {
            return Ok(());
        }
        // Fields that no job reads are not checked or copied.
        let read_names = self.demand.fields(&call.due, &common_names);
        let is_read = |field: &&Field| read_names.contains(field.name());
        let fields: Vec<Field> = lent.iter().filter(is_read).cloned().collect();
        let stamp = Stamp {
            step: call.step,
            time: call.time,
            first,
            due: call.due.clone(),
            meshes: self.meshes.clone(),
            taken_names: self.demand.taken_names.clone(),
        };
        let handed = self.runner.step(stamp, &fields);
        let handed = handed.map_err(|error| error.within(format_args!("step {}", call.step)))?;
        // A job with an interval stays due if its step was dropped.
        let served = if handed.is_dropped {
            &[][..]
        } else {
            &call.due
        };
        self.schedule.advance(call.step, call.time, served);
        self.costs.dropped += u64::from(handed.is_dropped);
        self.costs.waiting_seconds += handed.waited.as_secs_f64();
        for finished in handed.finished {
            self.take_in(finished);
        }
        Ok(())
    }

    fn job_number(&self, job: &str) -> Result<usize> {
        let names = || self.demand.specs.iter().map(|spec| spec.name.as_str());
        names().position(|name| name == job).ok_or_else(|| {
            let suggestion = nearest(job, names());
            Error::usage(format!("there is no job \"{job}\"{suggestion}"))
        })
    }

    /// Takes in the buffer's steps until `step` has finished, or the buffer is empty.
    fn wait_for(&mut self, step: u64) {
        let began = Instant::now();
        while self.history.last_step().is_none_or(|last| last.step < step)
            && let Some(finished) = self.runner.wait()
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
