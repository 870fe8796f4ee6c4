//! Three hot spots circle in a ring-shaped plane, as blobs do in a tokamak. Each rank holds a sector of
//! the ring's triangle mesh, lends it once, and then lends the field at every step.

use std::f64::consts::TAU;
use std::path::Path;

use canopus_pipeline::comm::Communicator;
use canopus_pipeline::{Field, MeshPiece, Piece, Pipeline, Result, TriangleMesh};

const SPOKES: usize = 360;
/// The vertices on each spoke.
const RINGS: usize = 60;

const PIPELINE: &str = r#"
[run]
overwrite = true

[[job]]
kind = "stats"
field = "density"

[[job]]
kind = "blobs"
field = "density"
size = 400

[[job]]
kind = "refactor"
field = "density"
store = "STORE"
rel = 1e-3
"#;

/// A rank owns the triangles after each of its spokes. The spoke that closes them is the next rank's.
fn sector(rank: usize, ranks: usize) -> MeshPiece {
    let (first, end, mut piece) = (
        SPOKES * rank / ranks,
        SPOKES * (rank + 1) / ranks,
        MeshPiece::default(),
    );
    let spokes = (end - first + 1).min(SPOKES);
    for (spoke, ring) in
        (first..first + spokes).flat_map(|spoke| (0..RINGS).map(move |ring| (spoke, ring)))
    {
        let (angle, radius) = (
            TAU * (spoke % SPOKES) as f64 / SPOKES as f64,
            1.0 + ring as f64 / RINGS as f64,
        );
        piece
            .mesh
            .points
            .push([radius * angle.cos(), radius * angle.sin()]);
        piece.numbers.push((spoke % SPOKES * RINGS + ring) as u64);
        piece.owned.push(spoke < end);
    }
    for (spoke, ring) in
        (0..end - first).flat_map(|spoke| (1..RINGS).map(move |ring| (spoke, ring)))
    {
        let [here, next] = [spoke, (spoke + 1) % spokes].map(|spoke| (spoke * RINGS + ring) as u32);
        piece
            .mesh
            .triangles
            .extend([[here - 1, here, next], [here - 1, next, next - 1]]);
    }
    piece
}

fn density(mesh: &TriangleMesh, time: f64) -> Vec<f64> {
    let spot = |[x, y]: [f64; 2], turn: f64| {
        (-((x - 1.5 * turn.cos()).powi(2) + (y - 1.5 * turn.sin()).powi(2)) / 0.03).exp()
    };
    mesh.points
        .iter()
        .map(|&point| {
            (0..3)
                .map(|number| spot(point, time + TAU * f64::from(number) / 3.0))
                .sum()
        })
        .collect()
}

/// Returns the centre of each blob at the last step.
fn simulate(comm: &dyn Communicator, output: &Path) -> Result<Vec<[f64; 2]>> {
    let text = PIPELINE.replace("STORE", &output.join("run.canopus").to_string_lossy());
    let (mut pipeline, piece) = (
        Pipeline::builder().output(output).open_text(&text, comm)?,
        sector(comm.rank(), comm.size()),
    );
    let (vertices, total) = pipeline.mesh("ring", piece.clone())?;
    for step in 0..5 {
        let (time, values) = (0.1 * step as f64, density(&piece.mesh, 0.1 * step as f64));
        let lent = Piece::new(&values, &[values.len()]).vertices(&vertices);
        pipeline.step(
            step,
            time,
            &[Field::new("density", &[total]).on_mesh("ring").piece(lent)],
        )?;
    }
    let found = pipeline.result("blobs", 4)?;
    let number = |blob: usize, key: &str| found.as_ref()?.number(&format!("blobs.{blob}.{key}"));
    pipeline.finish().map(|_| {
        (0..)
            .map_while(|blob| Some([number(blob, "x")?, number(blob, "y")?]))
            .collect()
    })
}

fn main() -> Result<()> {
    #[cfg(feature = "mpi")]
    let world = canopus_pipeline::comm::MpiWorld::start()?;
    #[cfg(feature = "mpi")]
    let comm = world.communicator()?;
    #[cfg(not(feature = "mpi"))]
    let comm = canopus_pipeline::comm::OneProcess;

    let blobs = simulate(&comm, Path::new("out/plume"))?;
    if comm.rank() == 0 {
        println!("the blobs are at {blobs:.3?}, and the store is out/plume/run.canopus");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use canopus_store::{Selection, Store};

    use super::*;

    fn check(comm: &dyn Communicator, output: &Path) {
        let mut angles: Vec<f64> = simulate(comm, output)
            .unwrap()
            .iter()
            .map(|[x, y]| y.atan2(*x).rem_euclid(TAU))
            .collect();
        angles.sort_by(f64::total_cmp);
        canopus_testing::assert_close(
            &angles,
            &[0.4, 0.4 + TAU / 3.0, 0.4 + TAU * 2.0 / 3.0],
            2e-3,
        );
        assert!(
            std::fs::read_to_string(output.join("results.jsonl"))
                .unwrap()
                .contains("\"count\":21600,"),
            "shared vertices count once"
        );
        let read = Store::open(output.join("run.canopus"))
            .unwrap()
            .field("density", None)
            .unwrap()
            .read(&Selection::new())
            .unwrap();
        canopus_testing::assert_close(
            read.values.values().unwrap(),
            &density(&sector(0, 1).mesh, 0.4),
            1e-3,
        );
    }

    #[test]
    fn the_spots_are_found_and_stored_on_any_ranks() {
        [1, 2, 5]
            .into_iter()
            .for_each(|ranks| canopus_testing::on_thread_ranks(ranks, check));
    }

    #[cfg(feature = "mpi")]
    #[test]
    fn the_spots_are_found_and_stored_on_mpi() {
        canopus_testing::on_mpi_ranks(&[3], |output| {
            let world = canopus_pipeline::comm::MpiWorld::start().unwrap();
            check(&world.communicator().unwrap(), output);
        });
    }
}
