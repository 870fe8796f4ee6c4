//! What rank 0 does for all ranks: it makes a step's files, places them on tiers and commits them.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};
use smart_core::Result;

use super::disk::{Change, Disk};
use super::existing::Existing;
use super::folders::{absolute, checked_tiers};
use super::ledger::Ledger;
use super::moves::carry_out;
use super::placement::Placement;
use crate::format::catalog::{Catalog, Part};
use crate::format::info::{FieldInfo, MeshInfo};
use crate::format::record::{Entry, MeshRecord, NewPart, Record, StepRecord};
use crate::tier::Tier;

/// A part as the ranks need to know it.
#[derive(Serialize, Deserialize)]
pub(super) struct PartAddress {
    pub(super) id: u64,
    /// A `PathBuf` could be sent only if it were UTF-8.
    path: OsString,
}

impl PartAddress {
    pub(super) fn path(&self) -> &Path {
        Path::new(&self.path)
    }
}

/// A field whose tiles are in the parts of the open step.
pub(super) struct WrittenField {
    pub(super) info: FieldInfo,
    /// All but the field's number, which the commit gives it.
    pub(super) entry: Entry,
}

#[derive(PartialEq)]
enum State {
    /// What is known here agrees with the disk.
    Consistent,
    /// It may not, or the disk holds parts that no step has.
    NeedsRecovery,
}

/// Rank 0's hold on the store.
pub(super) struct Coordinator {
    ledger: Ledger,
    /// Where the parts lie, both the committed ones and those being written.
    placement: Placement,
    next_part: u64,
    /// Field numbers by the bytes of their records. A field whose type, shape or attributes
    /// change has other bytes, and so takes another number.
    field_numbers: HashMap<Vec<u8>, usize>,
    state: State,
}

impl Coordinator {
    /// Opens or makes the store at `path`. With no `tiers`, a store keeps those that it has.
    pub(super) fn open(
        disk: Disk,
        path: &Path,
        existing: Existing,
        tiers: &[Tier],
    ) -> Result<Self> {
        // Wrong tiers are refused before an old store is removed.
        checked_tiers(tiers, &[])?;
        let mut ledger = Ledger::open(disk, &absolute(path)?, existing)?;
        let mut tiers = checked_tiers(tiers, ledger.catalog.known_tiers())?;
        if tiers.is_empty() {
            tiers = ledger.catalog.given_tiers();
        }
        ledger.use_tiers(tiers)?;
        Ok(Self {
            placement: Placement::of(&ledger.catalog),
            next_part: ledger.catalog.next_part,
            field_numbers: field_numbers(&ledger.catalog),
            state: State::Consistent,
            ledger,
        })
    }

    pub(super) fn catalog(&self) -> &Catalog {
        &self.ledger.catalog
    }

    /// Drops all that is not committed. If that fails, it is tried again before the next step.
    pub(super) fn roll_back(&mut self) {
        self.state = State::NeedsRecovery;
        _ = self.recover_if_needed();
    }

    /// After a failure, returns to what the disk says is committed.
    pub(super) fn recover_if_needed(&mut self) -> Result<()> {
        if self.state == State::NeedsRecovery {
            self.ledger.recover()?;
            let catalog = &self.ledger.catalog;
            self.placement = Placement::of(catalog);
            self.next_part = catalog.next_part;
            self.field_numbers = field_numbers(catalog);
            self.state = State::Consistent;
        }
        Ok(())
    }

    /// Removes the steps from `step` on.
    pub(super) fn restart(&mut self, step: u64) -> Result<()> {
        self.recover_if_needed()?;
        let has_later_steps = self.catalog().steps.range(step..).next().is_some();
        if has_later_steps {
            // The commit leaves their parts on the disk, and recovery removes them.
            self.state = State::NeedsRecovery;
            self.ledger.commit(vec![Record::Restart(step)])?;
        }
        self.recover_if_needed()
    }

