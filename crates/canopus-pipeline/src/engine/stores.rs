//! The stores of a pipeline, and which jobs write to each.

use std::time::Instant;

use smart_core::comm::Communicator;
use smart_core::{Result, require};

use super::finished::Finished;
use super::paths::absolute_on_root;
use crate::stages::{OpenStore, PlannedJob, Spec, StepOutcome, StoreRequest};

/// A store, before or after it is opened, and the numbers of the jobs that write to it.
struct Shared<S> {
    store: S,
    jobs: Vec<usize>,
}

pub(super) struct Stores(Vec<Shared<OpenStore>>);

impl Stores {
    /// Opens each store that one of `jobs` asks for. Collective.
    pub(super) fn open(jobs: &[PlannedJob], comm: &dyn Communicator) -> Result<Self> {
        let mut requests: Vec<Shared<StoreRequest>> = Vec::new();
        for (number, job) in jobs.iter().enumerate() {
            let Some(request) = job.stage.store() else {
                continue;
            };
            let mut request = request.clone();
            request.path = absolute_on_root(&request.path, comm)?;
            let is_same = |known: &&mut Shared<StoreRequest>| known.store.path == request.path;
            match requests.iter_mut().find(is_same) {
                Some(known) => known.add_job(number, request, jobs)?,
                None => requests.push(Shared {
                    store: request,
                    jobs: vec![number],
                }),
            }
        }
        let mut stores = Vec::new();
        for Shared { store, jobs } in requests {
            let store = OpenStore::open(store, comm)?;
            stores.push(Shared { store, jobs });
        }
        Ok(Self(stores))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &OpenStore> {
        self.0.iter().map(|shared| &shared.store)
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut OpenStore> {
        self.0.iter_mut().map(|shared| &mut shared.store)
    }

    /// The store that `job` writes to.
    pub(super) fn of_job(&mut self, job: usize) -> Option<&mut OpenStore> {
        let mut all = self.0.iter_mut();
        let shared = all.find(|shared| shared.jobs.contains(&job))?;
        Some(&mut shared.store)
    }

    /// Whether two jobs write to one store.
    pub(super) fn is_shared_by(&self, a: usize, b: usize) -> bool {
        let has_both = |shared: &Shared<_>| shared.jobs.contains(&a) && shared.jobs.contains(&b);
        self.0.iter().any(has_both)
    }

    /// Commits the step. A job keeps its result only if its store has the step for good.
    pub(super) fn commit(&mut self, finished: &mut Finished) {
        for Shared { store, jobs } in &mut self.0 {
            let began = Instant::now();
            let outcome = store.commit();
            let seconds_each = began.elapsed().as_secs_f64() / jobs.len() as f64;
            for &job in jobs.iter() {
                finished.seconds[job] += seconds_each;
                if outcome != Ok(StepOutcome::Committed) {
                    finished.results[job] = None;
                }
            }
            finished.errors.extend(outcome.err());
        }
    }
}

impl Shared<StoreRequest> {
    /// Lets the job with this `number` write to a store that earlier ones write to.
    fn add_job(&mut self, number: usize, request: StoreRequest, all: &[PlannedJob]) -> Result<()> {
        let spec = &all[number].spec;
        let name = &spec.name;
        for &earlier in &self.jobs {
            require!(
                !write_the_same(spec, &all[earlier].spec),
                "job \"{name}\" puts a field into {} that an earlier job puts there too",
                request.path.display()
            );
        }
        if self.store.tiers.is_empty() {
            self.store.tiers = request.tiers.clone();
        }
        require!(
            request.tiers.is_empty() || request.tiers == self.store.tiers,
            "job \"{name}\" gives its store other tiers than an earlier job"
        );
        self.jobs.push(number);
        Ok(())
    }
}

/// Whether two jobs store one field, with no condition that could make them take turns.
fn write_the_same(a: &Spec, b: &Spec) -> bool {
    let is_in_b = |field| b.reads.members.contains(field);
    a.reads.members.iter().any(is_in_b) && a.when.is_none() && b.when.is_none()
}
