//! Every level of a mesh is sound, and its values are within the bound.

use std::collections::HashMap;
use std::path::Path;

use canopus_jobs::{
    Bounds, Codec, Collapse, Mesh, MeshDecimation, MeshPiece, Refactoring, TriangleMesh,
};
use canopus_store::{Existing, Extent, Selection, Store, Writer};
use canopus_testing::{assert_close, graded_mesh, on_thread_ranks};
use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::{Field, Piece, Result, Scheduler, Settings, Task};

use crate::support::*;

fn mesh_of(side: usize, holes: usize, seed: u64) -> TriangleMesh {
    let (points, triangles) = graded_mesh(side, holes, seed);
    TriangleMesh::new(points, triangles)
}

/// The area of each triangle, which is negative if its corners go clockwise.
fn signed_areas(mesh: &TriangleMesh) -> Vec<f64> {
    let mut areas = Vec::new();
    for triangle in &mesh.triangles {
        let [a, b, c] = triangle.map(|vertex| mesh.points[vertex as usize]);
        let cross_product = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
        areas.push(cross_product / 2.0);
    }
    areas
}

/// Vertices less edges plus triangles, which changes if a hole opens or closes or pieces come
/// apart.
fn euler_characteristic(mesh: &TriangleMesh) -> isize {
    let mut uses_of_edges = HashMap::new();
    for &[a, b, c] in &mesh.triangles {
        for mut edge in [[a, b], [b, c], [c, a]] {
            edge.sort_unstable();
            let uses = uses_of_edges.entry(edge).or_insert(0);
            *uses += 1;
            assert!(*uses <= 2, "an edge has three triangles");
        }
    }
    (mesh.points.len() + mesh.triangles.len()) as isize - uses_of_edges.len() as isize
}

/// `coarse` has only anticlockwise triangles, the area of `fine` within 1%, and its topology.
#[track_caller]
fn assert_sound(coarse: &TriangleMesh, fine: &TriangleMesh) {
    let coarse_areas = signed_areas(coarse);
    assert!(
        coarse_areas.iter().all(|&area| area > 0.0),
        "a triangle is flipped or flat"
    );
    let coarse_area: f64 = coarse_areas.iter().sum();
    let fine_area: f64 = signed_areas(fine).into_iter().map(f64::abs).sum();
    assert!((coarse_area / fine_area - 1.0).abs() < 0.01);
    assert_eq!(euler_characteristic(coarse), euler_characteristic(fine));
}

/// A whole mesh, and a value for each vertex.
struct MeshField {
    mesh: TriangleMesh,
    values: Vec<f64>,
}

impl MeshField {
    /// A smooth field on `mesh`, with some values missing.
    fn smooth(mesh: TriangleMesh) -> Self {
        let Extent { low, high } = mesh.extent();
        let width = high[0] - low[0];
        let height = high[1] - low[1];
        let mut values = Vec::new();
        for (vertex, [x, y]) in mesh.points.iter().enumerate() {
            if vertex % 97 == 5 {
                values.push(f64::NAN);
            } else {
                values.push((9.0 * (x - low[0]) / width).sin() * (y - low[1]) / height);
            }
        }
        Self { mesh, values }
    }

    /// Appends `steps` steps to the store at `path`, each rank from its own piece.
    fn write(
        &self,
        comm: &dyn Communicator,
        path: &Path,
        how: &Refactoring,
        steps: usize,
    ) -> Result<()> {
        const JUNK_IN_GHOSTS: f64 = 1e9;
        let piece = self.mesh.piece(comm.rank(), comm.size());
        let mut local = Vec::new();
        for (&number, &is_owned) in piece.numbers.iter().zip(&piece.owned) {
            if is_owned {
                local.push(self.values[number as usize]);
            } else {
                local.push(JUNK_IN_GHOSTS);
            }
        }

        let mut scheduler = Scheduler::new(comm, &Settings::with_threads(2))?;
        let mesh = Mesh::new(comm, piece)?;
        let mut writer = Writer::open(comm, path, Existing::Append, &[])?;
        let lent = Piece::new(&local, &[local.len()]).vertices(mesh.vertices());
        let field = scheduler.share(Field::new("a", &[self.values.len()]).piece(lent))?;
        for _ in 0..steps {
            writer.begin_step(writer.next_step(), 0.0)?;
            how.write_on(&scheduler, &field, Some(&mesh), &mut writer)?;
            writer.commit()?;
        }
        Ok(())
    }

    /// Reads `selection` from the store at `path`, checks its values and positions, and returns
    /// its mesh.
    #[track_caller]
    fn read_back(&self, path: &Path, selection: Selection) -> TriangleMesh {
        let stored = Store::open(path).unwrap().field("a", None).unwrap();
        let read = stored.read(&selection.with_mesh()).unwrap();
        let vertices = read.vertices.unwrap();
        let mesh = read.mesh.unwrap();
        assert!(vertices.is_sorted());

        let mut points = Vec::new();
        let mut values = Vec::new();
        for vertex in vertices {
            points.push(self.mesh.points[vertex as usize]);
            values.push(self.values[vertex as usize]);
        }
        assert!(mesh.points == points);
        let restored = read.values.values().unwrap();
        assert_within(restored, &values, None, read.error_bound);
        mesh
    }
}

