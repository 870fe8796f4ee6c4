//! For tests: a disk that fails at a chosen change, and can then lose what was not synced.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::disk::{Change, Disk};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// One change fails, and the writer goes on. The power is lost once it has finished.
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

/// What a name in a folder stands for.
#[derive(Clone, Copy)]
enum Node {
    Folder,
    /// The inode is the number of the change that made the file, and stays through a rename.
    File {
        inode: usize,
    },
}

/// Makes changes for real until its fault, and keeps track of which are durable.
struct FaultyDisk {
    fault: Fault,
    /// The number of the change that fails, from 1.
    failing_change: usize,
    /// How many changes have been asked for.
    changes: usize,
    names: BTreeMap<PathBuf, Node>,
    /// The names as they were when each one's folder was last synced.
    durable_names: BTreeMap<PathBuf, Node>,
    /// By inode: what the file held when it was last synced.
    durable_contents: BTreeMap<usize, Vec<u8>>,
}

impl FaultyDisk {
    fn new(fault: Fault, failing_change: usize) -> Self {
        Self {
            fault,
            failing_change,
            changes: 0,
            names: BTreeMap::new(),
            durable_names: BTreeMap::new(),
            durable_contents: BTreeMap::new(),
        }
    }

    fn apply(&mut self, path: &Path, change: Change) -> io::Result<()> {
        self.changes += 1;
        if self.changes == self.failing_change {
            // A write that fails gets half way.
            if let Change::Write { offset, bytes } = change {
                let bytes = &bytes[..bytes.len() / 2];
                Change::Write { offset, bytes }.apply(path)?;
            }
            return Err(ErrorKind::StorageFull.into());
        }
        let is_dead = self.changes > self.failing_change && self.fault != Fault::Failure;
        if is_dead {
            return Err(ErrorKind::StorageFull.into());
        }

        match change {
            Change::Sync if path.is_dir() => self.sync_folder(path),
            Change::Sync => self.sync_file(path)?,
            _ => {
                change.apply(path)?;
                self.update_names(path, change);
            }
        }
        Ok(())
    }

    fn sync_folder(&mut self, folder: &Path) {
        let is_inside = |name: &Path| name.parent() == Some(folder);
        self.durable_names.retain(|name, _| !is_inside(name));
        for (name, &node) in &self.names {
            if is_inside(name) {
                self.durable_names.insert(name.clone(), node);
            }
        }
    }

    fn sync_file(&mut self, path: &Path) -> io::Result<()> {
        let Node::File { inode } = self.names[path] else {
            panic!("{path:?} was made as a folder");
        };
        self.durable_contents.insert(inode, fs::read(path)?);
        Ok(())
    }

    /// Notes the names that `change` has made or removed.
    fn update_names(&mut self, path: &Path, change: Change) {
        match change {
            Change::Create | Change::CopyFrom(_) => {
                let inode = self.changes;
                self.names.insert(path.into(), Node::File { inode });
            }
            Change::MakeFolder => {
                self.names.insert(path.into(), Node::Folder);
            }
            Change::RenameFrom(source) => {
                let node = self.names.remove(source).unwrap();
                self.names.insert(path.into(), node);
            }
            Change::Remove | Change::RemoveFolderIfEmpty if !path.exists() => {
                self.names.remove(path);
            }
            _ => {}
        }
    }

    /// Leaves in the folder `top` only what survives the fault.
    fn crash(&self, top: &Path) {
        let surviving_names = match self.fault {
            Fault::Kill => return,
            Fault::Failure | Fault::PowerLoss => &self.durable_names,
            Fault::PowerLossKeepingNames => &self.names,
        };
        fs::remove_dir_all(top).unwrap();
        fs::create_dir(top).unwrap();
        // A folder sorts before the names in it, and if it is lost then so are they.
        for (path, node) in surviving_names {
            if !path.parent().unwrap().is_dir() {
                continue;
            }
            match node {
                Node::Folder => fs::create_dir(path).unwrap(),
                Node::File { inode } => {
                    let contents = self.durable_contents.get(inode).cloned();
                    fs::write(path, contents.unwrap_or_default()).unwrap();
                }
            }
        }
    }
}

/// Runs `scenario` in an empty folder with each fault at each change. After each run, `check` gets
/// the folder as the crash left it, and what the scenario returned.
pub(super) fn with_every_fault<T>(scenario: impl Fn(&Path, Disk) -> T, check: impl Fn(&Path, T)) {
    for fault in FAULTS {
        for failing_change in 1.. {
            let top = tempfile::tempdir().unwrap();
            let faulty = Arc::new(Mutex::new(FaultyDisk::new(fault, failing_change)));
            let shared = faulty.clone();
            let disk = Disk::new(move |path, change| shared.lock().unwrap().apply(path, change));
            let outcome = scenario(top.path(), disk);

            let faulty = faulty.lock().unwrap();
            faulty.crash(top.path());
            println!("{fault:?} at change {failing_change}");
            check(top.path(), outcome);

            let ended_before_fault = faulty.changes < failing_change;
            if ended_before_fault {
                assert!(
                    failing_change > 50,
                    "the scenario makes too few changes to mean anything"
                );
                break;
            }
        }
    }
}
