//! Placement on tiers, and migration.

use std::fs;
use std::path::Path;

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Existing, Selection, Store, Tier, Writer, migrate};
use canopus_testing::{Cut, on_thread_ranks};
use smart_core::comm::OneProcess;

use crate::support::*;

const SHAPE: [usize; 2] = [64, 64];
const BOUND: f64 = 1e-4;

fn how() -> Refactoring {
    Refactoring::new(Bounds::absolute(&[BOUND]))
}

/// The first `steps` of `store` read at `level` as [`wavy`] made them.
#[track_caller]
fn assert_reads(store: &Store, steps: u64, level: usize) {
    for step in 0..steps {
        let restored = read(store, "a", step, &Selection::new().level(level)).unwrap();
        let expected = samples(&wavy(&SHAPE, step), &SHAPE, level, &[0..64, 0..64]);
        assert_within(restored.values.values().unwrap(), &expected, None, BOUND);
    }
}

fn limited(top: &Path, name: &str, capacity: u64) -> Tier {
    Tier::new(top.join(name), Some(capacity))
}

fn unlimited(top: &Path, name: &str) -> Tier {
    Tier::new(top.join(name), None)
}

#[test]
fn bases_stay_on_the_fast_tier_and_read_without_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let top = folder.path();
    let path = top.join("s");
    let tiers = [
        limited(top, "fast", 6000),
        limited(top, "middle", 9000),
        unlimited(top, "slow"),
    ];
    let mut writer = Writer::open(&OneProcess, &path, Existing::Refuse, &tiers).unwrap();
    let mut append = |step| {
        let values = wavy(&SHAPE, step);
        let fields = [whole("a", &values, &SHAPE)];
        write_step(&OneProcess, &mut writer, step, &fields, &how()).unwrap();
        assert!(bytes_in(&top.join("fast")) <= 6000);
        assert!(bytes_in(&top.join("middle")) <= 9000);
    };
    append(0);
    let opened_early = Store::open(&path).unwrap();
    for step in 1..20 {
        append(step);
    }
    drop(writer);

    // The later steps have pushed parts of the first one down, and its reader follows them.
    assert_reads(&opened_early, 1, 0);
    let store = Store::open(&path).unwrap();
    assert_reads(&store, 20, 0);
    for tier in store.tiers() {
        assert!(tier.bytes > 0);
        assert_eq!(tier.bytes, bytes_in(&tier.path));
    }

    for name in ["middle", "slow"] {
        let tier = top.join(name);
        fs::rename(&tier, tier.with_extension("away")).unwrap();
    }
    assert_reads(&store, 20, 3);
    assert_fails(read(&store, "a", 0, &Selection::new()), "is it mounted?");
    let reopened = Writer::open(&OneProcess, &path, Existing::Append, &[]);
    assert_fails(reopened, "is it mounted?");
}

#[test]
fn when_all_tiers_are_full_the_step_fails_everywhere_and_earlier_ones_stay() {
    on_thread_ranks(3, |comm, top| {
        let path = top.join("s");
        let tiers = [limited(top, "fast", 3000), limited(top, "slow", 20_000)];
        let mut writer = Writer::open(comm, &path, Existing::Refuse, &tiers).unwrap();
        let mut written = 0;
        let error = loop {
            let values = wavy(&SHAPE, written);
            let lent = Cut::random(&SHAPE, 3, 0).lend(&values, 0.0, comm.rank());
            match write_step(comm, &mut writer, written, &[lent.field("a")], &how()) {
                Ok(()) => written += 1,
                Err(error) => break error,
            }
        };
        assert!(written > 1, "{error}");
        assert!(error.to_string().contains("all tiers are full"), "{error}");

        let store = Store::open(&path).unwrap();
        assert_eq!(store.steps().len() as u64, written);
        assert_reads(&store, written, 0);
    });
}

#[test]
fn a_step_that_outgrows_a_tier_moves_down_as_it_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let top = folder.path();
    let path = top.join("s");
    let shape = [5000, 1024];
    // The first rounds take almost no room, so every part starts on the fast tier.
    let mut values = wavy(&shape, 0);
    values[..3000 * 1024].fill(0.0);
    let tiers = [limited(top, "fast", 100_000), unlimited(top, "slow")];
    let mut writer = Writer::open(&OneProcess, &path, Existing::Refuse, &tiers).unwrap();
    let fields = [whole("a", &values, &shape)];
    write_step(&OneProcess, &mut writer, 0, &fields, &how()).unwrap();

    let store = Store::open(&path).unwrap();
    let restored = read(&store, "a", 0, &Selection::new()).unwrap();
    assert_within(restored.values.values().unwrap(), &values, None, BOUND);
    assert!((1..=100_000).contains(&bytes_in(&top.join("fast"))));
}

#[test]
fn migration_moves_everything_or_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let top = folder.path();
    let path = top.join("s");
    let tiers = [limited(top, "fast", 3000), unlimited(top, "slow")];
    let store = wavy_store(&path, &SHAPE, 5, &how(), &tiers);
    let files_before = files_in(top);
    let total = bytes_in(&top.join("fast")) + bytes_in(&top.join("slow"));
    let migrate_to = |tiers: &[Tier]| migrate(&path, tiers, |_, _| ());

    assert_fails(migrate_to(&[limited(top, "small", total - 1)]), "full");
    assert_eq!(files_in(top), files_before);

    assert_eq!(migrate_to(&[limited(top, "archive", total)]), Ok(total));
    assert_eq!(bytes_in(&top.join("fast")), 0);
    assert_eq!(bytes_in(&top.join("slow")), 0);

    // Under another name it is the same tier, so nothing moves.
    std::os::unix::fs::symlink(top.join("archive"), top.join("alias")).unwrap();
    assert_eq!(migrate_to(&[unlimited(top, "alias")]), Ok(0));

    assert_eq!(migrate_to(&[]), Ok(total));
    assert_reads(&store, 5, 0);
}