/// A mesh of some size with up to three holes, of which all triangles, every other one or only
/// the first go clockwise.
fn varied_mesh(seed: usize) -> TriangleMesh {
    let side = [100, 30, 45, 64, 5][seed % 5];
    let holes = if side == 5 { 0 } else { seed % 4 };
    let mut mesh = mesh_of(side, holes, seed as u64);
    let flip_every = [1, 2, usize::MAX][seed / 2 % 3];
    for triangle in mesh.triangles.iter_mut().step_by(flip_every) {
        triangle.swap(0, 1);
    }
    mesh
}

#[test]
fn every_level_of_a_random_mesh_is_sound() {
    for seed in 0..24 {
        let field = MeshField::smooth(varied_mesh(seed));
        let whole = &field.mesh;
        let mut how = Refactoring::new(Bounds::absolute(&[1e-2, 1e-4]).then_lossless());
        how.levels = 6;
        how.codec = [Codec::Native, Codec::Zfp][seed / 3 % 2];
        let ranks = [1, 2, 3, 5][seed / 2 % 4];
        on_thread_ranks(ranks, |comm, path| {
            field.write(comm, path, &how, 1).unwrap();
            // The ranks share out the levels to check.
            for level in (comm.rank()..=6).step_by(comm.size()) {
                let tolerance = [0.0, 1e-4, 1e-2][level % 3];
                let selection = Selection::new().level(level).tolerance(tolerance);
                let mesh = field.read_back(path, selection);
                if level == 0 {
                    assert_eq!(mesh.points.len(), whole.points.len());
                    assert_eq!(mesh.triangles.len(), whole.triangles.len());
                    continue;
                }
                assert_sound(&mesh, whole);
                // With fewer vertices, the borders may keep a level from halving them.
                if level <= 2 && whole.points.len() > 1500 {
                    let halved = whole.points.len() >> level;
                    let miss = mesh.points.len().abs_diff(halved);
                    assert!(miss <= 5, "seed {seed}, level {level}");
                }
            }
        });
    }
}

#[test]
fn flaws_of_real_meshes_stay_and_lose_no_value() {
    let mut mesh = mesh_of(30, 0, 4);
    let unused = mesh.points.len() as u32;
    let duplicate = unused + 1;
    let apex = unused + 2;
    mesh.points.push([0.0, 0.0]);
    mesh.points.push(mesh.points[100]);
    mesh.points.push([31.0, 9.0]);
    let [a, b, _] = mesh.triangles[800];
    // A third triangle on an edge, a flat triangle, and one of a single vertex.
    mesh.triangles.push([a, b, apex]);
    mesh.triangles.push([200, 201, 201]);
    mesh.triangles.push([300, 300, 300]);

    let field = MeshField::smooth(mesh);
    let points = &field.mesh.points;
    let mut how = Refactoring::new(Bounds::lossless());
    how.levels = 4;
    for ranks in [1, 3] {
        on_thread_ranks(ranks, |comm, path| {
            field.write(comm, path, &how, 1).unwrap();
            assert_eq!(field.read_back(path, Selection::new()).points, *points);
            let base = field.read_back(path, Selection::new().level(4)).points;
            assert!(base.len() < 300);
            for kept in [unused, duplicate, apex, a, b, 200, 201, 300] {
                assert!(base.contains(&points[kept as usize]), "vertex {kept}");
            }
        });
    }
}

#[test]
fn more_ranks_than_triangles_are_fine() {
    let field = MeshField {
        mesh: TriangleMesh::new(
            vec![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]],
            vec![[0, 1, 2], [1, 3, 2], [0, 1, 1]],
        ),
        values: vec![1.0, 2.0, 3.0, 4.0],
    };
    let how = Refactoring::new(Bounds::lossless());
    on_thread_ranks(5, |comm, path| {
        field.write(comm, path, &how, 1).unwrap();
        let coarse = field.read_back(path, Selection::new().level(2));
        assert_eq!(coarse.triangles.len(), 3);
    });
}

