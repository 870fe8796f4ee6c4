//! Fails or cuts off every change to the disk in turn, and checks that committed steps survive.
//!
//! Each test works in a folder `top`, which holds the store and its tiers.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use canopus_levels::{Coding, Decimated, Geometry};
use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::{Array, Attributes, DType, Region, Result};

use super::disk::{Change, Disk};
use super::existing::Existing;
use super::faulty_disk::with_every_fault;
use super::migrate::migrate_on;
use super::writer::Writer;
use crate::format::info::FieldInfo;
use crate::format::replay::read_catalog;
use crate::read::{Selection, Store};
use crate::tier::Tier;

/// A step whose values are made from `seed`. The seed is stored as the step's time.
#[derive(Clone, Copy, Debug, PartialEq)]
struct TestStep {
    number: u64,
    seed: u64,
}

impl TestStep {
    /// The step that has its number for its seed.
    fn numbered(number: u64) -> Self {
        let seed = number;
        Self { number, seed }
    }

    fn values(self) -> Array {
        let seed = self.seed as i32;
        let values: Vec<i32> = (0..144).map(|at| (at * at + seed * 31) % 97).collect();
        Array::from_values(&values, Region::whole(&[12, 12]).unwrap()).unwrap()
    }

    /// Writes and commits the step in two rounds. In each, every rank has one tile of six rows.
    fn write(self, writer: &mut Writer, comm: &dyn Communicator) -> Result<()> {
        let whole = self.values();
        let info = FieldInfo::new("a", DType::I32, whole.region(), &Attributes::default());
        let coding = Coding::new(DType::I32, 1, &[0.0]);
        let width = 12 / comm.size();
        let tiles_of_round = |round| {
            let region = Region::new(&[6 * round, width * comm.rank()], &[6, width])?;
            let mut tile = Array::zeros(DType::I32, region)?;
            tile.paste(&whole);
            let decimated = Decimated::new(&tile, &Geometry::Grid(region), &coding)?;
            Ok(vec![vec![decimated.encode(region)?]])
        };
        writer.begin_step(self.number, self.seed as f64)?;
        writer.announce_field(info, None, &coding, None)?;
        writer.write_announced(2, tiles_of_round)?;
        writer.commit()
    }
}

fn store_path(top: &Path) -> PathBuf {
    top.join("s")
}

/// Opens a new store with a fast tier so small that parts must move to the slow one.
fn open_on_tiers(disk: Disk, comm: &dyn Communicator, top: &Path) -> Result<Writer> {
    let tiers = [
        Tier::new(top.join("fast"), Some(450)),
        Tier::new(top.join("slow"), None),
    ];
    Writer::open_on(disk, comm, &store_path(top), Existing::Refuse, &tiers)
}

/// A disk that skips syncs, which only cost time where nothing crashes.
fn quick_disk() -> Disk {
    Disk::new(|path, change| match change {
        Change::Sync => Ok(()),
        _ => change.apply(path),
    })
}

/// The store's steps, all read back and verified.
fn sound_steps(top: &Path) -> Vec<TestStep> {
    if !Store::exists(store_path(top)) {
        return Vec::new();
    }
    let store = Store::open(store_path(top)).unwrap().with_threads(1);
    assert_eq!(store.verify(|| ()).unwrap().damage, []);
    let mut steps = Vec::new();
    for (number, time) in store.steps() {
        let seed = time as u64;
        let step = TestStep { number, seed };
        let field = store.field("a", Some(number)).unwrap();
        assert_eq!(field.read(&Selection::new()).unwrap().values, step.values());
        steps.push(step);
    }
    steps
}

/// A later writer can add to the store's `steps`, and clears up what the crash left.
fn assert_writing_goes_on(top: &Path, mut steps: Vec<TestStep>) {
    let path = store_path(top);
    let mut writer =
        Writer::open_on(quick_disk(), &OneProcess, &path, Existing::Append, &[]).unwrap();
    let added = TestStep::numbered(99);
    added.write(&mut writer, &OneProcess).unwrap();
    steps.push(added);
    assert_eq!(sound_steps(top), steps);

    // Each step has two parts, and no other file is left.
    let catalog = read_catalog(&path).unwrap();
    let mut files = 0;
    for folder in 0..catalog.folders.len() {
        if let Ok(listing) = fs::read_dir(catalog.parts_folder(folder)) {
            files += listing.count();
        }
    }
    assert_eq!(files, 2 * steps.len());
}

