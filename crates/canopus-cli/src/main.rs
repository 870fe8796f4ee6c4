//! The `canopus` command.

mod arguments;
mod commands;
mod context;
mod drawing;
mod picture;
mod report;
mod steps;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{ErrorKind, Result, guarded};

use crate::context::{Context, Said};

/// Analyses simulation output, and refactors it into a progressive store within a guaranteed error.
#[derive(Parser)]
#[command(name = "canopus", version)]
struct Call {
    #[command(subcommand)]
    command: Command,
    /// The number of threads in each process [default: the cores that it may use]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Print one JSON object on standard output
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    Replay(commands::replay::Replay),
    Refactor(commands::refactor::Refactor),
    Restore(commands::restore::Restore),
    Blobs(commands::blobs::Blobs),
    Render(commands::render::Render),
    Report(commands::report::Report),
    Info(commands::info::Info),
    Verify(commands::verify::Verify),
    Compare(commands::compare::Compare),
    Migrate(commands::migrate::Migrate),
}

impl Command {
    /// Under a launcher, only `replay` and `refactor` share their work. Rank 0 runs the others.
    fn run(&self, context: &Context) -> Result<Said> {
        match self {
            Self::Replay(command) => command.run(context),
            Self::Refactor(command) => command.run(context),
            _ if context.comm.rank() > 0 => Ok(Said::default()),
            Self::Restore(command) => command.run(context),
            Self::Blobs(command) => command.run(context),
            Self::Render(command) => command.run(context),
            Self::Report(command) => command.run(context),
            Self::Info(command) => command.run(context),
            Self::Verify(command) => command.run(context),
            Self::Compare(command) => command.run(context),
            Self::Migrate(command) => command.run(context),
        }
    }
}

fn main() -> ExitCode {
    let call = Call::parse();
    // Every panic is caught and reported as an error, so the usual message would say it twice.
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| ()));
    }
    match is_launched() {
        true => run_launched(&call).unwrap_or_else(|error| report(&call, Err(error), true)),
        false => run(&call, &OneProcess),
    }
}

/// Whether an MPI launcher, such as `mpirun` or `srun`, started this process.
fn is_launched() -> bool {
    let marks = [
        "OMPI_COMM_WORLD_SIZE",
        "PMIX_RANK",
        "PMI_RANK",
        "PMI_SIZE",
        "MV2_COMM_WORLD_SIZE",
        "PALS_RANKID",
    ];
    marks.iter().any(|name| std::env::var_os(name).is_some())
}

fn run(call: &Call, comm: &dyn Communicator) -> ExitCode {
    let context = Context {
        comm,
        threads: call.threads.map(usize::from),
    };
    let status = report(
        call,
        guarded(|| call.command.run(&context)),
        comm.rank() == 0,
    );
    // A launcher ends all ranks when one fails, so none may leave before rank 0 has said why.
    _ = comm.agree(Ok(()));
    status
}

fn report(call: &Call, outcome: Result<Said>, speaks: bool) -> ExitCode {
    let failure = outcome
        .as_ref()
        .map_or_else(Some, |said| said.failure.as_ref());
    if speaks {
        let answer = match &outcome {
            Ok(said) => Some(if call.json {
                said.json.to_string()
            } else {
                said.text.clone()
            }),
            Err(error) => call
                .json
                .then(|| serde_json::json!({ "error": error.to_string() }).to_string()),
        };
        // A closed pipe, as after `| head`, is no failure of the command.
        answer
            .iter()
            .for_each(|answer| _ = writeln!(std::io::stdout(), "{answer}"));
        failure
            .iter()
            .for_each(|error| _ = writeln!(std::io::stderr(), "canopus: {error}"));
    }
    ExitCode::from(failure.map_or(0, |error| {
        if error.kind() == ErrorKind::Usage {
            2
        } else {
            1
        }
    }))
}

#[cfg(feature = "mpi")]
fn run_launched(call: &Call) -> Result<ExitCode> {
    let world = smart_core::comm::MpiWorld::start()?;
    let comm = world.communicator()?;
    Ok(run(call, &comm))
}

#[cfg(not(feature = "mpi"))]
fn run_launched(_: &Call) -> Result<ExitCode> {
    Err(smart_core::Error::usage(
        "this canopus was built without MPI: start it without a launcher",
    ))
}
