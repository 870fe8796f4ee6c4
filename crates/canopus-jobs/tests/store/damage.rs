//! Damage gives an error or the right answer, and `verify` says where it is.

use std::fs;

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Selection, Store};

use crate::support::*;

/// `sound` with each bit flipped in turn, and then cut to each shorter length.
fn damaged_versions(sound: &[u8]) -> Vec<Vec<u8>> {
    let mut versions = Vec::new();
    for byte in 0..sound.len() {
        for bit in 0..8 {
            let mut flipped = sound.to_vec();
            flipped[byte] ^= 1 << bit;
            versions.push(flipped);
        }
    }
    for length in 0..sound.len() {
        versions.push(sound[..length].to_vec());
    }
    versions
}

#[test]
fn every_flipped_bit_and_every_truncation_is_caught() {
    let folder = tempfile::tempdir().unwrap();
    let mut how = Refactoring::new(Bounds::absolute(&[1e-1, 1e-3]));
    how.levels = 1;
    let store = wavy_store(folder.path(), &[7, 9], 2, &how, &[]);
    let all = Selection::new();
    let good = [0, 1].map(|step| read(&store, "a", step, &all).unwrap().values);

    for file in files_in(folder.path()) {
        let sound = fs::read(&file).unwrap();
        for damaged in damaged_versions(&sound) {
            fs::write(&file, &damaged).unwrap();
            let Ok(store) = Store::open(folder.path()) else {
                assert!(
                    file.ends_with("canopus.head") && damaged.len() < 32,
                    "only the loss of both heads closes the store"
                );
                continue;
            };
            let damage = store.verify(|| ()).unwrap().damage;
            assert_eq!(store.steps().len(), 2, "{file:?}");
            assert!(!damage.is_empty(), "{file:?}");
            for step in [0, 1] {
                let is_reported = damage.iter().any(|damage| damage.step == Some(step));
                let outcome = read(&store, "a", step, &all);
                if is_reported {
                    assert!(outcome.is_err(), "{file:?}");
                } else {
                    assert_eq!(outcome.unwrap().values, good[step as usize], "{file:?}");
                }
            }
        }
        fs::write(&file, sound).unwrap();
    }
}

#[test]
fn verify_names_the_level_and_coarser_ones_still_read() {
    let folder = tempfile::tempdir().unwrap();
    let how = Refactoring::new(Bounds::lossless());
    let store = wavy_store(folder.path(), &[40, 40], 2, &how, &[]);
    // Each step has four parts, from level 3 down. Level 1 of step 0 replaces that of step 1.
    let parts = files_in(&folder.path().join("canopus.parts"));
    fs::copy(&parts[2], &parts[6]).unwrap();

    let damage = store.verify(|| ()).unwrap().damage;
    assert_eq!(damage.len(), 1, "{damage:?}");
    assert_eq!(damage[0].field.as_deref(), Some("a"));
    assert_eq!(damage[0].step, Some(1));
    assert_eq!(damage[0].level, Some(1));

    let read_level = |level| read(&store, "a", 1, &Selection::new().level(level));
    assert!(read_level(2).is_ok());
    assert!(read_level(1).is_err());
    assert!(read_level(0).is_err());
}

#[test]
fn a_lost_catalog_is_an_error_and_never_a_shorter_store() {
    let folder = tempfile::tempdir().unwrap();
    let how = Refactoring::new(Bounds::lossless());
    wavy_store(folder.path(), &[4, 4], 3, &how, &[]);
    for name in ["canopus.catalog", "canopus.mirror"] {
        let path = folder.path().join(name);
        let file = fs::File::options().write(true).open(&path).unwrap();
        file.set_len(file_size(&path) - 1).unwrap();
    }
    assert_fails(Store::open(folder.path()), "damaged or cut short");
}

#[test]
fn a_newer_version_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let mut head = b"CANOPUS\n".to_vec();
    head.extend(7u32.to_le_bytes());
    head.extend([0; 90]);
    fs::write(folder.path().join("canopus.head"), head).unwrap();
    assert_fails(Store::open(folder.path()), "format version 7");
}
