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

fn areas(mesh: &TriangleMesh) -> Vec<f64> {
    let area = |[a, b, c]: [[f64; 2]; 3]| {
        ((b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])) / 2.0
    };
    mesh.triangles
        .iter()
        .map(|triangle| area(triangle.map(|vertex| mesh.points[vertex as usize])))
        .collect()
}

/// Vertices less edges plus triangles, which changes if a hole opens or closes or pieces come apart.
fn euler_characteristic(mesh: &TriangleMesh) -> isize {
    let mut edges = HashMap::new();
    for (a, b) in mesh
        .triangles
        .iter()
        .flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)])
    {
        *edges.entry((a.min(b), a.max(b))).or_insert(0) += 1;
    }
    assert!(
        edges.values().all(|&uses| uses <= 2),
        "an edge has three triangles"
    );
    (mesh.points.len() + mesh.triangles.len()) as isize - edges.len() as isize
}

#[track_caller]
fn assert_sound(coarse: &TriangleMesh, fine: &TriangleMesh) {
    assert!(
        areas(coarse).iter().all(|&area| area > 0.0),
        "a triangle is flipped or flat"
    );
    assert!(
        (areas(coarse).iter().sum::<f64>()
            / areas(fine).iter().map(|area| area.abs()).sum::<f64>()
            - 1.0)
            .abs()
            < 0.01
    );
    assert_eq!(euler_characteristic(coarse), euler_characteristic(fine));
}

/// Smooth, with some values missing.
fn field_on(mesh: &TriangleMesh) -> Vec<f64> {
    let Extent { low, high } = mesh.extent();
    let value = |(at, [x, y]): (usize, &[f64; 2])| {
        if at % 97 == 5 {
            f64::NAN
        } else {
            (9.0 * (x - low[0]) / (high[0] - low[0])).sin() * (y - low[1]) / (high[1] - low[1])
        }
    };
    mesh.points.iter().enumerate().map(value).collect()
}

/// Writes `steps` steps of `values`, from this rank's piece of `whole`. Ghosts hold junk.
fn write(
    comm: &dyn Communicator,
    path: &Path,
    whole: &TriangleMesh,
    values: &[f64],
    how: &Refactoring,
    steps: usize,
) -> Result<()> {
    let (piece, mut scheduler) = (
        whole.piece(comm.rank(), comm.size()),
        Scheduler::new(comm, &Settings::with_threads(2))?,
    );
    let local: Vec<f64> = piece
        .numbers
        .iter()
        .zip(&piece.owned)
        .map(|(&number, &owned)| if owned { values[number as usize] } else { 1e9 })
        .collect();
    let (mesh, mut writer) = (
        Mesh::new(comm, piece)?,
        Writer::open(comm, path, Existing::Append, &[])?,
    );
    let field = scheduler.share(
        Field::new("a", &[values.len()])
            .piece(Piece::new(&local, &[local.len()]).vertices(mesh.vertices())),
    )?;
    (0..steps).try_for_each(|_| {
        writer.begin_step(writer.next_step(), 0.0)?;
        how.write_on(&scheduler, &field, Some(&mesh), &mut writer)?;
        writer.commit()
    })
}

/// Reads `level`, checks its values and positions, and returns its mesh.
#[track_caller]
fn read_level(
    path: &Path,
    whole: &TriangleMesh,
    values: &[f64],
    selection: Selection,
) -> TriangleMesh {
    let read = Store::open(path)
        .unwrap()
        .field("a", None)
        .unwrap()
        .read(&selection.with_mesh())
        .unwrap();
    let (vertices, mesh) = (read.vertices.unwrap(), read.mesh.unwrap());
    assert!(
        vertices.is_sorted()
            && vertices
                .iter()
                .map(|&vertex| whole.points[vertex as usize])
                .eq(mesh.points.iter().copied())
    );
    assert_within(
        read.values.values().unwrap(),
        &vertices
            .iter()
            .map(|&vertex| values[vertex as usize])
            .collect::<Vec<_>>(),
        None,
        read.error_bound,
    );
    mesh
}

