//! Lending memory as pieces and fields.

use canopus_jobs::Stats;
use smart_core::comm::{OneProcess, Threads};
use smart_core::{
    Attributes, DType, ErrorKind, Field, Number, Piece, Records, Region, Result, Scheduler,
    Settings, SharedField, Snapshot, Task, Vertices,
};

use crate::support::{scheduler, whole};

fn values_of(piece: Piece) -> Result<Vec<f64>> {
    Ok(piece.to_array()?.to_f64(&Attributes::default()))
}

#[test]
fn every_layout_of_a_piece() -> Result<()> {
    let six = [0u8, 1, 2, 3, 4, 5];
    let by_columns = [0.0, 2.0, 4.0, 1.0, 3.0, 5.0];
    assert_eq!(
        values_of(Piece::new(&six, &[2, 3]).column_major())?,
        by_columns
    );
    assert_eq!(
        values_of(Piece::new(&six, &[2, 3]).strides(&[1, 2]))?,
        by_columns
    );
    assert_eq!(
        values_of(Piece::from_bytes(&six, DType::U8, &[2]).byte_strides(&[3]))?,
        [0.0, 3.0]
    );

    // SAFETY: the piece walks back from the last of the six values to the fourth.
    let backwards = unsafe { Piece::from_raw(six.as_ptr().add(5), DType::U8, &[3]) };
    assert_eq!(values_of(backwards.byte_strides(&[-1]))?, [5.0, 4.0, 3.0]);

    let placed = Piece::new(&six, &[6]).ghosts(&[1], &[2]).at(&[10]);
    assert_eq!(placed.to_array()?.region(), Region::new(&[10], &[3])?);
    assert_eq!(values_of(placed)?, [1.0, 2.0, 3.0]);
    Ok(())
}

#[test]
fn a_shared_field_says_what_was_lent() -> Result<()> {
    let values = [1f32, 2.0, -9.0, 6.0];
    let field = Field::new(String::from("t"), &[4])
        .attributes(Attributes::default())
        .piece(Piece::new(&values[..1], &[1]))
        .piece(Piece::new(&values[1..], &[3]).at(&[1]))
        .fill(-9.0)
        .geometry(&[5.0], &[0.25])
        .units("K");
    assert_eq!(field.name(), "t");

    let mut scheduler = scheduler()?;
    let shared: SharedField = scheduler.share(field)?;
    assert_eq!(shared.name(), "t");
    assert_eq!(shared.dtype(), DType::F32);
    assert_eq!(shared.whole(), Region::whole(&[4])?);
    assert_eq!(shared.attributes().fills, [Number::Float(-9.0)]);
    assert_eq!(shared.attributes().position(0, 2), 5.5);
    assert_eq!(shared.attributes().notes["units"], "K");
    assert_eq!(shared.mesh(), None);
    assert!(!shared.is_numbered());
    let pieces: Vec<(Region, Option<&[u64]>)> = shared.pieces().collect();
    assert_eq!(
        pieces,
        [
            (Region::new(&[0], &[1])?, None),
            (Region::new(&[1], &[3])?, None)
        ]
    );

    let spare: Snapshot = shared.snapshot(None)?;
    let snapshot = shared.snapshot(Some(spare))?;
    let copy = snapshot.lend();
    assert!(copy.is_cut_like(&shared));
    let mut task = Task::new(Stats);
    scheduler.run(&mut task, &copy.records())?;
    assert_eq!(task.job().result(task.map()).mean, Some(3.0));
    Ok(())
}

#[test]
fn records_of_several_values() -> Result<()> {
    let values = [0.0; 6];
    let fields = [whole("b", &values, &[6]), whole("a", &values, &[6])];
    let shared = scheduler()?.share_all(&fields)?;
    let across = Records::across(&[&shared[0], &shared[1]])?;
    assert_eq!(across.width(), 2);
    assert_eq!(across.field().name(), "a");
    assert_eq!(Records::consecutive(&shared[1], 3)?.width(), 3);
    Ok(())
}

#[test]
fn a_field_by_vertex() -> Result<()> {
    let vertices = Vertices::new(&[1, 0, 0], &[true, false, true])?;
    assert_eq!(vertices.owned_numbers(), [1, 0]);
    let piece = Piece::new(&[1.0, 2.0, 2.0], &[3]).vertices(&vertices);
    let shared = scheduler()?.share(Field::new("a", &[2]).piece(piece).on_mesh("m"))?;
    assert_eq!(shared.mesh(), Some("m"));
    assert!(shared.is_numbered());
    assert_eq!(shared.pieces().next().unwrap().1, Some(&[1, 0][..]));
    Ok(())
}

#[test]
fn a_gap_is_refused_on_every_rank() {
    let kinds = Threads::run(2, |comm| {
        let piece = Piece::new(&[1.0], &[1]).at(&[comm.rank()]);
        let mut scheduler = Scheduler::new(comm, &Settings::with_threads(1)).unwrap();
        scheduler
            .share(Field::new("a", &[3]).piece(piece))
            .unwrap_err()
            .kind()
    });
    assert_eq!(kinds, [ErrorKind::Usage; 2]);
}

#[test]
fn settings() -> Result<()> {
    let mut settings = Settings::default();
    settings.threads = Some(3usize);
    settings.cores = vec![0usize];
    let scheduler = Scheduler::new(&OneProcess, &settings)?;
    assert_eq!(scheduler.threads(), 3);
    assert_eq!(scheduler.communicator().size(), 1);
    Ok(())
}
