//! Analyses and refactors a simulation while it runs, as a pipeline file says.
//!
//! ```no_run
//! use canopus_pipeline::{Field, Piece, Pipeline, comm::OneProcess};
//!
//! # let temperature = vec![0.0; 66 * 66];
//! let mut pipeline = Pipeline::open("pipeline.toml", &OneProcess)?;
//! for step in 0..100 {
//!     // ... the simulation advances ...
//!     let piece = Piece::new(&temperature, &[66, 66]).ghosts(&[1, 1], &[1, 1]);
//!     let field = Field::new("temperature", &[64, 64]).piece(piece);
//!     pipeline.step(step, 0.1 * step as f64, &[field])?;
//! }
//! pipeline.finish()?;
//! # Ok::<(), canopus_pipeline::Error>(())
//! ```
//!
//! Under MPI, pass [`comm::Mpi`](smart_core::comm) and give each piece its place with
//! [`Piece::at`]. [`Builder::register`] adds a job of your own.

mod agreement;
mod builder;
mod checkpoints;
mod costs;
mod demand;
mod engine;
mod file;
mod history;
mod kept;
mod outcome;
mod output_names;
mod pipeline;
mod runner;
mod schedule;
mod stages;

pub use builder::Builder;
pub use canopus_jobs::{MeshPiece, TriangleMesh};
pub use costs::{Costs, JobCost};
pub use file::Options;
pub use outcome::Outcome;
pub use pipeline::Pipeline;
pub use smart_core::{
    Attributes, CombinationMap, DType, Element, Error, ErrorKind, Field, Flow, Job, Key, Piece,
    Record, Records, Reducer, Result, Run, Vertices, comm,
};
