//! Changes bytes of a frozen store in the working folder, and reads it.
//!
//! A fuzzing build passes every checksum, so this reaches the catalog, the indexes, the mesh and
//! the segments.
#![no_main]

use std::fs;
use std::path::{Path, PathBuf};

use canopus_store::{Result, Selection, Store};

/// A sound store may hold more values than fit under the fuzzer's memory cap.
const MAX_VALUES: usize = 1 << 20;

libfuzzer_sys::fuzz_target!(|input: &[u8]| damage_and_read(input));

/// The first byte of `input` chooses a store, and the second one of its files. Each three bytes
/// after those are an edit: a position in the file, and the byte to put there.
fn damage_and_read(input: &[u8]) {
    let [store_choice, file_choice, edits @ ..] = input else {
        return;
    };
    let stores = sorted_entries(Path::new("stores"));
    let store = &stores[usize::from(*store_choice) % stores.len()];
    let mut files = sorted_entries(&store.join("canopus.parts"));
    // The catalog is listed three times, so that it is chosen more often.
    for name in ["catalog", "catalog", "catalog", "head"] {
        files.push(store.join(format!("canopus.{name}")));
    }
    let file = &files[usize::from(*file_choice) % files.len()];

    let sound = fs::read(file).unwrap();
    let mut damaged = sound.clone();
    let (edits, _) = edits.as_chunks();
    for &[low, high, byte] in edits {
        let position = usize::from(u16::from_le_bytes([low, high]));
        damaged[position % sound.len()] = byte;
    }
    fs::write(file, damaged).unwrap();
    // An error is fine, and a panic is not.
    _ = read_all(store);
    fs::write(file, sound).unwrap();
}

fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    paths
}

/// Verifies the store, and reads each field's last step at its coarsest level and at its finest.
fn read_all(path: &Path) -> Result<()> {
    let store = Store::open(path)?.with_threads(1);
    store.tiers();
    store.verify(|| ())?;
    for (name, _) in store.fields() {
        let field = store.field(name, None)?;
        if field.info().whole.len() > MAX_VALUES {
            continue;
        }
        for level in [field.levels(), 0] {
            let mut selection = Selection::new().level(level);
            if field.mesh().is_some() {
                selection = selection.with_mesh();
            }
            _ = field.read(&selection);
        }
    }
    Ok(())
}
