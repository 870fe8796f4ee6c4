//! A read fetches what it needs, once.

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Array, ErrorKind, Restored, Result, Selection};

use crate::support::*;

#[test]
fn refining_reads_nothing_twice() {
    let folder = tempfile::tempdir().unwrap();
    let how = Refactoring::new(Bounds::absolute(&[1e-1, 1e-4]));
    let store = wavy_store(folder.path(), &[1100, 1030], 1, &how, &[]);
    let field = store.field("a", None).unwrap();
    let all = field.read(&Selection::new()).unwrap();
    let mirror_bytes = file_size(&folder.path().join("canopus.mirror"));
    assert_eq!(all.bytes_read, bytes_in(folder.path()) - mirror_bytes);

    let mut reader = field.reader();
    let mut total = 0;
    for (selection, greatest_share) in [
        (Selection::new().level(3).tolerance(0.1), 0.01),
        (Selection::new().tolerance(0.5), 0.15),
        (Selection::new().region(&[600..610, 20..30]), 0.25),
        (Selection::new().level(1).region(&[600..700, 20..30]), 0.0),
        (Selection::new(), 0.8),
    ] {
        let read = reader.read(&selection).unwrap();
        assert_eq!(read.values, field.read(&selection).unwrap().values);
        assert!(
            read.bytes_read as f64 <= greatest_share * all.bytes_read as f64,
            "{selection:?} took {} bytes",
            read.bytes_read
        );
        total += read.bytes_read;
    }
    assert_eq!(total, all.bytes_read);
}

#[test]
fn blocks_make_up_the_selection() {
    let folder = tempfile::tempdir().unwrap();
    let how = Refactoring::new(Bounds::absolute(&[1e-2]));
    let store = wavy_store(folder.path(), &[9000, 1100], 1, &how, &[]);
    let field = store.with_threads(2).field("a", None).unwrap();
    let selection = Selection::new().level(1).region(&[5..8999, 3..1100]);
    let whole = field.read(&selection).unwrap();

    let mut pasted = Array::zeros(whole.values.dtype(), whole.values.region()).unwrap();
    let mut blocks = 0;
    let mut bytes = 0;
    let paste = |block: Restored| {
        pasted.paste(&block.values);
        blocks += 1;
        bytes += block.bytes_read;
        Ok(())
    };
    field.read_blocks(&selection, paste).unwrap();
    assert!(blocks > 1);
    assert!(pasted == whole.values);
    assert_eq!(bytes, whole.bytes_read);
}

/// `outcome` is a usage error whose message contains `cause`.
#[track_caller]
fn assert_refused<T>(outcome: Result<T>, cause: &str) {
    let error = outcome.err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Usage, "{error}");
    assert!(error.to_string().contains(cause), "{error}");
}

#[test]
fn what_the_store_does_not_hold_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let how = Refactoring::new(Bounds::absolute(&[1e-2]));
    let store = wavy_store(folder.path(), &[8, 8], 2, &how, &[]);
    assert_refused(store.field("b", None), "no field \"b\": it has [\"a\"]");
    assert_refused(store.field("a", Some(2)), "no step 2");

    let field = store.field("a", None).unwrap();
    let all = Selection::new;
    for (selection, cause) in [
        (all().level(4), "no level 4"),
        (all().tolerance(1e-3), "finer than the store holds"),
        (all().tolerance(f64::NAN), "tolerance"),
        (all().region(&[0..9, 0..8]), "0:9 is not within axis 0"),
        (all().region(&[0..1, 0..1, 0..1]), "3 axes"),
    ] {
        assert_refused(field.read(&selection), cause);
    }
}
