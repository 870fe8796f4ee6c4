//! The command line of the benchmarks.

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, ValueEnum)]
pub enum Experiment {
    /// The nine analytics against C
    Analytics,
    /// Expressions against fused C loops, and reproducible sums against plain ones
    Questions,
    /// Extra memory for each of those, on one large step
    QuestionsMemory,
    /// Jobs on memory with ghosts, in Fortran order, in f32, with a fill value and in blocks
    Layouts,
    /// The cost of the trait, of sharing a pass, of a copy, and of a step
    Runtime,
    /// Two threads against one, or under a launcher two ranks against one
    Scaling,
    /// Extra memory for one large step
    Memory,
    /// Extra memory for the results that a pipeline remembers
    KeptResults,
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
pub struct Arguments {
    pub experiment: Experiment,
    /// The values on each rank, a multiple of 64,000
    #[arg(long, default_value_t = 16_000_000)]
    pub values: usize,
    #[arg(long, default_value_t = 5)]
    pub repeats: usize,
    #[arg(long, default_value_t = 1)]
    pub threads: usize,
    /// The shared library of the C baselines
    #[arg(long, default_value = "target/bench/baselines.so")]
    pub baselines: PathBuf,
    /// An empty folder that all ranks see
    #[arg(long, default_value = "target/bench/scratch")]
    pub scratch: PathBuf,
    /// Only what has this in its name
    #[arg(long, default_value = "")]
    pub only: String,
}
