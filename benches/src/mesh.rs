//! Building the levels of a large mesh, and refactoring steps on it.

use canopus_jobs::{Bounds, Mesh, Refactoring, TriangleMesh};
use canopus_store::{Existing, Writer};
use serde_json::json;
use smart_core::{Error, Field, Piece, Result};

use crate::memory::measure;
use crate::timing::{Bench, median};

/// The mesh has a sixteenth as many vertices as other experiments have values.
pub fn run(bench: &Bench) -> Result<()> {
    let (points, triangles) =
        canopus_testing::graded_mesh((bench.arguments.values / 16).isqrt(), 7, 4);
    let values: Vec<f64> = points
        .iter()
        .map(|[x, y]| (90.0 * x).sin() * (70.0 * y).cos())
        .collect();
    let (mut scheduler, shape, scratch) =
        (bench.scheduler()?, [values.len()], &bench.arguments.scratch);
    let mesh = Mesh::new(bench.comm, TriangleMesh::new(points, triangles).piece(0, 1))?;
    let mut writer = Writer::open(
        bench.comm,
        scratch.join("mesh.canopus"),
        Existing::Overwrite,
        &[],
    )?;
    let field = scheduler.share(
        Field::new("a", &shape).piece(Piece::new(&values, &shape).vertices(mesh.vertices())),
    )?;
    let mut step = || {
        writer.begin_step(writer.next_step(), 0.0)?;
        Refactoring::new(Bounds::absolute(&[1e-3])).write_on(
            &scheduler,
            &field,
            Some(&mesh),
            &mut writer,
        )?;
        writer.commit()
    };
    measure(bench, "mesh_first_step", &mut step)?;
    let seconds = (0..bench.arguments.repeats)
        .map(|_| bench.seconds(&mut step))
        .collect::<Result<_>>()?;
    bench.report(
        "mesh_step",
        json!({ "seconds": median(seconds), "vertices": values.len() }),
    );
    // For the harness, which gives the same values to ZFP.
    let copy = scratch.join("mesh.f64");
    std::fs::write(&copy, bytemuck::cast_slice(&values))
        .map_err(|cause| Error::io("write", &copy, cause))
}