#[test]
fn every_level_of_a_random_mesh_is_sound() {
    for seed in 0..24 {
        let mut whole = mesh_of(
            [100, 30, 45, 64, 5][seed % 5],
            seed % 4 * usize::from(seed % 5 < 4),
            seed as u64,
        );
        whole
            .triangles
            .iter_mut()
            .step_by([1, 2, usize::MAX][seed / 2 % 3])
            .for_each(|triangle| triangle.swap(0, 1));
        let (values, mut how) = (
            field_on(&whole),
            Refactoring::new(Bounds::absolute(&[1e-2, 1e-4]).then_lossless()),
        );
        (how.levels, how.codec) = (6, [Codec::Native, Codec::Zfp][seed / 3 % 2]);
        on_thread_ranks([1, 2, 3, 5][seed / 2 % 4], |comm, path| {
            write(comm, path, &whole, &values, &how, 1).unwrap();
            for level in (comm.rank()..=6).step_by(comm.size()) {
                let mesh = read_level(
                    path,
                    &whole,
                    &values,
                    Selection::new()
                        .level(level)
                        .tolerance([0.0, 1e-4, 1e-2][level % 3]),
                );
                if level == 0 {
                    assert_eq!(
                        (mesh.points.len(), mesh.triangles.len()),
                        (whole.points.len(), whole.triangles.len())
                    );
                    continue;
                }
                assert_sound(&mesh, &whole);
                let is_free_to_halve = level <= 2 && whole.points.len() > 1500;
                assert!(
                    !is_free_to_halve
                        || mesh.points.len().abs_diff(whole.points.len() >> level) <= 5,
                    "seed {seed}, level {level}"
                );
            }
        });
    }
}

#[test]
fn flaws_of_real_meshes_stay_and_lose_no_value() {
    let mut whole = mesh_of(30, 0, 4);
    let (count, [a, b, _]) = (whole.points.len() as u32, whole.triangles[800]);
    // An unused vertex, a duplicate, a third triangle on an edge, a flat triangle and one of a single vertex.
    whole
        .points
        .extend([[0.0, 0.0], whole.points[100], [31.0, 9.0]]);
    whole
        .triangles
        .extend([[a, b, count + 2], [200, 201, 201], [300, 300, 300]]);
    let (values, mut how) = (field_on(&whole), Refactoring::new(Bounds::lossless()));
    how.levels = 4;
    for ranks in [1, 3] {
        on_thread_ranks(ranks, |comm, path| {
            write(comm, path, &whole, &values, &how, 1).unwrap();
            assert_eq!(
                read_level(path, &whole, &values, Selection::new()).points,
                whole.points
            );
            let base = read_level(path, &whole, &values, Selection::new().level(4)).points;
            assert!(
                base.len() < 300
                    && [count, count + 1, count + 2, a, b, 200, 201, 300]
                        .iter()
                        .all(|&kept| base.contains(&whole.points[kept as usize]))
            );
        });
    }
}

#[test]
fn more_ranks_than_triangles_are_fine() {
    let whole = TriangleMesh::new(
        vec![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]],
        vec![[0, 1, 2], [1, 3, 2], [0, 1, 1]],
    );
    on_thread_ranks(5, |comm, path| {
        write(
            comm,
            path,
            &whole,
            &[1.0, 2.0, 3.0, 4.0],
            &Refactoring::new(Bounds::lossless()),
            1,
        )
        .unwrap();
        assert_eq!(
            read_level(
                path,
                &whole,
                &[1.0, 2.0, 3.0, 4.0],
                Selection::new().level(2)
            )
            .triangles
            .len(),
            3
        );
    });
}

