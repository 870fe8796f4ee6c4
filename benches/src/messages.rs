//! What the busiest rank sends and receives in a step. Ranks are threads, since nothing is timed.

use std::path::Path;

use canopus_pipeline::Pipeline;
use canopus_testing::{Counting, Traffic};
use serde_json::json;
use smart_core::comm::{Communicator, Threads};
use smart_core::{Field, Piece, Result};

use crate::timing::Bench;

const VALUES_PER_RANK: usize = 4096;

/// This rank's traffic in the first two steps of a pipeline whose one job has the keys `job`.
///
/// The first step also works out who holds what, which later steps remember.
fn traffic_of_two_steps(
    comm: &dyn Communicator,
    job: &str,
    values: &[f64],
    output: &Path,
) -> Result<[Traffic; 2]> {
    let comm = Counting::new(comm);
    let builder = Pipeline::builder()
        .output(output)
        .overwrite(true)
        .threads(1);
    let text = format!("job = [{{ field = 'a', {job} }}]");
    let mut pipeline = builder.open_text(&text, &comm)?;

    let first = VALUES_PER_RANK * comm.rank();
    let own_values = &values[first..first + VALUES_PER_RANK];
    let piece = Piece::new(own_values, &[VALUES_PER_RANK]).at(&[first]);
    let fields = [Field::new("a", &[VALUES_PER_RANK * comm.size()]).piece(piece)];
    comm.take_traffic();
    pipeline.step(0, 0.0, &fields)?;
    let first_step = comm.take_traffic();
    pipeline.step(1, 0.0, &fields)?;
    Ok([first_step, comm.take_traffic()])
}

pub fn run(bench: &Bench) -> Result<()> {
    let values = bench.noise();
    let scratch = &bench.arguments.scratch;
    let output = scratch.join("messages");
    let refactor = format!(
        "kind = 'refactor', rel = 1e-3, store = {:?}",
        scratch.join("messages.canopus")
    );
    // Each row has a name, a job, and the step that is counted. A window is the job for the first
    // step, since its ranks must also find their neighbours.
    let rows = [
        (
            "layout",
            "kind = 'moving-average', window = 3, save = false",
            0,
        ),
        (
            "histogram",
            "kind = 'histogram', bins = 1200, range = [-4, 4]",
            1,
        ),
        (
            "kmeans",
            "kind = 'kmeans', record = 4, k = 8, iterations = 10",
            1,
        ),
        ("refactor", &refactor, 1),
    ];
    for (name, job, step) in rows {
        for ranks in [4, 8, 16, 32, 64] {
            let of_each_rank = Threads::run(ranks, |comm| {
                traffic_of_two_steps(comm, job, &values, &output)
            });
            let mut busiest = Traffic::default();
            for traffic in of_each_rank {
                busiest = busiest.max(traffic?[step]);
            }
            let measured = json!({ "messages": busiest.messages, "bytes": busiest.bytes });
            bench.report(&format!("{name}_{ranks}"), measured);
        }
    }
    Ok(())
}
