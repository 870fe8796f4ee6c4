//! Appending, restarting, overwriting, and one writer at a time.

use std::fs;
use std::path::Path;

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Existing, Result, Selection, Store, Tier, Writer};
use canopus_testing::{Cut, on_thread_ranks};
use smart_core::comm::OneProcess;

use crate::support::*;

fn lossless() -> Refactoring {
    Refactoring::new(Bounds::lossless())
}

fn open_writer(path: &Path, existing: Existing) -> Result<Writer> {
    Writer::open(&OneProcess, path, existing, &[])
}

#[test]
fn a_restart_replaces_the_later_steps_and_a_reader_follows() {
    let folder = tempfile::tempdir().unwrap();
    let mut store = wavy_store(folder.path(), &[6, 6], 4, &lossless(), &[]);
    assert_fails(open_writer(folder.path(), Existing::Refuse), "--append");

    let mut writer = open_writer(folder.path(), Existing::Append).unwrap();
    assert_fails(writer.begin_step(3, 0.0), "cannot follow step 3");
    writer.restart(2).unwrap();
    let fields = [
        whole("a", &[1u8, 2, 3], &[3])
            .units("K")
            .geometry(&[5.0], &[0.5]),
        whole("b", &[0f64; 0], &[0, 4]),
    ];
    write_step(&OneProcess, &mut writer, 2, &fields, &lossless()).unwrap();
    assert_fails(read(&store, "a", 3, &Selection::new()), "replaced");

    store.refresh().unwrap();
    assert_eq!(store.fields(), [("a", vec![0, 1, 2]), ("b", vec![2])]);
    let array = |name, step| read(&store, name, step, &Selection::new()).unwrap().values;
    assert_eq!(array("a", 1).values::<f32>().unwrap(), wavy(&[6, 6], 1));
    assert_eq!(array("a", 2).values::<u8>().unwrap(), [1, 2, 3]);
    assert_eq!(array("b", 2).shape(), [0, 4]);

    let latest = store.field("a", None).unwrap();
    let attributes = &latest.info().attributes;
    assert_eq!(attributes.notes["units"], "K");
    assert_eq!(attributes.position(0, 2), 6.0);
    // Three steps are left, with four levels each.
    assert_eq!(files_in(&folder.path().join("canopus.parts")).len(), 3 * 4);
}

#[test]
fn a_second_writer_is_refused_until_the_first_is_gone() {
    let folder = tempfile::tempdir().unwrap();
    let open = || open_writer(folder.path(), Existing::Overwrite);
    let first = open().unwrap();
    assert_fails(open(), "another writer");
    drop(first);
    assert!(open().is_ok());
}

#[test]
fn overwriting_removes_only_what_belongs_to_the_store() {
    let top = tempfile::tempdir().unwrap();
    let path = top.path().join("s");
    let tiers = [Tier::new(top.path().join("tier"), None)];
    let other = wavy_store(&top.path().join("other"), &[6, 6], 1, &lossless(), &tiers);
    let bytes_of_other = bytes_in(&tiers[0].path);
    wavy_store(&path, &[6, 6], 2, &lossless(), &tiers);
    fs::write(path.join("notes.txt"), "mine").unwrap();

    drop(open_writer(&path, Existing::Overwrite).unwrap());
    assert!(path.join("notes.txt").exists());
    assert!(Store::open(&path).unwrap().steps().is_empty());
    assert_eq!(bytes_in(&tiers[0].path), bytes_of_other);
    assert_eq!(other.verify(|| ()).unwrap().damage, []);
}

#[test]
fn a_copy_of_a_store_leaves_the_original_its_tiers() {
    let top = tempfile::tempdir().unwrap();
    let path = top.path().join("s");
    let tiers = [Tier::new(top.path().join("tier"), None)];
    let store = wavy_store(&path, &[6, 6], 1, &lossless(), &tiers);
    let copy = top.path().join("copy");
    fs::create_dir(&copy).unwrap();
    for file in files_in(&path) {
        fs::copy(&file, copy.join(file.file_name().unwrap())).unwrap();
    }

    assert_fails(open_writer(&copy, Existing::Append), "is a copy of");
    drop(open_writer(&copy, Existing::Overwrite).unwrap());
    assert_eq!(store.verify(|| ()).unwrap().damage, []);
}

#[test]
fn files_do_not_multiply_with_ranks_or_rounds() {
    let shape = [1500, 1500];
    let values = wavy(&shape, 0);
    for ranks in [1, 5] {
        on_thread_ranks(ranks, |comm, folder| {
            let lent = Cut::random(&shape, ranks, 0).lend(&values, 0.0, comm.rank());
            write_store(comm, folder, &[lent.field("a")], &lossless());
            // The head, the catalog, its mirror, the lock, and a part for each of four levels.
            assert_eq!(files_in(folder).len(), 8);
        });
    }
}
