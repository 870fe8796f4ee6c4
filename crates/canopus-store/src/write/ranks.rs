//! The ranks that write a store together, and how they ask rank 0 to act for all.

use std::ffi::OsString;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use smart_core::comm::Communicator;
use smart_core::{Result, require};

use super::coordinator::Coordinator;
use super::disk::{Change, Disk};
use super::existing::Existing;
use super::ledger::random_number;
use crate::format::catalog::Catalog;
use crate::format::files::PROBE;
use crate::tier::Tier;

/// The numbers of the first and the last step of a store.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct StepSpan {
    pub(super) first: u64,
    pub(super) last: u64,
}

impl StepSpan {
    fn of(catalog: &Catalog) -> Option<Self> {
        Some(Self {
            first: *catalog.steps.keys().next()?,
            last: *catalog.steps.keys().next_back()?,
        })
    }
}

/// One rank's end of the group that writes a store.
pub(super) struct Ranks {
    pub(super) comm: Box<dyn Communicator>,
    pub(super) disk: Disk,
    /// Only rank 0 has it.
    coordinator: Option<Coordinator>,
    pub(super) store_id: u64,
    committed_steps: Option<StepSpan>,
}

impl Ranks {
    /// Has rank 0 open the store, and checks that all ranks see its tiers. Collective.
    pub(super) fn open(
        disk: Disk,
        comm: &dyn Communicator,
        path: &Path,
        existing: Existing,
        tiers: &[Tier],
    ) -> Result<Self> {
        let comm = comm.duplicate()?;
        let mut coordinator = None;
        let store_id = comm.from_root(|| {
            let opened = Coordinator::open(disk.clone(), path, existing, tiers)?;
            let store_id = opened.catalog().head.store_id;
            coordinator = Some(opened);
            Ok(store_id)
        })?;
        let mut ranks = Self {
            comm,
            disk,
            coordinator,
            store_id,
            committed_steps: None,
        };
        if ranks.comm.size() > 1 {
            ranks.check_tiers_are_shared()?;
        }
        // Asking for nothing tells every rank which steps the store has.
        ranks.ask(|_| Ok(()))?;
        Ok(ranks)
    }

    /// The store's steps, as of rank 0's last answer.
    pub(super) fn committed_steps(&self) -> Option<StepSpan> {
        self.committed_steps
    }

    pub(super) fn is_coordinator(&self) -> bool {
        self.coordinator.is_some()
    }

    /// Runs `work` on rank 0, and tells all ranks what it returned and which steps the store has
    /// after it. Collective.
    pub(super) fn ask<T>(&mut self, work: impl FnOnce(&mut Coordinator) -> Result<T>) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        let (answer, steps) = self.comm.from_root(|| {
            let coordinator = self.coordinator.as_mut().expect("rank 0 coordinates");
            let answer = work(coordinator)?;
            Ok((answer, StepSpan::of(coordinator.catalog())))
        })?;
        self.committed_steps = steps;
        Ok(answer)
    }

    /// On rank 0, drops all that is not committed. No other rank has anything to do, or waits.
    pub(super) fn roll_back(&mut self) {
        if let Some(coordinator) = &mut self.coordinator {
            coordinator.roll_back();
        }
    }

    /// Has rank 0 write a random number on each tier, which every rank must read back.
    ///
    /// In a folder that is local to each node, every node would keep its own file, full of holes.
    fn check_tiers_are_shared(&mut self) -> Result<()> {
        let disk = self.disk.clone();
        let probes = self.ask(|coordinator| Probes::write(&disk, coordinator.catalog()))?;
        let seen = self.comm.agree(probes.check(&disk));
        self.ask(|_| probes.remove(&disk))?;
        seen
    }
}

/// A file on each tier, all with the same random contents.
#[derive(Serialize, Deserialize)]
struct Probes {
    token: [u8; 8],
    files: Vec<ProbeFile>,
}

#[derive(Serialize, Deserialize)]
struct ProbeFile {
    /// A `PathBuf` could be sent only if it were UTF-8.
    path: OsString,
    /// The tier, as an error names it.
    tier: String,
}

impl Probes {
    fn write(disk: &Disk, catalog: &Catalog) -> Result<Self> {
        let token = random_number().to_le_bytes();
        let mut files = Vec::new();
        for tier in &catalog.tiers {
            let path = catalog.parts_folder(tier.folder).join(PROBE);
            disk.write_new(&path, &token)?;
            files.push(ProbeFile {
                path: path.into(),
                tier: catalog.folders[tier.folder].display().to_string(),
            });
        }
        Ok(Self { token, files })
    }

    /// Fails unless this rank can sync every file, as it must a part, and finds the token in it.
    fn check(&self, disk: &Disk) -> Result<()> {
        for ProbeFile { path, tier } in &self.files {
            let is_seen = disk.change(Path::new(path), Change::Sync).is_ok()
                && std::fs::read(path).is_ok_and(|contents| contents == self.token);
            require!(
                is_seen,
                "the folder {tier} is not the one that rank 0 sees: \
                 a store needs folders that all nodes share"
            );
        }
        Ok(())
    }

    fn remove(&self, disk: &Disk) -> Result<()> {
        for file in &self.files {
            disk.change(Path::new(&file.path), Change::Remove)?;
        }
        Ok(())
    }
}
