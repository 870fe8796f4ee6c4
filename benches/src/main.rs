//! The timed half of `scripts/bench`. An experiment prints a JSON object for each thing measured.

mod analytics;
mod arguments;
mod baselines;
mod layouts;
mod memory;
mod mesh;
mod messages;
mod questions;
mod runtime;
mod scaling;
mod stepper;
mod store;
mod timing;

use clap::Parser;
use smart_core::Result;
use smart_core::comm::MpiWorld;

use crate::arguments::{Arguments, Experiment};
use crate::timing::Bench;

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let world = MpiWorld::start()?;
    let comm = world.communicator()?;
    let bench = Bench {
        comm: &comm,
        arguments: &arguments,
    };
    match arguments.experiment {
        Experiment::Analytics => analytics::run(&bench),
        Experiment::Questions => questions::run(&bench),
        Experiment::QuestionsMemory => questions::memory(&bench),
        Experiment::Layouts => layouts::run(&bench),
        Experiment::Runtime => runtime::run(&bench),
        Experiment::Scaling => scaling::run(&bench),
        Experiment::Memory => memory::large_step(&bench),
        Experiment::KeptResults => memory::kept_results(&bench),
        Experiment::Emission => memory::emission(&bench),
        Experiment::Store => store::run(&bench),
        Experiment::Mesh => mesh::run(&bench),
        Experiment::Messages => messages::run(&bench),
    }
}
