//! What rank 0 does for all ranks while a step is written: it makes the files, places them and commits.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;

use smart_core::Result;

use super::Existing;
use super::disk::{Change, Disk};
use super::ledger::{Ledger, absolute, checked_tiers};
use super::placement::Placement;
use crate::Tier;
use crate::format::record::{Entry, FieldInfo, MeshInfo, NewPart, Record};

/// A part as the ranks need to know it. The path is not UTF-8 everywhere, so it is no `PathBuf`.
pub(super) type Address = (u64, OsString);

pub(super) struct Root {
    pub(super) ledger: Ledger,
    placement: Placement,
    next_part: u64,
    /// Field numbers by the bytes of their records.
    fields: HashMap<Vec<u8>, usize>,
    /// Whether a failure may have left the state here apart from that on the disk.
    unsure: bool,
}

impl Root {
    pub(super) fn open(
        disk: Disk,
        path: &Path,
        existing: Existing,
        tiers: &[Tier],
    ) -> Result<Self> {
        // Wrong tiers are refused before an old store is removed.
        checked_tiers(tiers, &[])?;
        let mut ledger = Ledger::open(disk, &absolute(path)?, existing)?;
        let tiers = checked_tiers(tiers, &ledger.catalog.folders[1..])?;
        ledger.use_tiers(if tiers.is_empty() {
            ledger.catalog.given_tiers()
        } else {
            tiers
        })?;
        let mut root = Self {
            ledger,
            placement: Placement::default(),
            next_part: 0,
            fields: HashMap::new(),
            unsure: false,
        };
        root.follow_catalog();
        Ok(root)
    }

    fn follow_catalog(&mut self) {
        let catalog = &self.ledger.catalog;
        (self.placement, self.next_part) = (Placement::of(catalog), catalog.next_part);
        self.fields = catalog
            .fields
            .iter()
            .map(|info| Record::Field(info.clone()).to_bytes())
            .zip(0..)
            .collect();
    }

    /// Drops all that is not committed. If that fails now, it is tried again before the next step.
    pub(super) fn abandon(&mut self) {
        self.unsure = true;
        _ = self.make_sure();
    }

    pub(super) fn make_sure(&mut self) -> Result<()> {
        if self.unsure {
            self.ledger.recover()?;
            self.follow_catalog();
            self.unsure = false;
        }
        Ok(())
    }

    pub(super) fn restart(&mut self, step: u64) -> Result<()> {
        self.make_sure()?;
        if self.ledger.catalog.steps.range(step..).next().is_some() {
            self.unsure = true;
            self.ledger.commit(vec![Record::Restart(step)])?;
        }
        self.make_sure()
    }

    /// Makes room for parts of `lengths`, by depth, of which `known` exist. They may grow to `expected`.
    pub(super) fn grow(
        &mut self,
        known: &[u64],
        lengths: &[u64],
        expected: &[u64],
    ) -> Result<Vec<Address>> {
        let mut ids = known.to_vec();
        for (depth, (&length, &expected)) in lengths.iter().zip(expected).enumerate() {
            let is_new = depth == ids.len();
            if is_new {
                ids.push(self.next_part);
                self.next_part += 1;
            }
            self.placement.place(ids[depth], depth, length, expected)?;
            self.placement.settle(&mut self.ledger)?;
            if is_new {
                self.ledger
                    .disk
                    .change(Path::new(&self.address(ids[depth]).1), Change::Create)?;
            }
        }
        Ok(ids.into_iter().map(|id| self.address(id)).collect())
    }

    pub(super) fn address(&self, id: u64) -> Address {
        (
            id,
            self.ledger
                .catalog
                .path(id, self.placement.parts[&id].folder)
                .into(),
        )
    }

    /// Commits a step whose parts the ranks have synced.
    pub(super) fn commit(
        &mut self,
        number: u64,
        time: f64,
        parts: &[u64],
        fields: Vec<(FieldInfo, Entry)>,
    ) -> Result<()> {
        let (mut records, mut entries) = (Vec::new(), Vec::new());
        let mut next_field = self.ledger.catalog.fields.len();
        for (info, entry) in fields {
            let record = Record::Field(info);
            let field = *self.fields.entry(record.to_bytes()).or_insert(next_field);
            if field == next_field {
                records.push(record);
                next_field += 1;
            }
            entries.push(Entry { field, ..entry });
        }
        records.push(Record::Step {
            number,
            time,
            parts: self.durable(parts)?,
            entries,
        });
        self.ledger.commit(records)
    }

    /// Commits a mesh whose parts the ranks have synced, and returns its number.
    pub(super) fn commit_mesh(
        &mut self,
        info: MeshInfo,
        parts: &[u64],
        indexes: Vec<Range<u64>>,
    ) -> Result<u64> {
        let record = Record::Mesh {
            info,
            parts: self.durable(parts)?,
            indexes,
        };
        self.ledger
            .commit(vec![record])
            .map(|()| self.ledger.catalog.meshes.len() as u64 - 1)
    }

    /// Makes the names of `parts` durable, and describes them for a record.
    fn durable(&self, parts: &[u64]) -> Result<Vec<NewPart>> {
        let describe = |&id: &u64| NewPart {
            id,
            folder: self.placement.parts[&id].folder,
            length: self.placement.parts[&id].length,
        };
        let parts: Vec<_> = parts.iter().map(describe).collect();
        for folder in parts
            .iter()
            .map(|part| part.folder)
            .collect::<BTreeSet<_>>()
        {
            self.ledger
                .disk
                .change(&self.ledger.catalog.folder(folder), Change::Sync)?;
        }
        Ok(parts)
    }
}
