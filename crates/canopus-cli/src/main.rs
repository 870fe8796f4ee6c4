//! The `canopus` command.

mod answer;
mod arguments;
mod commands;
mod context;
mod drawing;
mod inputs;
mod interval;
mod loader;
mod outputs;
mod picture;
mod region;
mod report;
mod steps;
mod text;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use serde_json::json;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Error, ErrorKind, Result, guarded};

use crate::answer::Answer;
use crate::context::Context;

/// Analyses simulation output, and refactors it into a progressive store within a guaranteed error.
#[derive(Parser)]
#[command(name = "canopus", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
    /// The number of threads in each process [default: the cores that it may use]
    #[arg(
        long,
        global = true,
        value_name = "N",
        value_parser = clap::value_parser!(u16).range(1..=4096)
    )]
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
    fn run(&self, context: &Context) -> Result<Answer> {
        match self {
            Self::Replay(command) => command.run(context),
            Self::Refactor(command) => command.run(context),
            _ if context.comm.rank() > 0 => Ok(Answer::default()),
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
    let command_line = CommandLine::parse();
    // Every panic is caught and reported as an error, so the usual message would say it twice.
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| ()));
    }
    if !is_launched() {
        return run(&command_line, &OneProcess);
    }
    match run_on_mpi(&command_line) {
        Ok(status) => status,
        Err(error) => {
            // MPI did not start, so no process knows its rank, and each reports for itself.
            print_error(&command_line, &error);
            failure_status(&error)
        }
    }
}

/// Whether an MPI launcher, such as `mpirun` or `srun`, started this process.
fn is_launched() -> bool {
    let variables = [
        "OMPI_COMM_WORLD_SIZE",
        "PMIX_RANK",
        "PMI_RANK",
        "PMI_SIZE",
        "MV2_COMM_WORLD_SIZE",
        "PALS_RANKID",
    ];
    variables
        .iter()
        .any(|name| std::env::var_os(name).is_some())
}

#[cfg(feature = "mpi")]
fn run_on_mpi(command_line: &CommandLine) -> Result<ExitCode> {
    let world = smart_core::comm::MpiWorld::start()?;
    let comm = world.communicator()?;
    Ok(run(command_line, &comm))
}

#[cfg(not(feature = "mpi"))]
fn run_on_mpi(_: &CommandLine) -> Result<ExitCode> {
    Err(Error::usage(
        "this canopus was built without MPI: start it without a launcher",
    ))
}

/// Runs the command on the ranks of `comm`. Rank 0 prints the answer or the error.
fn run(command_line: &CommandLine, comm: &dyn Communicator) -> ExitCode {
    let context = Context {
        comm,
        threads: command_line.threads.map(usize::from),
    };
    let outcome = guarded(|| command_line.command.run(&context));
    if comm.rank() == 0 {
        match &outcome {
            Ok(answer) => print_answer(command_line, answer),
            Err(error) => print_error(command_line, error),
        }
    }
    // A launcher ends all ranks when one fails, so none may leave before rank 0 has said why.
    _ = comm.agree(Ok(()));

    let failure = match outcome {
        Ok(answer) => answer.failure,
        Err(error) => Some(error),
    };
    match failure {
        Some(error) => failure_status(&error),
        None => ExitCode::SUCCESS,
    }
}

/// Failures to print are ignored: a closed pipe, as after `| head`, is no failure of the command.
fn print_answer(command_line: &CommandLine, answer: &Answer) {
    if command_line.json {
        _ = writeln!(std::io::stdout(), "{}", answer.json);
    } else {
        _ = writeln!(std::io::stdout(), "{}", answer.text);
    }
    if let Some(error) = &answer.failure {
        _ = writeln!(std::io::stderr(), "canopus: {error}");
    }
}

/// Prints `error` on standard error, and with `--json` on standard output too.
fn print_error(command_line: &CommandLine, error: &Error) {
    if command_line.json {
        let object = json!({ "error": error.to_string() });
        _ = writeln!(std::io::stdout(), "{object}");
    }
    _ = writeln!(std::io::stderr(), "canopus: {error}");
}

/// The exit status is 2 for a wrong call, and 1 for any other failure.
fn failure_status(error: &Error) -> ExitCode {
    if error.kind() == ErrorKind::Usage {
        ExitCode::from(2)
    } else {
        ExitCode::from(1)
    }
}
