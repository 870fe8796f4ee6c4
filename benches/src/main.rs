//! The timed half of `scripts/bench`. Each experiment prints one JSON object for each thing measured.

mod analytics;
mod memory;
mod mesh;
mod messages;
mod runtime;
mod store;
mod timing;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use smart_core::Result;
use smart_core::comm::MpiWorld;

use crate::timing::Bench;

#[derive(Clone, Copy, ValueEnum)]
enum Experiment {
    /// The nine analytics against C
    Analytics,
    /// The cost of the trait, of sharing a pass, of a copy, and of a step
    Runtime,
    /// Two threads against one, or under a launcher two ranks against one
    Scaling,
    /// Extra memory for one large step
    Memory,
    /// Early emission on and off
    Emission,
    /// Stores with ten times the steps and the values
    Store,
    /// The levels of a large mesh, and a step on it
    Mesh,
    /// The messages of a step, on up to 64 ranks
    Messages,
}

#[derive(Parser)]
struct Arguments {
    experiment: Experiment,
    /// The values on each rank, a multiple of 64,000
    #[arg(long, default_value_t = 16_000_000)]
    values: usize,
    #[arg(long, default_value_t = 5)]
    repeats: usize,
    #[arg(long, default_value_t = 1)]
    threads: usize,
    /// The shared library of the C baselines
    #[arg(long, default_value = "target/bench/baselines.so")]
    baselines: PathBuf,
    /// An empty folder that all ranks see
    #[arg(long, default_value = "target/bench/scratch")]
    scratch: PathBuf,
    /// Only what has this in its name
    #[arg(long, default_value = "")]
    only: String,
}

fn main() -> Result<()> {
    let (arguments, world) = (Arguments::parse(), MpiWorld::start()?);
    let comm = world.communicator()?;
    let bench = Bench {
        comm: &comm,
        arguments: &arguments,
    };
    match arguments.experiment {
        Experiment::Analytics => analytics::run(&bench),
        Experiment::Runtime => runtime::run(&bench),
        Experiment::Scaling => runtime::scaling(&bench),
        Experiment::Memory => memory::large_step(&bench),
        Experiment::Emission => memory::emission(&bench),
        Experiment::Store => store::run(&bench),
        Experiment::Mesh => mesh::run(&bench),
        Experiment::Messages => messages::run(&bench),
    }
}
