//! Changes bytes of a frozen store in the working folder, and reads it. A fuzzing build passes every
//! checksum, so this reaches the catalog, the indexes, the mesh and the segments.
#![no_main]

use std::fs;
use std::path::{Path, PathBuf};

use canopus_store::{Result, Selection, Store};

fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    paths
}

fn read_all(path: &Path) -> Result<()> {
    let store = Store::open(path)?.with_threads(1);
    store.tiers();
    store.verify(|| ())?;
    for (name, _) in store.fields() {
        let field = store.field(name, None)?;
        // A sound store may be larger than the fuzzer's memory cap.
        if field.info().whole.len() <= 1 << 20 {
            for selection in [Selection::new().level(field.levels()), Selection::new()] {
                _ = field.read(&if field.mesh().is_some() {
                    selection.with_mesh()
                } else {
                    selection
                });
            }
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [store, file, edits @ ..] = input else {
        return;
    };
    let stores = sorted_entries(Path::new("stores"));
    let store = &stores[usize::from(*store) % stores.len()];
    let mut files = sorted_entries(&store.join("canopus.parts"));
    files.extend(
        ["catalog", "catalog", "catalog", "head"].map(|name| store.join(format!("canopus.{name}"))),
    );
    let file = &files[usize::from(*file) % files.len()];
    let sound = fs::read(file).unwrap();
    let mut damaged = sound.clone();
    for &[low, high, byte] in edits.as_chunks().0 {
        damaged[usize::from(u16::from_le_bytes([low, high])) % sound.len()] = byte;
    }
    fs::write(file, damaged).unwrap();
    _ = read_all(store);
    fs::write(file, sound).unwrap();
});
