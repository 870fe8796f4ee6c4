//! Appending, restarting, overwriting, and one writer at a time.

use std::fs;

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Existing, Selection, Store, Tier, Writer};
use canopus_testing::{Cut, on_thread_ranks};
use smart_core::comm::OneProcess;

use crate::support::*;

fn lossless() -> Refactoring {
    Refactoring::new(Bounds::lossless())
}

#[test]
fn a_restart_replaces_the_later_steps_and_a_reader_follows() {
    let folder = tempfile::tempdir().unwrap();
    let mut store = wavy_store(folder.path(), &[6, 6], 4, &lossless(), &[]);
    assert!(
        Writer::open(&OneProcess, folder.path(), Existing::Refuse, &[])
            .err()
            .unwrap()
            .to_string()
            .contains("--append")
    );

    let mut writer = Writer::open(&OneProcess, folder.path(), Existing::Append, &[]).unwrap();
    assert!(
        writer
            .begin_step(3, 0.0)
            .unwrap_err()
            .to_string()
            .contains("cannot follow step 3")
    );
    writer.restart(2).unwrap();
    let fields = [
        whole("a", &[1u8, 2, 3], &[3])
            .units("K")
            .geometry(&[5.0], &[0.5]),
        whole("b", &[0f64; 0], &[0, 4]),
    ];
    write_step(&OneProcess, &mut writer, 2, &fields, &lossless()).unwrap();
    assert!(
        store
            .field("a", Some(3))
            .unwrap()
            .read(&Selection::new())
            .unwrap_err()
            .to_string()
            .contains("replaced")
    );

    store.refresh().unwrap();
    assert_eq!(store.fields(), [("a", vec![0, 1, 2]), ("b", vec![2])]);
    let read = |name, step| {
        store
            .field(name, Some(step))
            .unwrap()
            .read(&Selection::new())
            .unwrap()
            .values
    };
    assert_eq!(read("a", 1).values::<f32>().unwrap(), wavy(&[6, 6], 1));
    assert_eq!(
        (read("a", 2).values::<u8>().unwrap(), read("b", 2).shape()),
        (&[1, 2, 3][..], &[0, 4][..])
    );
    let attributes = store.field("a", None).unwrap().info().attributes.clone();
    assert_eq!(
        (
            attributes.notes["units"].as_str(),
            attributes.position(0, 2)
        ),
        ("K", 6.0)
    );
    assert_eq!(files_in(&folder.path().join("canopus.parts")).len(), 3 * 4);
}

#[test]
fn a_second_writer_is_refused_until_the_first_is_gone() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Writer::open(&OneProcess, folder.path(), Existing::Overwrite, &[]);
    let first = open().unwrap();
    assert!(open().err().unwrap().to_string().contains("another writer"));
    drop(first);
    assert!(open().is_ok());
}

#[test]
fn overwriting_removes_only_what_belongs_to_the_store() {
    let top = tempfile::tempdir().unwrap();
    let (path, tier) = (
        top.path().join("s"),
        [Tier::new(top.path().join("tier"), None)],
    );
    let other = wavy_store(&top.path().join("other"), &[6, 6], 1, &lossless(), &tier);
    let before = bytes_in(&tier[0].path);
    wavy_store(&path, &[6, 6], 2, &lossless(), &tier);
    fs::write(path.join("notes.txt"), "mine").unwrap();
    drop(Writer::open(&OneProcess, &path, Existing::Overwrite, &[]).unwrap());
    assert!(path.join("notes.txt").exists() && Store::open(&path).unwrap().steps().is_empty());
    assert_eq!(
        (bytes_in(&tier[0].path), other.verify(|| ()).unwrap().damage),
        (before, vec![])
    );
}

#[test]
fn a_copy_of_a_store_leaves_the_original_its_tiers() {
    let top = tempfile::tempdir().unwrap();
    let (path, copy) = (top.path().join("s"), top.path().join("copy"));
    let store = wavy_store(
        &path,
        &[6, 6],
        1,
        &lossless(),
        &[Tier::new(top.path().join("tier"), None)],
    );
    fs::create_dir(&copy).unwrap();
    files_in(&path)
        .iter()
        .for_each(|file| _ = fs::copy(file, copy.join(file.file_name().unwrap())).unwrap());
    assert!(
        Writer::open(&OneProcess, &copy, Existing::Append, &[])
            .err()
            .unwrap()
            .to_string()
            .contains("is a copy of")
    );
    drop(Writer::open(&OneProcess, &copy, Existing::Overwrite, &[]).unwrap());
    assert_eq!(store.verify(|| ()).unwrap().damage, []);
}

#[test]
fn files_do_not_multiply_with_ranks_or_rounds() {
    let (shape, values) = ([1500, 1500], wavy(&[1500, 1500], 0));
    for ranks in [1, 5] {
        on_thread_ranks(ranks, |comm, folder| {
            let lent = Cut::random(&shape, ranks, 0).lend(&values, 0.0, comm.rank());
            write_step(
                comm,
                &mut Writer::open(comm, folder, Existing::Refuse, &[]).unwrap(),
                0,
                &[lent.field("a")],
                &lossless(),
            )
            .unwrap();
            assert_eq!(files_in(folder).len(), 8);
        });
    }
}