#[test]
fn a_mesh_is_stored_once_and_read_only_as_far_as_needed() {
    let (folder, whole, how) = (
        tempfile::tempdir().unwrap(),
        mesh_of(200, 1, 4),
        Refactoring::new(Bounds::absolute(&[1e-4])),
    );
    let (path, values) = (folder.path(), field_on(&whole));
    [2, 1]
        .into_iter()
        .for_each(|steps| write(&OneProcess, path, &whole, &values, &how, steps).unwrap());
    assert_eq!(files_in(&path.join("canopus.parts")).len(), (1 + 3) * 4);

    let (field, area) = (
        Store::open(path).unwrap().field("a", None).unwrap(),
        Extent {
            low: [30.0, 0.1],
            high: [30.05, 0.2],
        },
    );
    let bytes = |selection: Selection| {
        assert_eq!(
            field.bytes_needed(&selection),
            field.read(&selection).map(|read| read.bytes_read)
        );
        field.bytes_needed(&selection).unwrap()
    };
    let all = bytes(Selection::new().with_mesh());
    assert!(
        [
            Selection::new().level(3).with_mesh(),
            Selection::new().area(area).with_mesh(),
            Selection::new()
        ]
        .into_iter()
        .all(|part| bytes(part) < all / 2)
    );
    let part = read_level(path, &whole, &values, Selection::new().area(area));
    let is_inside = |vertex: &u32| area.holds(whole.points[*vertex as usize]);
    assert_eq!(
        part.triangles.len(),
        whole
            .triangles
            .iter()
            .filter(|triangle| triangle.iter().all(is_inside))
            .count()
    );
    assert!(part.triangles.len() > 100);

    std::fs::write(&files_in(&path.join("canopus.parts"))[3], "").unwrap();
    let damage = Store::open(path).unwrap().verify(|| ()).unwrap().damage;
    assert_eq!(
        damage
            .iter()
            .map(|damage| (damage.step, damage.level))
            .collect::<Vec<_>>(),
        [0, 1, 2].map(|step| (Some(step), Some(0)))
    );
    assert!(field.read(&Selection::new().level(1).with_mesh()).is_ok());
}

#[test]
fn decimation_of_a_plane_stays_on_it_with_either_collapse() {
    let (whole, plane) = (mesh_of(40, 1, 4), |[x, y]: [f64; 2]| 2.0 * x - 3.0 * y);
    for collapse in [Collapse::OntoEnd, Collapse::Midpoint] {
        let pieces = Threads::run(2, |comm| {
            let (piece, mut scheduler) = (
                whole.piece(comm.rank(), 2),
                Scheduler::new(comm, &Settings::default()).unwrap(),
            );
            let (values, mesh): (Vec<_>, _) = (
                piece.mesh.points.iter().copied().map(plane).collect(),
                Mesh::new(comm, piece.clone()).unwrap(),
            );
            let lent = Field::new("a", &[whole.points.len()])
                .piece(Piece::new(&values, &[values.len()]).vertices(mesh.vertices()));
            let (field, mut task) = (
                scheduler.share(lent).unwrap(),
                Task::new(MeshDecimation::new(&mesh, 2, collapse).unwrap()),
            );
            scheduler.run(&mut task, &field.records()).unwrap();
            let level = task.job().result(task.map());
            assert_sound(&level.mesh, &piece.mesh);
            assert_close(
                &level.values,
                &level
                    .mesh
                    .points
                    .iter()
                    .copied()
                    .map(plane)
                    .collect::<Vec<_>>(),
                1e-13,
            );
            level
                .mesh
                .points
                .iter()
                .filter(|point| !whole.points.contains(point))
                .count()
        });
        assert_eq!(
            pieces.iter().all(|&moved| moved > 50),
            collapse == Collapse::Midpoint,
            "{pieces:?}"
        );
    }
}

#[test]
fn a_wrong_piece_is_refused_on_all_ranks_with_its_number() {
    let piece = |point: f64, corner: u32, number: u64, owned: bool| {
        MeshPiece::new(
            TriangleMesh::new(
                vec![[0.0, 0.0], [1.0, 0.0], [point, 1.0]],
                vec![[0, 1, corner]],
            ),
            vec![0, 1, number],
            vec![false, false, owned],
        )
    };
    for (wrong, cause) in [
        (piece(0.0, 77, 3, true), "vertex 77"),
        (piece(f64::NAN, 2, 3, true), "vertex 2 is at [NaN"),
        (piece(0.0, 2, 2, true), "vertex 2 is owned twice"),
        (piece(0.0, 2, 41, true), "number 41 is out of range"),
        (piece(0.0, 2, 3, false), "no rank owns vertex 3"),
    ] {
        let errors = Threads::run(2, |comm| {
            Mesh::new(
                comm,
                if comm.rank() == 0 {
                    MeshPiece::whole(piece(0.0, 2, 2, true).mesh)
                } else {
                    wrong.clone()
                },
            )
            .err()
        });
        assert!(
            errors[0] == errors[1] && errors[0].as_ref().unwrap().to_string().contains(cause),
            "{errors:?}"
        );
    }
}
