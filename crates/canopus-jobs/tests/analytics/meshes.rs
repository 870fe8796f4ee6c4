//! The decimation of a field on a mesh.

use canopus_jobs::{Collapse, Mesh, MeshDecimation, MeshPiece, TriangleMesh};
use canopus_testing::graded_mesh;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{CombinationMap, Task};

use crate::harness::{check, on_thread_ranks};
use crate::input::{Input, sample};

/// Every rank makes the job from the whole mesh, so that the vertices can be cut anywhere and the
/// parts of one coarse value meet in `merge`.
pub fn suite(comm: &dyn Communicator) {
    let (points, triangles) = graded_mesh(24, 1, 1);
    let shape = [points.len()];
    let piece = MeshPiece::whole(TriangleMesh::new(points.clone(), triangles));
    let mesh = Mesh::new(&OneProcess, piece).unwrap();
    let read = |task: &Task<MeshDecimation>| task.job().result(task.map()).values;

    // A vertex that others collapse onto keeps its value, or stays missing.
    let job = MeshDecimation::new(&mesh, 2, Collapse::OntoEnd).unwrap();
    let input = sample(&shape, 0.05, 7);
    let mut expected = Vec::new();
    for number in job.result(&CombinationMap::default()).numbers {
        let value = input.fields[0][number as usize];
        expected.push(if value.is_finite() { value } else { f64::NAN });
    }
    assert!(expected.len() < points.len() / 2);
    check(comm, job, &input, read, &expected, 0.0);

    // The mean of a plane's values at two points is its value at their midpoint.
    let job = MeshDecimation::new(&mesh, 2, Collapse::Midpoint).unwrap();
    let plane = |&[x, y]: &[f64; 2]| 2.0 * x - 3.0 * y;
    let input = Input::new(&shape, points.iter().map(plane).collect());
    let coarse = job.result(&CombinationMap::default()).mesh;
    let expected: Vec<f64> = coarse.points.iter().map(plane).collect();
    check(comm, job, &input, read, &expected, 1e-13);
}

#[test]
fn mesh_decimation_equals_any_split() {
    on_thread_ranks(suite);
}
