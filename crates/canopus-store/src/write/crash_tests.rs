//! Fails or cuts off every change to the disk in turn, and checks that committed steps survive.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use canopus_levels::{Coding, Decimated, Geometry};
use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::{Array, Attributes, DType, Region, Result};

use super::disk::{Change, Disk};
use super::migrate::migrate_on;
use super::{Existing, Writer};
use crate::{FieldInfo, Selection, Store, Tier};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// One change fails, and the writer goes on.
    Failure,
    /// The process dies, and all that it wrote stays.
    Kill,
    /// What was not synced is lost.
    PowerLoss,
    /// Contents that were not synced are lost, but names reached the disk early.
    PowerLossKeepingNames,
}

const FAULTS: [Fault; 4] = [
    Fault::Failure,
    Fault::Kill,
    Fault::PowerLoss,
    Fault::PowerLossKeepingNames,
];

/// Makes changes for real, and keeps track of which are durable. A file is its number; a folder has none.
#[derive(Default)]
struct Model {
    changes: usize,
    names: BTreeMap<PathBuf, Option<usize>>,
    durable_names: BTreeMap<PathBuf, Option<usize>>,
    durable_contents: BTreeMap<usize, Vec<u8>>,
}

impl Model {
    fn make(&mut self, path: &Path, change: Change, fault: Fault, at: usize) -> io::Result<()> {
        self.changes += 1;
        if self.changes == at || (self.changes > at && fault != Fault::Failure) {
            if let (Change::Write { offset, bytes }, true) = (change, self.changes == at) {
                Change::Write {
                    offset,
                    bytes: &bytes[..bytes.len() / 2],
                }
                .make(path)?;
            }
            return Err(ErrorKind::StorageFull.into());
        }
        match change {
            Change::Sync if path.is_dir() => {
                self.durable_names
                    .retain(|name, _| name.parent() != Some(path));
                self.durable_names.extend(
                    self.names
                        .clone()
                        .into_iter()
                        .filter(|(name, _)| name.parent() == Some(path)),
                );
            }
            Change::Sync => {
                _ = self
                    .durable_contents
                    .insert(self.names[path].unwrap(), fs::read(path)?)
            }
            _ => change.make(path)?,
        }
        match change {
            Change::Create | Change::CopyFrom(_) => {
                _ = self.names.insert(path.into(), Some(self.changes))
            }
            Change::MakeFolder => _ = self.names.insert(path.into(), None),
            Change::RenameFrom(source) => {
                let file = self.names.remove(source).unwrap();
                self.names.insert(path.into(), file);
            }
            Change::Remove | Change::RemoveFolderIfEmpty if !path.exists() => {
                _ = self.names.remove(path)
            }
            _ => {}
        }
        Ok(())
    }

    fn lose_power(&self, top: &Path, keeps_names: bool) {
        fs::remove_dir_all(top)
            .and_then(|()| fs::create_dir(top))
            .unwrap();
        for (path, file) in if keeps_names {
            &self.names
        } else {
            &self.durable_names
        } {
            match file {
                _ if !path.parent().unwrap().is_dir() => {}
                None => fs::create_dir(path).unwrap(),
                Some(file) => fs::write(
                    path,
                    self.durable_contents.get(file).cloned().unwrap_or_default(),
                )
                .unwrap(),
            }
        }
    }
}

/// Runs `scenario` with each fault at each change, and then `check` with what the scenario returned.
fn with_every_fault<T>(scenario: impl Fn(&Path, Disk) -> T, check: impl Fn(&Path, T)) {
    for fault in FAULTS {
        for at in 1.. {
            let (top, model) = (
                tempfile::tempdir().unwrap(),
                Arc::new(Mutex::new(Model::default())),
            );
            let shared = model.clone();
            let outcome = scenario(
                top.path(),
                Disk(Arc::new(move |path, change| {
                    shared.lock().unwrap().make(path, change, fault, at)
                })),
            );
            let model = model.lock().unwrap();
            if fault != Fault::Kill {
                model.lose_power(top.path(), fault == Fault::PowerLossKeepingNames);
            }
            println!("{fault:?} at change {at}");
            check(top.path(), outcome);
            if model.changes < at {
                assert!(
                    at > 50,
                    "the scenario makes too few changes to mean anything"
                );
                break;
            }
        }
    }
}

/// A disk that skips syncs, which only cost time where nothing crashes.
fn quick_disk() -> Disk {
    Disk(Arc::new(|path, change| {
        if matches!(change, Change::Sync) {
            Ok(())
        } else {
            change.make(path)
        }
    }))
}

fn values(seed: u64) -> Array {
    let values: Vec<i32> = (0..144)
        .map(|at| (at * at + seed as i32 * 31) % 97)
        .collect();
    Array::from_values(&values, Region::whole(&[12, 12]).unwrap()).unwrap()
}

/// Writes `values(seed)` in two rounds, with one tile for each rank of one or two in each.
fn write_step(writer: &mut Writer, comm: &dyn Communicator, number: u64, seed: u64) -> Result<()> {
    let (whole, coding) = (values(seed), Coding::new(DType::I32, 1, &[0.0]));
    writer.begin_step(number, seed as f64)?;
    writer.write_field(
        (
            FieldInfo::new("a", DType::I32, whole.region(), &Attributes::default()),
            None,
        ),
        &coding,
        None,
        2,
        |round| {
            let width = 12 / comm.size();
            let region = Region::new(&[6 * round, width * comm.rank()], &[6, width])?;
            let mut tile = Array::zeros(DType::I32, region)?;
            tile.paste(&whole);
            Ok(vec![
                Decimated::new(&tile, &Geometry::Grid(region), &coding)?.encode(region)?,
            ])
        },
    )?;
    writer.commit()
}

