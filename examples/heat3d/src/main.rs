//! Heat3D: a heat solver on any number of ranks, with a Canopus pipeline embedded.

mod solver;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use canopus_formats::write::FlatWriter;
use canopus_pipeline::comm::Communicator;
use canopus_pipeline::{DType, Error, Field, Piece, Pipeline, Result};
use canopus_store::Region;
use clap::Parser;

use crate::solver::Solver;

/// Solves the heat equation in a cube, and lends the temperature to a pipeline at each step.
#[derive(Parser)]
struct Arguments {
    /// The pipeline file
    #[arg(long)]
    pipeline: Option<PathBuf>,
    /// The points along each axis
    #[arg(long, default_value_t = 128, value_parser = clap::value_parser!(u16).range(1..=4096))]
    size: u16,
    /// The number of steps that the pipeline sees
    #[arg(long, default_value_t = 20)]
    steps: u64,
    /// The solver's steps between two of those
    #[arg(long, default_value_t = 50)]
    substeps: usize,
    /// Also save each step as DIR/NNNNNN/temperature.npy
    #[arg(long, value_name = "DIR")]
    dump: Option<PathBuf>,
    /// Save only from this step on
    #[arg(long, default_value_t = 0)]
    dump_from: u64,
}

/// Runs the solver and the pipeline, and prints what each took.
fn simulate(arguments: &Arguments, comm: &dyn Communicator) -> Result<()> {
    let mut solver = Solver::new(arguments.size.into(), comm);
    let began = Instant::now();
    let mut pipeline = match &arguments.pipeline {
        Some(file) => Some(Pipeline::open(file, comm)?),
        None => None,
    };
    for step in 0..arguments.steps {
        for _ in 0..arguments.substeps {
            solver.advance(comm)?;
        }
        // The solver's own array is lent as it is, ghost cells and all. Nothing is copied.
        let piece = Piece::new(&solver.temperature, &solver.shape_with_ghosts())
            .ghosts(&[1; 3], &[1; 3])
            .at(&[solver.planes.start, 0, 0]);
        if let Some(folder) = &arguments.dump
            && step >= arguments.dump_from
        {
            let step_folder = folder.join(format!("{step:06}"));
            dump(&step_folder, &piece, solver.size, comm)?;
        }
        if let Some(pipeline) = &mut pipeline {
            let field = Field::new("temperature", &[solver.size; 3])
                .piece(piece)
                .geometry(&[solver.spacing(); 3], &[solver.spacing(); 3])
                .units("degC");
            pipeline.step(step, solver.time, &[field])?;
        }
    }
    let costs = match pipeline {
        Some(pipeline) => Some(pipeline.finish()?),
        None => None,
    };

    let seconds = began.elapsed().as_secs_f64();
    let error = comm.all_reduce(Ok(solver.error()), |a, b| Ok(a.max(b)))?;
    if comm.rank() == 0 {
        let size = solver.size;
        let ranks = comm.size();
        println!(
            "{size}x{size}x{size} points on {ranks} ranks took {seconds:.3} s, \
             and are within {error:.1e} of the exact solution"
        );
        if let Some(costs) = costs {
            println!(
                "the pipeline held the solver for {:.3} s, or {:.1}% of the run\n{costs}",
                costs.host_seconds,
                100.0 * costs.host_seconds / seconds
            );
        }
    }
    Ok(())
}

/// Saves the whole cube as one NumPy file in `folder`. Rank 0 makes it, and each rank fills in
/// its `piece`.
fn dump(folder: &Path, piece: &Piece, size: usize, comm: &dyn Communicator) -> Result<()> {
    let path = folder.join("temperature.npy");
    let whole = Region::whole(&[size; 3])?;
    comm.from_root(|| {
        std::fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, cause))?;
        FlatWriter::create_npy(&path, DType::F64, whole)?;
        Ok(())
    })?;
    let written = FlatWriter::join_npy(&path, DType::F64, whole)
        .and_then(|file| file.write_block(&piece.to_array()?));
    // If one rank cannot write, all of them stop.
    comm.agree(written)
}

fn main() -> Result<ExitCode> {
    let arguments = Arguments::parse();
    #[cfg(feature = "mpi")]
    let world = canopus_pipeline::comm::MpiWorld::start()?;
    #[cfg(feature = "mpi")]
    let comm = world.communicator()?;
    #[cfg(not(feature = "mpi"))]
    let comm = canopus_pipeline::comm::OneProcess;

    let Err(error) = simulate(&arguments, &comm) else {
        return Ok(ExitCode::SUCCESS);
    };
    if comm.rank() == 0 {
        eprintln!("heat3d: {error}");
    }
    Ok(ExitCode::FAILURE)
}
