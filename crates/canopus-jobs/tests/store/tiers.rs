//! Placement on tiers, and migration.

use std::fs;
use std::path::Path;

use canopus_jobs::{Bounds, Refactoring};
use canopus_store::{Existing, Selection, Store, Tier, Writer, migrate};
use canopus_testing::{Cut, on_thread_ranks};
use smart_core::comm::OneProcess;

use crate::support::*;

const SHAPE: [usize; 2] = [64, 64];

fn how() -> Refactoring {
    Refactoring::new(Bounds::absolute(&[1e-4]))
}

#[track_caller]
fn assert_reads(store: &Store, steps: u64, level: usize) {
    for step in 0..steps {
        let read = store
            .field("a", Some(step))
            .unwrap()
            .read(&Selection::new().level(level))
            .unwrap();
        assert_within(
            read.values.values().unwrap(),
            &picked(&wavy(&SHAPE, step), &SHAPE, level, &[0..64, 0..64]),
            None,
            1e-4,
        );
    }
}

fn tiers(top: &Path, given: &[(&str, Option<u64>)]) -> Vec<Tier> {
    given
        .iter()
        .map(|&(name, capacity)| Tier::new(top.join(name), capacity))
        .collect()
}

#[test]
fn bases_stay_on_the_fast_tier_and_read_without_the_others() {
    let top = tempfile::tempdir().unwrap();
    let (top, path) = (top.path(), top.path().join("s"));
    let mut writer = Writer::open(
        &OneProcess,
        &path,
        Existing::Refuse,
        &tiers(
            top,
            &[("fast", Some(6000)), ("middle", Some(9000)), ("slow", None)],
        ),
    )
    .unwrap();
    let mut early = None;
    for step in 0..20 {
        write_step(
            &OneProcess,
            &mut writer,
            step,
            &[whole("a", &wavy(&SHAPE, step), &SHAPE)],
            &how(),
        )
        .unwrap();
        assert!(bytes_in(&top.join("fast")) <= 6000 && bytes_in(&top.join("middle")) <= 9000);
        early.get_or_insert_with(|| Store::open(&path).unwrap());
    }
    drop(writer);
    assert_reads(&early.unwrap(), 1, 0);
    let store = Store::open(&path).unwrap();
    assert_reads(&store, 20, 0);
    assert!(
        store
            .tiers()
            .iter()
            .all(|tier| tier.bytes > 0 && tier.bytes == bytes_in(&tier.path))
    );

    ["middle", "slow"].iter().for_each(|name| {
        fs::rename(top.join(name), top.join(name).with_extension("away")).unwrap()
    });
    assert_reads(&store, 20, 3);
    let refusals = [
        store
            .field("a", Some(0))
            .unwrap()
            .read(&Selection::new())
            .err(),
        Writer::open(&OneProcess, &path, Existing::Append, &[]).err(),
    ];
    assert!(
        refusals.iter().all(|error| error
            .as_ref()
            .unwrap()
            .to_string()
            .contains("is it mounted?")),
        "{refusals:?}"
    );
}

#[test]
fn when_all_tiers_are_full_the_step_fails_everywhere_and_earlier_ones_stay() {
    on_thread_ranks(3, |comm, top| {
        let mut writer = Writer::open(
            comm,
            top.join("s"),
            Existing::Refuse,
            &tiers(top, &[("fast", Some(3000)), ("slow", Some(20_000))]),
        )
        .unwrap();
        let mut write = |step| {
            write_step(
                comm,
                &mut writer,
                step,
                &[Cut::random(&SHAPE, 3, 0)
                    .lend(&wavy(&SHAPE, step), 0.0, comm.rank())
                    .field("a")],
                &how(),
            )
        };
        let (written, error) = (0..)
            .find_map(|step| Some((step, write(step).err()?)))
            .unwrap();
        assert!(
            written > 1 && error.to_string().contains("all tiers are full"),
            "{error}"
        );
        let store = Store::open(top.join("s")).unwrap();
        assert_eq!(store.steps().len() as u64, written);
        assert_reads(&store, written, 0);
    });
}

#[test]
fn a_step_that_outgrows_a_tier_moves_down_as_it_is_written() {
    let (top, shape) = (tempfile::tempdir().unwrap(), [5000, 1024]);
    let mut values = wavy(&shape, 0);
    values[..3000 * 1024].fill(0.0);
    let mut writer = Writer::open(
        &OneProcess,
        top.path().join("s"),
        Existing::Refuse,
        &tiers(top.path(), &[("fast", Some(100_000)), ("slow", None)]),
    )
    .unwrap();
    write_step(
        &OneProcess,
        &mut writer,
        0,
        &[whole("a", &values, &shape)],
        &how(),
    )
    .unwrap();
    let read = Store::open(top.path().join("s"))
        .unwrap()
        .field("a", None)
        .unwrap()
        .read(&Selection::new())
        .unwrap();
    assert_within(read.values.values().unwrap(), &values, None, 1e-4);
    assert!((1..=100_000).contains(&bytes_in(&top.path().join("fast"))));
}

#[test]
fn migration_moves_everything_or_nothing() {
    let top = tempfile::tempdir().unwrap();
    let (top, path) = (top.path(), top.path().join("s"));
    let store = wavy_store(
        &path,
        &SHAPE,
        5,
        &how(),
        &tiers(top, &[("fast", Some(3000)), ("slow", None)]),
    );
    let (before, total) = (
        files_in(top),
        bytes_in(&top.join("fast")) + bytes_in(&top.join("slow")),
    );
    assert!(
        migrate(&path, &tiers(top, &[("small", Some(total - 1))]), |_, _| ())
            .unwrap_err()
            .to_string()
            .contains("full")
    );
    assert_eq!(files_in(top), before);

    assert_eq!(
        migrate(&path, &tiers(top, &[("archive", Some(total))]), |_, _| ()),
        Ok(total)
    );
    assert_eq!(
        (bytes_in(&top.join("fast")), bytes_in(&top.join("slow"))),
        (0, 0)
    );
    std::os::unix::fs::symlink(top.join("archive"), top.join("alias")).unwrap();
    assert_eq!(
        migrate(&path, &tiers(top, &[("alias", None)]), |_, _| ()),
        Ok(0)
    );
    assert_eq!(migrate(&path, &[], |_, _| ()), Ok(total));
    assert_reads(&store, 5, 0);
}
