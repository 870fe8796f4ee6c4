//! A read fetches what it needs, once.

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Array, ErrorKind, Selection};

use crate::support::*;

#[test]
fn refining_reads_nothing_twice() {
    let (folder, shape) = (tempfile::tempdir().unwrap(), [1100, 1030]);
    let store = wavy_store(
        folder.path(),
        &shape,
        1,
        &Refactoring::new(Bounds::absolute(&[1e-1, 1e-4])),
        &[],
    );
    let field = store.field("a", None).unwrap();
    let all = field.read(&Selection::new()).unwrap();
    assert_eq!(
        all.bytes_read,
        bytes_in(folder.path())
            - folder
                .path()
                .join("canopus.mirror")
                .metadata()
                .unwrap()
                .len()
    );

    let (mut reader, mut total) = (field.reader(), 0);
    for (selection, most) in [
        (Selection::new().level(3).tolerance(0.1), 0.01),
        (Selection::new().tolerance(0.5), 0.15),
        (Selection::new().region(&[600..610, 20..30]), 0.25),
        (Selection::new().level(1).region(&[600..700, 20..30]), 0.0),
        (Selection::new(), 0.8),
    ] {
        let read = reader.read(&selection).unwrap();
        assert_eq!(read.values, field.read(&selection).unwrap().values);
        assert!(
            read.bytes_read as f64 <= most * all.bytes_read as f64,
            "{selection:?} took {} bytes",
            read.bytes_read
        );
        total += read.bytes_read;
    }
    assert_eq!(total, all.bytes_read);
}

#[test]
fn blocks_make_up_the_selection() {
    let (folder, shape) = (tempfile::tempdir().unwrap(), [9000, 1100]);
    let field = wavy_store(
        folder.path(),
        &shape,
        1,
        &Refactoring::new(Bounds::absolute(&[1e-2])),
        &[],
    )
    .with_threads(2)
    .field("a", None)
    .unwrap();
    let selection = Selection::new().level(1).region(&[5..8999, 3..1100]);
    let whole = field.read(&selection).unwrap();
    let (mut pasted, mut blocks, mut bytes) = (
        Array::zeros(whole.values.dtype(), whole.values.region()).unwrap(),
        0,
        0,
    );
    let paste = |block: canopus_store::Restored| {
        pasted.paste(&block.values);
        (blocks, bytes) = (blocks + 1, bytes + block.bytes_read);
        Ok(())
    };
    field.read_blocks(&selection, paste).unwrap();
    assert!(blocks > 1 && pasted == whole.values && bytes == whole.bytes_read);
}

#[test]
fn what_the_store_does_not_hold_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let store = wavy_store(
        folder.path(),
        &[8, 8],
        2,
        &Refactoring::new(Bounds::absolute(&[1e-2])),
        &[],
    );
    let read = |selection| store.field("a", None).unwrap().read(&selection).err();
    for (error, cause) in [
        (
            store.field("b", None).err(),
            "no field \"b\": it has [\"a\"]",
        ),
        (store.field("a", Some(2)).err(), "no step 2"),
        (read(Selection::new().level(4)), "no level 4"),
        (
            read(Selection::new().tolerance(1e-3)),
            "finer than the store holds",
        ),
        (read(Selection::new().tolerance(f64::NAN)), "tolerance"),
        (
            read(Selection::new().region(&[0..9, 0..8])),
            "0:9 is not within axis 0",
        ),
        (read(Selection::new().region(&[0..1, 0..1, 0..1])), "3 axes"),
    ] {
        let error = error.unwrap();
        assert!(
            error.kind() == ErrorKind::Usage && error.to_string().contains(cause),
            "{error}"
        );
    }
}
