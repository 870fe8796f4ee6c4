//! Building the levels of a large mesh, and refactoring steps on it.

use canopus_jobs::{Bounds, Mesh, Refactoring, TriangleMesh};
use canopus_store::{Existing, Writer};
use serde_json::json;
use smart_core::{Error, Field, Piece, Result};

use crate::memory::measure;
use crate::timing::Bench;

/// The mesh has a sixteenth as many vertices as other experiments have values.
pub fn run(bench: &Bench) -> Result<()> {
    let side = (bench.arguments.values / 16).isqrt();
    let (points, triangles) = canopus_testing::graded_mesh(side, 7, 4);
    let values: Vec<f64> = points
        .iter()
        .map(|[x, y]| (90.0 * x).sin() * (70.0 * y).cos())
        .collect();
    let mut scheduler = bench.scheduler()?;
    let mesh = Mesh::new(bench.comm, TriangleMesh::new(points, triangles).piece(0, 1))?;
    let scratch = &bench.arguments.scratch;
    let store = scratch.join("mesh.canopus");
    let mut writer = Writer::open(bench.comm, store, Existing::Overwrite, &[])?;
    let shape = [values.len()];
    let piece = Piece::new(&values, &shape).vertices(mesh.vertices());
    let field = scheduler.share(Field::new("a", &shape).piece(piece))?;
    let mut step = || {
        writer.begin_step(writer.next_step(), 0.0)?;
        let refactoring = Refactoring::new(Bounds::absolute(&[1e-3]));
        refactoring.write_on(&scheduler, &field, Some(&mesh), &mut writer)?;
        writer.commit()
    };

    // The first step builds the mesh's levels, which the later ones reuse.
    measure(bench, "mesh_first_step", &mut step)?;
    let seconds = bench.median_seconds(bench.arguments.repeats, &mut step)?;
    let measured = json!({ "seconds": seconds, "vertices": values.len() });
    bench.report("mesh_step", measured);

    // For the harness, which gives the same values to ZFP.
    let copy = scratch.join("mesh.f64");
    std::fs::write(&copy, bytemuck::cast_slice(&values))
        .map_err(|cause| Error::io("write", &copy, cause))
}