    /// Makes room for parts of `lengths`, which may later grow to `expected_lengths`, and returns
    /// where they lie. `existing` are the numbers of those made so far. All lists are by depth.
    pub(super) fn grow_parts(
        &mut self,
        existing: &[u64],
        lengths: &[u64],
        expected_lengths: &[u64],
    ) -> Result<Vec<PartAddress>> {
        let mut ids = existing.to_vec();
        for (depth, &length) in lengths.iter().enumerate() {
            let is_new = depth == ids.len();
            if is_new {
                ids.push(self.next_part);
                self.next_part += 1;
            }
            let id = ids[depth];
            self.placement
                .place(id, depth, length, expected_lengths[depth])?;
            carry_out(&mut self.ledger, &self.placement.take_moves())?;
            if is_new {
                let address = self.address(id);
                self.ledger.disk.change(address.path(), Change::Create)?;
            }
        }
        Ok(self.addresses(&ids))
    }

    /// Where `parts` lie at present.
    pub(super) fn addresses(&self, parts: &[u64]) -> Vec<PartAddress> {
        parts.iter().map(|&id| self.address(id)).collect()
    }

    fn address(&self, id: u64) -> PartAddress {
        let folder = self.placement.part(id).folder;
        let path = self.catalog().part_path(id, folder).into();
        PartAddress { id, path }
    }

    /// Commits a step whose parts the ranks have synced, with the fields that are new in it.
    pub(super) fn commit_step(
        &mut self,
        number: u64,
        time: f64,
        parts: &[u64],
        fields: Vec<WrittenField>,
    ) -> Result<()> {
        let mut records = Vec::new();
        let mut entries = Vec::new();
        let mut next_field = self.catalog().fields.len();
        for WrittenField { info, mut entry } in fields {
            let record = Record::Field(info);
            let key = record.to_bytes();
            if let Some(&known) = self.field_numbers.get(&key) {
                entry.field = known;
            } else {
                entry.field = next_field;
                self.field_numbers.insert(key, next_field);
                records.push(record);
                next_field += 1;
            }
            entries.push(entry);
        }
        let parts = self.describe(parts);
        self.sync_folders_of(&parts)?;
        records.push(Record::Step(StepRecord {
            number,
            time,
            parts,
            entries,
        }));
        self.ledger.commit(records)
    }

    /// The number of the mesh that has `fingerprint`, if the store has one.
    pub(super) fn find_mesh(&self, fingerprint: u128) -> Option<u64> {
        let mut meshes = self.catalog().meshes.iter();
        let number = meshes.position(|mesh| mesh.info.fingerprint == fingerprint)?;
        Some(number as u64)
    }

    /// Commits a mesh whose parts the ranks have synced, and returns its number.
    pub(super) fn commit_mesh(
        &mut self,
        info: MeshInfo,
        parts: &[u64],
        indexes: Vec<Range<u64>>,
    ) -> Result<u64> {
        let number = self.catalog().meshes.len() as u64;
        let parts = self.describe(parts);
        self.sync_folders_of(&parts)?;
        let record = Record::Mesh(MeshRecord {
            info,
            parts,
            indexes,
        });
        self.ledger.commit(vec![record])?;
        Ok(number)
    }

    /// The parts `ids`, as a record lists them.
    fn describe(&self, ids: &[u64]) -> Vec<NewPart> {
        let mut parts = Vec::new();
        for &id in ids {
            let Part { folder, length, .. } = self.placement.part(id);
            parts.push(NewPart { id, folder, length });
        }
        parts
    }

    /// Makes the names of `parts` durable. Syncing a file covers only its contents.
    fn sync_folders_of(&self, parts: &[NewPart]) -> Result<()> {
        let folders: BTreeSet<usize> = parts.iter().map(|part| part.folder).collect();
        for folder in folders {
            let path = self.catalog().parts_folder(folder);
            self.ledger.disk.change(&path, Change::Sync)?;
        }
        Ok(())
    }
}

/// The number of each field of `catalog`, by the bytes of its record.
fn field_numbers(catalog: &Catalog) -> HashMap<Vec<u8>, usize> {
    let mut numbers = HashMap::new();
    for (number, info) in catalog.fields.iter().enumerate() {
        numbers.insert(Record::Field(info.clone()).to_bytes(), number);
    }
    numbers
}
