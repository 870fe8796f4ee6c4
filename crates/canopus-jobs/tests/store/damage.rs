//! Damage gives an error or the right answer, and `verify` says where it is.

use std::fs;

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Selection, Store};

use crate::support::*;

#[test]
fn every_flipped_bit_and_every_truncation_is_caught() {
    let folder = tempfile::tempdir().unwrap();
    let mut how = Refactoring::new(Bounds::absolute(&[1e-1, 1e-3]));
    how.levels = 1;
    let read = |store: &Store, step| {
        store
            .field("a", Some(step))
            .and_then(|field| field.read(&Selection::new()))
            .map(|read| read.values)
    };
    let store = wavy_store(folder.path(), &[7, 9], 2, &how, &[]);
    let good = [0, 1].map(|step| read(&store, step).unwrap());
    for file in files_in(folder.path()) {
        let sound = fs::read(&file).unwrap();
        let flips = (0..sound.len() * 8).map(|bit| {
            sound
                .iter()
                .zip(0..)
                .map(|(&byte, at)| byte ^ u8::from(at == bit / 8) << (bit % 8))
                .collect()
        });
        for damaged in flips.chain((0..sound.len()).map(|length| sound[..length].to_vec())) {
            fs::write(&file, &damaged).unwrap();
            let Ok(store) = Store::open(folder.path()) else {
                assert!(
                    file.ends_with("canopus.head") && damaged.len() < 32,
                    "only the loss of both heads closes the store"
                );
                continue;
            };
            let damage = store.verify(|| ()).unwrap().damage;
            assert!(store.steps().len() == 2 && !damage.is_empty(), "{file:?}");
            for step in [0, 1] {
                let is_reported = damage.iter().any(|damage| damage.step == Some(step));
                assert_eq!(
                    read(&store, step).ok().as_ref(),
                    (!is_reported).then_some(&good[step as usize]),
                    "{file:?}"
                );
            }
        }
        fs::write(&file, sound).unwrap();
    }
}

#[test]
fn verify_names_the_level_and_coarser_ones_still_read() {
    let folder = tempfile::tempdir().unwrap();
    let store = wavy_store(
        folder.path(),
        &[40, 40],
        2,
        &Refactoring::new(Bounds::lossless()),
        &[],
    );
    let parts = files_in(&folder.path().join("canopus.parts"));
    fs::copy(&parts[2], &parts[6]).unwrap();
    let damage = store.verify(|| ()).unwrap().damage;
    assert_eq!(
        damage
            .iter()
            .map(|d| (d.field.as_deref(), d.step, d.level))
            .collect::<Vec<_>>(),
        [(Some("a"), Some(1), Some(1))]
    );
    let reads = [2, 1, 0].map(|level| {
        store
            .field("a", Some(1))
            .unwrap()
            .read(&Selection::new().level(level))
            .is_ok()
    });
    assert_eq!(reads, [true, false, false]);
}

#[test]
fn a_lost_catalog_is_an_error_and_never_a_shorter_store() {
    let folder = tempfile::tempdir().unwrap();
    wavy_store(
        folder.path(),
        &[4, 4],
        3,
        &Refactoring::new(Bounds::lossless()),
        &[],
    );
    for name in ["canopus.catalog", "canopus.mirror"] {
        let file = fs::File::options()
            .write(true)
            .open(folder.path().join(name))
            .unwrap();
        file.set_len(file.metadata().unwrap().len() - 1).unwrap();
    }
    assert!(
        Store::open(folder.path())
            .err()
            .unwrap()
            .to_string()
            .contains("damaged or cut short")
    );
}

#[test]
fn a_newer_version_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("canopus.head"),
        [&b"CANOPUS\n"[..], &7u32.to_le_bytes(), &[0; 90]].concat(),
    )
    .unwrap();
    assert!(
        Store::open(folder.path())
            .err()
            .unwrap()
            .to_string()
            .contains("format version 7")
    );
}