#[test]
fn a_mesh_is_stored_once_and_read_only_as_far_as_needed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    let field = MeshField::smooth(mesh_of(200, 1, 4));
    let how = Refactoring::new(Bounds::absolute(&[1e-4]));
    field.write(&OneProcess, path, &how, 2).unwrap();
    field.write(&OneProcess, path, &how, 1).unwrap();
    // One mesh and three steps, with four levels each.
    let parts = files_in(&path.join("canopus.parts"));
    assert_eq!(parts.len(), (1 + 3) * 4);

    let stored = Store::open(path).unwrap().field("a", None).unwrap();
    let bytes_fetched = |selection: Selection| {
        let fetched = stored.read(&selection).unwrap().bytes_read;
        assert_eq!(stored.bytes_needed(&selection), Ok(fetched));
        fetched
    };
    let area = Extent {
        low: [30.0, 0.1],
        high: [30.05, 0.2],
    };
    let half = bytes_fetched(Selection::new().with_mesh()) / 2;
    assert!(bytes_fetched(Selection::new().level(3).with_mesh()) < half);
    assert!(bytes_fetched(Selection::new().area(area).with_mesh()) < half);
    assert!(bytes_fetched(Selection::new()) < half);

    let is_inside = |vertex: &u32| area.holds(field.mesh.points[*vertex as usize]);
    let mut inside = field.mesh.triangles.clone();
    inside.retain(|triangle| triangle.iter().all(is_inside));
    let in_area = field.read_back(path, Selection::new().area(area));
    assert_eq!(in_area.triangles.len(), inside.len());
    assert!(in_area.triangles.len() > 100);

    // The mesh's level 0 is lost, and with it that level of every step.
    std::fs::write(&parts[3], "").unwrap();
    let damage = Store::open(path).unwrap().verify(|| ()).unwrap().damage;
    let steps: Vec<_> = damage.iter().map(|damage| damage.step).collect();
    assert_eq!(steps, [Some(0), Some(1), Some(2)]);
    assert!(damage.iter().all(|damage| damage.level == Some(0)));
    assert!(stored.read(&Selection::new().level(1).with_mesh()).is_ok());
}

/// The height of a plane at each vertex of `mesh`.
fn plane_on(mesh: &TriangleMesh) -> Vec<f64> {
    mesh.points.iter().map(|[x, y]| 2.0 * x - 3.0 * y).collect()
}

/// Decimates a plane on this rank's piece of `whole`, and checks that it stays that plane.
/// Returns how many of the vertices that are left lie where `whole` has none.
fn decimate_plane(comm: &dyn Communicator, whole: &TriangleMesh, collapse: Collapse) -> usize {
    let piece = whole.piece(comm.rank(), comm.size());
    let values = plane_on(&piece.mesh);
    let mut scheduler = Scheduler::new(comm, &Settings::default()).unwrap();
    let mesh = Mesh::new(comm, piece.clone()).unwrap();
    let lent = Piece::new(&values, &[values.len()]).vertices(mesh.vertices());
    let field = Field::new("a", &[whole.points.len()]).piece(lent);
    let field = scheduler.share(field).unwrap();
    let mut task = Task::new(MeshDecimation::new(&mesh, 2, collapse).unwrap());
    scheduler.run(&mut task, &field.records()).unwrap();

    let level = task.job().result(task.map());
    assert_sound(&level.mesh, &piece.mesh);
    assert_close(&level.values, &plane_on(&level.mesh), 1e-13);
    let points = level.mesh.points.iter();
    points.filter(|point| !whole.points.contains(point)).count()
}

#[test]
fn decimation_of_a_plane_stays_on_it_with_either_collapse() {
    let whole = mesh_of(40, 1, 4);
    for collapse in [Collapse::OntoEnd, Collapse::Midpoint] {
        let moved_by_rank = Threads::run(2, |comm| decimate_plane(comm, &whole, collapse));
        assert_eq!(
            moved_by_rank.iter().all(|&moved| moved > 50),
            collapse == Collapse::Midpoint,
            "{moved_by_rank:?}"
        );
    }
}

fn one_triangle() -> TriangleMesh {
    TriangleMesh::new(vec![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]], vec![[0, 1, 2]])
}

/// Rank 0 owns a triangle of vertices 0 to 2. Rank 1 has a triangle of 0, 1 and its own vertex 3,
/// which is sound until `spoil` changes it. Both ranks must get the same error, with `cause`.
#[track_caller]
fn assert_piece_is_refused(spoil: fn(&mut MeshPiece), cause: &str) {
    let errors = Threads::run(2, |comm| {
        let mut piece = MeshPiece::whole(one_triangle());
        if comm.rank() == 1 {
            piece = MeshPiece::new(one_triangle(), vec![0, 1, 3], vec![false, false, true]);
            spoil(&mut piece);
        }
        Mesh::new(comm, piece).err().unwrap()
    });
    assert_eq!(errors[0], errors[1]);
    assert!(errors[0].to_string().contains(cause), "{errors:?}");
}

#[test]
fn a_wrong_piece_is_refused_on_all_ranks_with_its_number() {
    assert_piece_is_refused(|piece| piece.mesh.triangles[0][2] = 77, "vertex 77");
    assert_piece_is_refused(
        |piece| piece.mesh.points[2][0] = f64::NAN,
        "vertex 2 is at [NaN",
    );
    assert_piece_is_refused(|piece| piece.numbers[2] = 2, "vertex 2 is owned twice");
    assert_piece_is_refused(|piece| piece.numbers[2] = 41, "number 41 is out of range");
    assert_piece_is_refused(|piece| piece.owned[2] = false, "no rank owns vertex 3");
}