/// Writes three steps and then replaces the last. Returns the steps that must survive.
fn write_and_restart(top: &Path, disk: Disk) -> Vec<TestStep> {
    let mut promised = Vec::new();
    let Ok(mut writer) = open_on_tiers(disk, &OneProcess, top) else {
        return promised;
    };
    for step in [0, 1, 2].map(TestStep::numbered) {
        if step.write(&mut writer, &OneProcess).is_ok() {
            promised.push(step);
        }
    }
    // Even a restart that fails may have removed its step.
    promised.retain(|step| step.number < 2);
    let replacement = TestStep { number: 2, seed: 7 };
    if writer.restart(2).is_ok() && replacement.write(&mut writer, &OneProcess).is_ok() {
        promised.push(replacement);
    }
    promised
}

#[test]
fn committed_steps_survive_any_fault_in_writing() {
    with_every_fault(write_and_restart, |top, promised| {
        let steps = sound_steps(top);
        assert!(
            promised.iter().all(|step| steps.contains(step)),
            "{promised:?} were committed, and {steps:?} are left"
        );
        assert_writing_goes_on(top, steps);
    });
}

#[test]
fn all_steps_survive_any_fault_in_migration() {
    let steps = [0, 1, 2].map(TestStep::numbered);
    let migrate = |top: &Path, disk: Disk| {
        let targets = [
            Tier::new(top.join("new"), Some(200)),
            Tier::new(top.join("fast"), None),
        ];
        migrate_on(disk, &store_path(top), &targets, |_, _| ())
    };
    // This fails only if the fault comes before the migration.
    let write_and_migrate = |top: &Path, disk: Disk| -> Result<()> {
        let mut writer = open_on_tiers(disk.clone(), &OneProcess, top)?;
        for step in steps {
            step.write(&mut writer, &OneProcess)?;
        }
        drop(writer);
        _ = migrate(top, disk);
        Ok(())
    };
    with_every_fault(write_and_migrate, |top, written| {
        if written.is_ok() {
            assert_eq!(sound_steps(top), steps);
            migrate(top, quick_disk()).unwrap();
            assert_eq!(fs::read_dir(top.join("slow")).unwrap().count(), 0);
            assert_writing_goes_on(top, sound_steps(top));
        }
    });
}

#[test]
fn a_full_disk_on_one_rank_fails_the_step_on_all() {
    let top = tempfile::tempdir().unwrap();
    let path = store_path(top.path());
    let outcomes = Threads::run(2, |comm| {
        let is_full = Arc::new(AtomicBool::new(false));
        let shared = is_full.clone();
        let disk = Disk::new(move |path, change| match change {
            Change::Write { .. } if shared.load(Ordering::Relaxed) => {
                Err(ErrorKind::StorageFull.into())
            }
            _ => change.apply(path),
        });
        let mut writer = Writer::open_on(disk, comm, &path, Existing::Refuse, &[]).unwrap();
        [0, 1, 2].map(|number| {
            is_full.store(number == 1 && comm.rank() == 1, Ordering::Relaxed);
            TestStep::numbered(number).write(&mut writer, comm)
        })
    });
    assert_eq!(outcomes[0], outcomes[1]);
    let [before, when_full, after] = outcomes[0].clone();
    assert_eq!(before, Ok(()));
    assert_eq!(when_full.unwrap_err().rank(), Some(1));
    assert_eq!(after, Ok(()));
    assert_eq!(sound_steps(top.path()), [0, 2].map(TestStep::numbered));
}

#[test]
fn a_tier_that_one_rank_does_not_see_is_refused() {
    let top = tempfile::tempdir().unwrap();
    let errors = Threads::run(3, |comm| {
        let rank = comm.rank();
        let fast_tier = top.path().join("fast");
        let disk = Disk::new(move |path, change| {
            if rank == 2 && path.starts_with(&fast_tier) {
                return Err(ErrorKind::NotFound.into());
            }
            change.apply(path)
        });
        open_on_tiers(disk, comm, top.path()).err().unwrap()
    });
    for error in errors {
        assert_eq!(error.rank(), Some(2));
        assert!(error.to_string().contains("fast is not the one"), "{error}");
    }
}
