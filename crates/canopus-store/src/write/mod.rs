//! Writing a store from all ranks.

#[cfg(test)]
mod crash_tests;
mod disk;
mod ledger;
mod mesh;
mod migrate;
mod placement;
mod root;
mod rounds;

use std::ffi::OsString;
use std::path::Path;

use canopus_levels::{CodedTile, Coding};
use smart_core::comm::Communicator;
use smart_core::{Error, Result, guarded, require};

use self::disk::{Change, Disk};
pub(crate) use self::ledger::unmounted;
use self::ledger::{PROBE, random_number};
pub use self::migrate::migrate;
use self::root::Root;
use self::rounds::Parts;
use crate::format::index::grid_label;
use crate::format::record::Entry;
use crate::{FieldInfo, Tier};

/// What to do if there is a store already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Fail, unless it has no step.
    Refuse,
    /// Keep its steps. With no tiers given, keep its tiers too.
    Append,
    /// Remove its files, and only those.
    Overwrite,
}

impl Existing {
    /// What the options `append` and `overwrite` ask for.
    pub fn from_options(append: bool, overwrite: bool) -> Result<Self> {
        require!(!(append && overwrite), "give append or overwrite, not both");
        Ok(if append {
            Self::Append
        } else if overwrite {
            Self::Overwrite
        } else {
            Self::Refuse
        })
    }
}

struct OpenStep {
    number: u64,
    time: f64,
    parts: Parts,
    fields: Vec<(FieldInfo, Entry)>,
}

/// The one writer of a store. All methods are collective.
///
/// A step is begun, given its fields, and committed. A failure drops the step and leaves the earlier
/// ones intact, and the next step can begin.
pub struct Writer {
    comm: Box<dyn Communicator>,
    disk: Disk,
    root: Option<Root>,
    store: u64,
    steps: Option<(u64, u64)>,
    open: Option<OpenStep>,
}

impl Writer {
    /// Opens the store at `path`, making it if need be. With no `tiers`, data stays in its folder.
    ///
    /// Fails if another writer has it, or if some rank does not see every tier.
    pub fn open(
        comm: &dyn Communicator,
        path: impl AsRef<Path>,
        existing: Existing,
        tiers: &[Tier],
    ) -> Result<Self> {
        Self::open_on(Disk::real(), comm, path.as_ref(), existing, tiers)
    }

    fn open_on(
        disk: Disk,
        comm: &dyn Communicator,
        path: &Path,
        existing: Existing,
        tiers: &[Tier],
    ) -> Result<Self> {
        let (comm, mut root) = (comm.duplicate()?, None);
        let store = comm.from_root(|| {
            Ok(root
                .insert(Root::open(disk.clone(), path, existing, tiers)?)
                .ledger
                .catalog
                .head
                .store)
        })?;
        let mut writer = Self {
            comm,
            disk,
            root,
            store,
            steps: None,
            open: None,
        };
        if writer.comm.size() > 1 {
            writer.check_tiers_are_shared()?;
        }
        writer.on_root(|_| Ok(()))?;
        Ok(writer)
    }

    /// The numbers of the first and the last committed step, if there is one. Not collective.
    pub fn steps(&self) -> Option<(u64, u64)> {
        self.steps
    }

    /// The number after the last committed step's, or 0. Not collective.
    pub fn next_step(&self) -> u64 {
        self.steps.map_or(0, |(_, last)| last.saturating_add(1))
    }

    /// Removes the steps from `step` on, as a run that restarts from a checkpoint must.
    pub fn restart(&mut self, step: u64) -> Result<()> {
        self.abandon();
        self.on_root(|root| root.restart(step))
    }

    /// Begins a step, whose number must be above all in the store. Drops a step that is still open.
    pub fn begin_step(&mut self, number: u64, time: f64) -> Result<()> {
        self.abandon();
        self.on_root(Root::make_sure)?;
        if let Some((_, last)) = self.steps {
            require!(
                number > last,
                "step {number} cannot follow step {last}, which the store has"
            );
        }
        self.open = Some(OpenStep {
            number,
            time,
            parts: Parts::default(),
            fields: Vec::new(),
        });
        Ok(())
    }

