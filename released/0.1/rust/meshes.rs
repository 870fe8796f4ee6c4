//! Triangle meshes: sharing, decimating and storing them. Which vertices a level keeps is not held.

use canopus_jobs::{Bounds, Collapse, Mesh, MeshDecimation, MeshLevel, MeshPiece, Refactoring};
use canopus_store::{Existing, Extent, MeshInfo, Selection, Store, TriangleMesh, Writer};
use smart_core::comm::{OneProcess, Threads};
use smart_core::{CombinationMap, Field, Piece, Result, Scheduler, Settings, Task};
use tempfile::tempdir;

use crate::support::{assert_within, plate, scheduler, slope};

fn field_on<'a>(mesh: &Mesh, values: &'a [f64]) -> Field<'a> {
    let piece = Piece::new(values, &[values.len()]).vertices(mesh.vertices());
    Field::new("a", &[mesh.total_vertices()])
        .piece(piece)
        .on_mesh("plate")
}

#[test]
fn extents() {
    let unit = Extent {
        low: [0.0, 0.0],
        high: [1.0, 1.0],
    };
    let far = Extent::around([[3.0, 2.0], [2.0, 4.0]]);
    assert!(unit.holds([1.0, 0.5]));
    assert!(!unit.meets(&far));
    let Extent { low, high } = unit.joined(far);
    assert_eq!([low, high], [[0f64, 0.0], [3.0, 4.0]]);
}

#[test]
fn meshes_and_their_pieces() -> Result<()> {
    let points: Vec<[f64; 2]> = vec![[0.0, 0.0], [2.0, 0.0], [0.0, 1.0]];
    let mut mesh = TriangleMesh::from_indices(points.clone(), [1i64, 2, 3], 1)?;
    mesh.check()?;
    assert_eq!(mesh.points, points);
    assert_eq!(mesh.triangles, [[0u32, 1, 2]]);
    assert_eq!(mesh.extent().high, [2.0, 1.0]);

    let piece = MeshPiece::whole(mesh.clone());
    assert_eq!(
        piece,
        MeshPiece::new(mesh.clone(), vec![0, 1, 2], vec![true; 3])
    );
    assert_eq!(piece.mesh, mesh);
    assert_eq!(piece.numbers, [0u64, 1, 2]);
    assert_eq!(piece.owned, [true; 3]);

    mesh.triangles.push([0, 1, 3]);
    assert!(mesh.check().is_err());
    Ok(())
}

#[test]
fn decimation_halves_the_vertices() -> Result<()> {
    let plate = plate(12);
    let values = slope(&plate.points);
    let mesh = Mesh::new(&OneProcess, MeshPiece::whole(plate))?;
    let mut scheduler = scheduler()?;
    let field = scheduler.share(field_on(&mesh, &values))?;
    assert_eq!(Collapse::default(), Collapse::OntoEnd);
    for collapse in [Collapse::OntoEnd, Collapse::Midpoint] {
        let mut task = Task::new(MeshDecimation::new(&mesh, 1, collapse)?);
        scheduler.run(&mut task, &field.records())?;
        let map: &CombinationMap<f64> = task.map();
        let level: MeshLevel = task.job().result(map);
        let numbers: &[u64] = &level.numbers;
        assert!((60..90).contains(&numbers.len()));
        assert_within(&level.values, &slope(&level.mesh.points), 1e-9);
    }
    Ok(())
}

#[test]
fn two_ranks_store_a_field_on_a_mesh() -> Result<()> {
    let folder = tempdir().unwrap();
    let plate = plate(12);
    let outcomes = Threads::run(2, |comm| {
        let piece = plate.piece(comm.rank(), 2);
        let values = slope(&piece.mesh.points);
        let mesh = Mesh::new(comm, piece)?;
        let mut scheduler = Scheduler::new(comm, &Settings::with_threads(1))?;
        let field = scheduler.share(field_on(&mesh, &values))?;
        mesh.check_field(&field)?;
        let mut writer = Writer::open(comm, folder.path(), Existing::Refuse, &[])?;
        writer.begin_step(0, 0.0)?;
        let how = Refactoring::new(Bounds::absolute(&[1e-3]));
        how.write_on(&scheduler, &field, Some(&mesh), &mut writer)?;
        writer.commit()
    });
    assert_eq!(outcomes, [Ok(()), Ok(())]);

    let field = Store::open(folder.path())?.field("a", None)?;
    let info: &MeshInfo = field.mesh().unwrap();
    let _: u128 = info.fingerprint;
    assert_eq!(info.extent, plate.extent());
    let counts: &Vec<[u64; 2]> = &info.counts;
    assert_eq!(counts.len(), field.levels() + 1);
    assert_eq!(counts[0], [144, 242]);
    let all = field.read(&Selection::new())?;
    assert_within(all.values.values().unwrap(), &slope(&plate.points), 1e-3);

    let coarse = field.read(&Selection::new().level(1).with_mesh())?;
    let mesh: TriangleMesh = coarse.mesh.unwrap();
    assert_eq!(
        counts[1],
        [mesh.points.len() as u64, mesh.triangles.len() as u64]
    );
    assert!((60..100).contains(&mesh.points.len()));
    assert_within(coarse.values.values().unwrap(), &slope(&mesh.points), 1e-3);

    let corner = Extent {
        low: [-0.5, -0.5],
        high: [1.5, 1.5],
    };
    let part = field.read(&Selection::new().area(corner))?;
    assert_eq!(part.vertices, Some(vec![0u64, 1, 12, 13]));
    Ok(())
}
