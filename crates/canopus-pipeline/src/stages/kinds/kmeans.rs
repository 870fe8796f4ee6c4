//! `kmeans`: clusters of records, by Lloyd's algorithm.

use canopus_jobs::{KMeans, KMeansSeeding};
use serde_json::{Value, json};
use smart_core::{AnyTask, Result, Task};

use crate::file::{Options, Spec, Yield};
use crate::stages::kind::Kind;
use crate::stages::reduction::one_task;
use crate::stages::stage::{Progress, Stage, Turn};

pub(super) const KIND: Kind = Kind {
    name: "kmeans",
    yields: Yield::keys(&["centroids", "sizes", "inertia"]),
    build,
};

fn build(options: &mut Options, spec: &Spec) -> Result<Box<dyn Stage>> {
    let k = options.require("k")?;
    let iterations = options.require("iterations")?;
    let seed = options.get("seed")?.unwrap_or(0);
    let width = spec.width();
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
    Clustering(Task<'static, KMeans>),
}

impl Stage for SeededKMeans {
    fn task(&mut self) -> Option<AnyTask<'_>> {
        match &mut self.phase {
            Phase::Seeding(task) => Some(task.as_any()),
            Phase::Clustering(task) => Some(task.as_any()),
        }
    }

    fn advance(&mut self, _: &mut Turn) -> Result<Progress> {
        let seeds = match &self.phase {
            Phase::Seeding(task) => task.job().result(),
            Phase::Clustering(task) => return Progress::done(task.job().result(task.map())),
        };
        let Some(seeds) = seeds else {
            return Progress::done(self.result_without_records());
        };
        let job = KMeans::new(&seeds, self.iterations)?.keep_going();
        self.phase = Phase::Clustering(Task::new(job));
        Ok(Progress::AnotherPass)
    }
}

impl SeededKMeans {
    /// The result of a step in which every record is missing, so that nothing can be a seed.
    fn result_without_records(&self) -> Value {
        let centroids = vec![vec![Value::Null; self.width]; self.k];
        json!({ "centroids": centroids, "sizes": vec![0; self.k], "inertia": 0.0 })
    }
}
