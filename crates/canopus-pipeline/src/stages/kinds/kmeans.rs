//! `kmeans`: clusters of records, by Lloyd's algorithm.

use canopus_jobs::{KMeans, KMeansSeeding};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use smart_core::comm::Communicator;
use smart_core::{AnyTask, Result, Task};

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::reduction::one_task;
use crate::stages::saved::SavedArrays;
use crate::stages::stage::{Progress, Stage, Turn, to_json};

pub(super) const KIND: Kind = Kind {
    name: "kmeans",
    yields: Yield::keys(&["centroids", "sizes", "inertia", "since"]),
    build,
};

fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_fields(options)?;
    draft.accept_where(options)?;
    let k = options.require("k")?;
    let iterations = options.require("iterations")?;
    let seed = options.get("seed")?.unwrap_or(0);
    let width = draft.width();
    let seeding = options.blame("k", KMeansSeeding::new(k, seed))?;
    options.blame("iterations", KMeans::new(&[vec![0.0]], iterations))?;
    let Some(init) = options.get::<Vec<Vec<f64>>>("init")? else {
        return Ok(Box::new(SeededKMeans {
            k,
            width,
            iterations,
            phase: Phase::Seeding(Task::new(seeding)),
        }));
    };
    if init.len() != k || init.iter().any(|centroid| centroid.len() != width) {
        let message = format!("init must be k = {k} centroids of {width} values each");
        return Err(options.refuse("init", message));
    }
    let job = options.blame("init", KMeans::new(&init, iterations))?;
    Ok(one_task(job, KMeans::result))
}

/// Starts from k-means++, and at later steps from the last centroids.
struct SeededKMeans {
    k: usize,
    width: usize,
    iterations: usize,
    phase: Phase,
}

enum Phase {
    Seeding(Task<'static, KMeansSeeding>),
    Clustering {
        task: Task<'static, KMeans>,
        /// The step that gave the seeds.
        since: u64,
    },
}

/// What a checkpoint holds.
#[derive(Serialize, Deserialize)]
struct Saved {
    centroids: Vec<Vec<f64>>,
    since: u64,
}

impl Stage for SeededKMeans {
    fn task(&mut self) -> Option<AnyTask<'_>> {
        match &mut self.phase {
            Phase::Seeding(task) => Some(task.as_any()),
            Phase::Clustering { task, .. } => Some(task.as_any()),
        }
    }

    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let seeds = match &self.phase {
            Phase::Seeding(task) => task.job().result(),
            Phase::Clustering { task, since } => {
                return Ok(Progress::done(task.job().result(task.map()))?.since(*since));
            }
        };
        let Some(seeds) = seeds else {
            return Ok(Progress::done(self.result_without_records())?.since(turn.stamp.step));
        };
        self.start_from(&seeds, turn.stamp.step)?;
        Ok(Progress::AnotherPass)
    }

    fn save(&self, _: &dyn Communicator, _: &SavedArrays) -> Result<Value> {
        let Phase::Clustering { task, since } = &self.phase else {
            return Ok(Value::Null);
        };
        to_json(Saved {
            centroids: task.job().result(task.map()).centroids,
            since: *since,
        })
    }

    fn take_up(&mut self, state: Value, _: SavedArrays) {
        if let Ok(Saved { centroids, since }) = serde_json::from_value(state)
            && centroids.len() == self.k
            && centroids[0].len() == self.width
        {
            // If they are no centroids after all, the job is seeded, and `since` shows that.
            _ = self.start_from(&centroids, since);
        }
    }
}

impl SeededKMeans {
    fn start_from(&mut self, centroids: &[Vec<f64>], since: u64) -> Result<()> {
        let job = KMeans::new(centroids, self.iterations)?.keep_going();
        let task = Task::new(job);
        self.phase = Phase::Clustering { task, since };
        Ok(())
    }

    /// The result of a step in which every record is missing, so that nothing can be a seed.
    fn result_without_records(&self) -> Value {
        let centroids = vec![vec![Value::Null; self.width]; self.k];
        json!({ "centroids": centroids, "sizes": vec![0; self.k], "inertia": 0.0 })
    }
}
