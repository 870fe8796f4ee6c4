//! Three hot spots circle in a ring-shaped plane, as blobs do in a tokamak.
//!
//! Each rank holds a sector of the ring's triangle mesh. It lends that once, and then lends the
//! field at every step.

use std::f64::consts::TAU;
use std::path::Path;

use canopus_pipeline::comm::Communicator;
use canopus_pipeline::{Field, MeshPiece, Piece, Pipeline, Result, TriangleMesh};

/// The mesh's vertices lie on this many rays from the centre.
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

/// The piece of the mesh that `rank` holds.
///
/// A rank owns some spokes, and the triangles after each. To close the last of those it also holds
/// the next rank's first spoke. So of four ranks, rank 1 owns the spokes 90 to 179 and holds 180.
fn sector(rank: usize, ranks: usize) -> MeshPiece {
    let first_spoke = SPOKES * rank / ranks;
    let owned_spokes = SPOKES * (rank + 1) / ranks - first_spoke;
    // A rank that is alone closes the ring with its own first spoke.
    let held_spokes = (owned_spokes + 1).min(SPOKES);

    let mut piece = MeshPiece::default();
    for spoke in 0..held_spokes {
        let global_spoke = (first_spoke + spoke) % SPOKES;
        let angle = TAU * global_spoke as f64 / SPOKES as f64;
        for ring in 0..RINGS {
            let radius = 1.0 + ring as f64 / RINGS as f64;
            let point = [radius * angle.cos(), radius * angle.sin()];
            piece.mesh.points.push(point);
            piece.numbers.push((global_spoke * RINGS + ring) as u64);
            piece.owned.push(spoke < owned_spokes);
        }
    }
    for spoke in 0..owned_spokes {
        let next_spoke = (spoke + 1) % held_spokes;
        for ring in 1..RINGS {
            // Two triangles fill the cell between the two spokes, inwards of this ring.
            let here = (spoke * RINGS + ring) as u32;
            let next = (next_spoke * RINGS + ring) as u32;
            piece.mesh.triangles.push([here - 1, here, next]);
            piece.mesh.triangles.push([here - 1, next, next - 1]);
        }
    }
    piece
}

/// The height at a point of a Gaussian spot, which lies at `angle` on the circle of radius 1.5.
fn spot([x, y]: [f64; 2], angle: f64) -> f64 {
    let dx = x - 1.5 * angle.cos();
    let dy = y - 1.5 * angle.sin();
    (-(dx.powi(2) + dy.powi(2)) / 0.03).exp()
}

/// The field at each vertex: three evenly spaced spots, which turn by a radian in a unit of time.
fn density(mesh: &TriangleMesh, time: f64) -> Vec<f64> {
    let mut values = Vec::new();
    for &point in &mesh.points {
        let mut value = 0.0;
        for number in 0..3 {
            value += spot(point, time + TAU * f64::from(number) / 3.0);
        }
        values.push(value);
    }
    values
}

/// Runs five steps, and returns the centre of each blob at the last.
fn simulate(comm: &dyn Communicator, output: &Path) -> Result<Vec<[f64; 2]>> {
    let text = PIPELINE.replace("STORE", &output.join("run.canopus").to_string_lossy());
    let mut pipeline = Pipeline::builder().output(output).open_text(&text, comm)?;
    let sector = sector(comm.rank(), comm.size());
    let (vertices, total) = pipeline.mesh("ring", sector.clone())?;
    for step in 0..5 {
        let time = 0.1 * step as f64;
        let values = density(&sector.mesh, time);
        let piece = Piece::new(&values, &[values.len()]).vertices(&vertices);
        let field = Field::new("density", &[total]).on_mesh("ring").piece(piece);
        pipeline.step(step, time, &[field])?;
    }

    let mut centres = Vec::new();
    if let Some(found) = pipeline.result("blobs", 4)? {
        for blob in 0.. {
            let x = found.number(&format!("blobs.{blob}.x"));
            let y = found.number(&format!("blobs.{blob}.y"));
            match (x, y) {
                (Some(x), Some(y)) => centres.push([x, y]),
                _ => break,
            }
        }
    }
    pipeline.finish()?;
    Ok(centres)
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
    use canopus_testing::assert_close;

    use super::*;

    /// Runs the simulation, and checks its blobs, its statistics and its store at the time 0.4.
    fn check(comm: &dyn Communicator, output: &Path) {
        let mut angles = Vec::new();
        for [x, y] in simulate(comm, output).unwrap() {
            angles.push(y.atan2(x).rem_euclid(TAU));
        }
        angles.sort_by(f64::total_cmp);
        let expected_angles = [0.4, 0.4 + TAU / 3.0, 0.4 + TAU * 2.0 / 3.0];
        assert_close(&angles, &expected_angles, 2e-3);

        let log = std::fs::read_to_string(output.join("results.jsonl")).unwrap();
        assert!(
            log.contains("\"count\":21600,"),
            "shared vertices count once"
        );

        let store = Store::open(output.join("run.canopus")).unwrap();
        let field = store.field("density", None).unwrap();
        let read = field.read(&Selection::new()).unwrap();
        let expected = density(&sector(0, 1).mesh, 0.4);
        assert_close(read.values.values().unwrap(), &expected, 1e-3);
    }

    #[test]
    fn the_spots_are_found_and_stored_on_any_ranks() {
        for ranks in [1, 2, 5] {
            canopus_testing::on_thread_ranks(ranks, check);
        }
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