/// The store's steps and their seeds, all read back and verified.
fn sound_steps(top: &Path) -> Vec<(u64, u64)> {
    if !Store::exists(top.join("s")) {
        return Vec::new();
    }
    let store = Store::open(top.join("s")).unwrap().with_threads(1);
    assert_eq!(store.verify(|| ()).unwrap().damage, []);
    let steps: Vec<_> = store
        .steps()
        .into_iter()
        .map(|(number, seed)| (number, seed as u64))
        .collect();
    for &(number, seed) in &steps {
        assert_eq!(
            store
                .field("a", Some(number))
                .unwrap()
                .read(&Selection::new())
                .unwrap()
                .values,
            values(seed)
        );
    }
    steps
}

fn tiers(top: &Path) -> [Tier; 2] {
    [
        Tier::new(top.join("fast"), Some(450)),
        Tier::new(top.join("slow"), None),
    ]
}

/// A later writer can go on, and clears up what the crash left.
fn assert_writing_goes_on(top: &Path, mut steps: Vec<(u64, u64)>) {
    let mut writer = Writer::open_on(
        quick_disk(),
        &OneProcess,
        &top.join("s"),
        Existing::Append,
        &[],
    )
    .unwrap();
    write_step(&mut writer, &OneProcess, 99, 99).unwrap();
    steps.push((99, 99));
    assert_eq!(sound_steps(top), steps);
    let catalog = &writer.root.as_ref().unwrap().ledger.catalog;
    let files = (0..catalog.folders.len())
        .map(|folder| fs::read_dir(catalog.folder(folder)).map_or(0, Iterator::count));
    assert_eq!(files.sum::<usize>(), 2 * steps.len());
}

#[test]
fn committed_steps_survive_any_fault_in_writing() {
    let scenario = |top: &Path, disk| {
        let Ok(mut writer) = Writer::open_on(
            disk,
            &OneProcess,
            &top.join("s"),
            Existing::Refuse,
            &tiers(top),
        ) else {
            return Vec::new();
        };
        let mut promised: Vec<_> = (0..3)
            .filter(|&step| write_step(&mut writer, &OneProcess, step, step).is_ok())
            .map(|step| (step, step))
            .collect();
        promised.retain(|&(step, _)| step < 2);
        if writer
            .restart(2)
            .and_then(|()| write_step(&mut writer, &OneProcess, 2, 7))
            .is_ok()
        {
            promised.push((2, 7));
        }
        promised
    };
    with_every_fault(scenario, |top, promised| {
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
    let targets = |top: &Path| {
        [
            Tier::new(top.join("new"), Some(200)),
            Tier::new(top.join("fast"), None),
        ]
    };
    let scenario = |top: &Path, disk: Disk| -> Result<u64> {
        let mut writer = Writer::open_on(
            disk.clone(),
            &OneProcess,
            &top.join("s"),
            Existing::Refuse,
            &tiers(top),
        )?;
        (0..3).try_for_each(|step| write_step(&mut writer, &OneProcess, step, step))?;
        drop(writer);
        Ok(migrate_on(disk, &top.join("s"), &targets(top), |_, _| ()).unwrap_or(0))
    };
    with_every_fault(scenario, |top, written| {
        if written.is_ok() {
            assert_eq!(sound_steps(top), [(0, 0), (1, 1), (2, 2)]);
            migrate_on(quick_disk(), &top.join("s"), &targets(top), |_, _| ()).unwrap();
            assert_eq!(fs::read_dir(top.join("slow")).unwrap().count(), 0);
            assert_writing_goes_on(top, sound_steps(top));
        }
    });
}

#[test]
fn a_full_disk_on_one_rank_fails_the_step_on_all() {
    let top = tempfile::tempdir().unwrap();
    let errors = Threads::run(2, |comm| {
        let is_full = Arc::new(Mutex::new(false));
        let shared = is_full.clone();
        let disk = Disk(Arc::new(move |path, change| match change {
            Change::Write { .. } if *shared.lock().unwrap() => Err(ErrorKind::StorageFull.into()),
            _ => change.make(path),
        }));
        let mut writer =
            Writer::open_on(disk, comm, &top.path().join("s"), Existing::Refuse, &[]).unwrap();
        let mut write = |step, full| {
            *is_full.lock().unwrap() = full && comm.rank() == 1;
            write_step(&mut writer, comm, step, step).err()
        };
        [write(0, false), write(1, true), write(2, false)]
    });
    assert_eq!(errors[0], errors[1]);
    assert_eq!(
        errors[0]
            .clone()
            .map(|error| error.and_then(|error| error.rank())),
        [None, Some(1), None]
    );
    assert_eq!(sound_steps(top.path()), [(0, 0), (2, 2)]);
}

#[test]
fn a_tier_that_one_rank_does_not_see_is_refused() {
    let top = tempfile::tempdir().unwrap();
    let errors = Threads::run(3, |comm| {
        let hidden = (comm.rank() == 2).then(|| top.path().join("fast"));
        let disk = Disk(Arc::new(move |path, change| match &hidden {
            Some(hidden) if path.starts_with(hidden) => Err(ErrorKind::NotFound.into()),
            _ => change.make(path),
        }));
        Writer::open_on(
            disk,
            comm,
            &top.path().join("s"),
            Existing::Refuse,
            &tiers(top.path()),
        )
        .err()
        .unwrap()
    });
    assert!(
        errors
            .iter()
            .all(|error| error.rank() == Some(2)
                && error.to_string().contains("fast is not the one"))
    );
}