    /// Writes a field of the open step, and returns the bytes that it takes. `range` is that of its
    /// present values.
    ///
    /// `tiles` gives this rank's tiles for each of `rounds` rounds, which is the same number on all
    /// ranks. Together they must cover the field, and on a mesh be that mesh's tiles, in order.
    #[doc(hidden)]
    pub fn write_field(
        &mut self,
        (info, mesh): (FieldInfo, Option<u64>),
        coding: &Coding,
        range: Option<(f64, f64)>,
        rounds: usize,
        mut tiles: impl FnMut(usize) -> Result<Vec<CodedTile>>,
    ) -> Result<u64> {
        let mut step = self.take_open()?;
        let written = guarded(|| {
            require!(
                step.fields.iter().all(|(other, _)| other.name != info.name),
                "the step has field \"{}\" already",
                info.name
            );
            let before: u64 = step.parts.lengths.iter().sum();
            let labelled = |round| {
                Ok(tiles(round)?
                    .into_iter()
                    .map(|tile| {
                        (
                            if mesh.is_some() {
                                Vec::new()
                            } else {
                                grid_label(&tile.region)
                            },
                            tile.segments,
                        )
                    })
                    .collect())
            };
            let indexes = self.write_tiles(&mut step.parts, coding.levels, rounds, labelled)?;
            let (codec, layers, range) = (
                coding.codec,
                coding.layers.clone(),
                range.unwrap_or((f64::NAN, f64::NAN)),
            );
            step.fields.push((
                info,
                Entry {
                    field: 0,
                    mesh,
                    codec,
                    layers,
                    range,
                    indexes,
                },
            ));
            Ok(step.parts.lengths.iter().sum::<u64>() - before)
        });
        self.open = Some(step);
        written.inspect_err(|_| self.abandon())
    }

    /// Makes the open step durable. Once this returns, it survives a kill or a power loss.
    pub fn commit(&mut self) -> Result<()> {
        let OpenStep {
            number,
            time,
            parts,
            fields,
        } = self.take_open()?;
        let committed = self
            .sync(&parts)
            .and_then(|()| self.on_root(|root| root.commit(number, time, &parts.ids(), fields)));
        committed.inspect_err(|_| self.root.iter_mut().for_each(Root::abandon))
    }

    /// Drops the open step, if there is one, and frees its space.
    pub fn abandon(&mut self) {
        if self.open.take().is_some() {
            self.root.iter_mut().for_each(Root::abandon);
        }
    }

    fn take_open(&mut self) -> Result<OpenStep> {
        self.open
            .take()
            .ok_or_else(|| Error::usage("the store has no open step: none was begun, or it failed"))
    }

    /// Runs `work` on rank 0, and tells all ranks how it went and which steps there are now.
    fn on_root<T>(&mut self, work: impl FnOnce(&mut Root) -> Result<T>) -> Result<T>
    where
        T: serde::Serialize + serde::de::DeserializeOwned,
    {
        let outcome;
        (outcome, self.steps) = self.comm.from_root(|| {
            let root = self.root.as_mut().expect("rank 0 has the root");
            let outcome = work(root)?;
            let mut numbers = root.ledger.catalog.steps.keys().copied();
            Ok((outcome, numbers.clone().next().zip(numbers.next_back())))
        })?;
        Ok(outcome)
    }

    /// On a folder that is local to each node, every node would keep its own file, full of holes.
    fn check_tiers_are_shared(&mut self) -> Result<()> {
        let (token, probes) = self.on_root(|root| {
            let (catalog, token) = (&root.ledger.catalog, random_number().to_le_bytes());
            let probe = |&(folder, _): &(usize, _)| {
                let path = catalog.folder(folder).join(PROBE);
                root.ledger.disk.write_new(&path, &token)?;
                Ok((
                    OsString::from(path),
                    catalog.folders[folder].display().to_string(),
                ))
            };
            Ok((
                token,
                catalog
                    .tiers
                    .iter()
                    .map(probe)
                    .collect::<Result<Vec<_>>>()?,
            ))
        })?;
        let seen = self.comm.agree(probes.iter().try_for_each(|(path, tier)| {
            let is_seen = self.disk.change(Path::new(path), Change::Sync).is_ok() && std::fs::read(path).is_ok_and(|read| read == token);
            require!(is_seen, "the folder {tier} is not the one that rank 0 sees: a store needs folders that all nodes share");
            Ok(())
        }));
        self.on_root(|root| {
            probes
                .iter()
                .try_for_each(|(path, _)| root.ledger.disk.change(Path::new(path), Change::Remove))
        })?;
        seen
    }
}
