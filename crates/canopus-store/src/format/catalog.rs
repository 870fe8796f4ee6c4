//! The catalog: the state of a store that its committed records add up to.
//!
//! Each record is checked as it is applied, so the numbers by which steps name fields, meshes,
//! parts and folders can be used without another check.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use canopus_levels::wire::{expect, malformed};
use smart_core::{Error, ErrorKind, Result};

use super::files::{PARTS, part_name};
use super::head::Head;
use super::info::{FieldInfo, MeshInfo};
use super::record::{Entry, MeshRecord, NewPart, Record, StepRecord};
use crate::tier::Tier;

/// No data file is longer, so sums of lengths cannot overflow.
const MAX_PART_BYTES: u64 = 1 << 56;

/// The number of the store's own folder, which takes the data if no tiers are given.
const OWN_FOLDER: usize = 0;

/// A data file: one depth of one step, or of one mesh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    /// The number of the folder that it lies in.
    pub(crate) folder: usize,
    pub(crate) length: u64,
    /// 0 for a base, 1 for the level below it, and so on.
    pub(crate) depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub(crate) time: f64,
    /// The numbers of its parts, by depth.
    pub(crate) parts: Vec<u64>,
    pub(crate) entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
pub(crate) struct Mesh {
    pub(crate) info: MeshInfo,
    /// The numbers of its parts, by depth.
    pub(crate) parts: Vec<u64>,
    /// Where the index is in each of the parts.
    pub(crate) indexes: Vec<Range<u64>>,
}

/// A folder that takes new data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ActiveTier {
    pub(crate) folder: usize,
    pub(crate) capacity: Option<u64>,
}

impl ActiveTier {
    const OWN: Self = Self {
        folder: OWN_FOLDER,
        capacity: None,
    };
}

#[derive(Clone, Debug)]
pub(crate) struct Catalog {
    /// The store's folder.
    pub(crate) root: PathBuf,
    /// Where the store was when it last took tiers. Another `root` means a move or a copy.
    pub(crate) home: PathBuf,
    pub(crate) head: Head,
    /// The store's own folder and then every tier that it has had, by folder number.
    pub(crate) folders: Vec<PathBuf>,
    /// The folders that take new data, fastest first.
    pub(crate) tiers: Vec<ActiveTier>,
    pub(crate) fields: Vec<FieldInfo>,
    pub(crate) meshes: Vec<Mesh>,
    pub(crate) steps: BTreeMap<u64, Step>,
    pub(crate) parts: BTreeMap<u64, Part>,
    /// Above the number of every part that was ever committed.
    pub(crate) next_part: u64,
    /// The names of the files whose damage their other copy made up for.
    pub(crate) damaged: Vec<&'static str>,
    /// How many bytes were read to load the catalog.
    pub(crate) bytes_read: u64,
}

impl Catalog {
    pub(crate) fn empty(root: &Path, store_id: u64) -> Self {
        Self {
            root: root.into(),
            home: root.into(),
            head: Head {
                store_id,
                committed: 0,
            },
            folders: vec![root.into()],
            tiers: vec![ActiveTier::OWN],
            fields: Vec::new(),
            meshes: Vec::new(),
            steps: BTreeMap::new(),
            parts: BTreeMap::new(),
            next_part: 0,
            damaged: Vec::new(),
            bytes_read: 0,
        }
    }

    /// Where this store keeps its parts within `folder`. Stores can share a tier, since each has
    /// a subfolder named after its id.
    pub(crate) fn parts_folder(&self, folder: usize) -> PathBuf {
        if folder == OWN_FOLDER {
            self.root.join(PARTS)
        } else {
            self.folders[folder].join(format!("canopus-{:016x}", self.head.store_id))
        }
    }

    /// The path that `part` has when it lies in `folder`.
    pub(crate) fn part_path(&self, part: u64, folder: usize) -> PathBuf {
        self.parts_folder(folder).join(part_name(part))
    }

    /// Fails if the store's data in `folder` is not there, as when a file system is not mounted.
    pub(crate) fn check_mounted(&self, folder: usize) -> Result<()> {
        if self.parts_folder(folder).is_dir() {
            return Ok(());
        }
        let tier = self.folders[folder].display();
        let message = format!("the store's data on the tier {tier} is not there: is it mounted?");
        Err(Error::new(ErrorKind::Io, message))
    }

    /// The place of `folder` among the tiers, from 0 for the fastest, if it takes new data.
    pub(crate) fn tier_of(&self, folder: usize) -> Option<usize> {
        self.tiers.iter().position(|tier| tier.folder == folder)
    }

    /// The paths of all the tiers that the store has ever been given.
    pub(crate) fn known_tiers(&self) -> &[PathBuf] {
        &self.folders[OWN_FOLDER + 1..]
    }

    /// The tiers as they were last given. Empty if the store's own folder takes the data.
    pub(crate) fn given_tiers(&self) -> Vec<Tier> {
        let mut given = Vec::new();
        for tier in &self.tiers {
            if tier.folder != OWN_FOLDER {
                given.push(Tier::new(&self.folders[tier.folder], tier.capacity));
            }
        }
        given
    }

    /// This catalog as it would be after taking `tiers`.
    pub(crate) fn with_tiers(&self, tiers: &[Tier]) -> Result<Self> {
        let mut planned = self.clone();
        planned.set_tiers(self.root.clone(), tiers.to_vec())?;
        Ok(planned)
    }

    /// Checks `record`, and makes the change that it describes.
    pub(crate) fn apply(&mut self, record: Record) -> Result<()> {
        match record {
            Record::Tiers { home, tiers } => self.set_tiers(home, tiers)?,
            Record::Field(info) => self.fields.push(info),
            Record::Step(step) => self.add_step(step)?,
            Record::Mesh(mesh) => self.add_mesh(mesh)?,
            Record::Restart(number) => self.remove_steps_from(number),
            Record::Move { part, folder } => self.move_part(part, folder)?,
        }
        Ok(())
    }

    fn set_tiers(&mut self, home: PathBuf, tiers: Vec<Tier>) -> Result<()> {
        self.home = home;
        let are_absolute = tiers.iter().all(|tier| tier.path.is_absolute());
        expect(are_absolute, "a tier's path is relative")?;
        self.tiers.clear();
        for Tier { path, capacity } in tiers {
            let folder = self.find_or_add_folder(path);
            self.tiers.push(ActiveTier { folder, capacity });
        }
        if self.tiers.is_empty() {
            self.tiers.push(ActiveTier::OWN);
        }
        Ok(())
    }

    /// The folder number of the tier at `path`. A path not seen before takes the next one.
    fn find_or_add_folder(&mut self, path: PathBuf) -> usize {
        for folder in OWN_FOLDER + 1..self.folders.len() {
            if self.folders[folder] == path {
                return folder;
            }
        }
        self.folders.push(path);
        self.folders.len() - 1
    }

    fn add_step(&mut self, record: StepRecord) -> Result<()> {
        if let Some((&last, _)) = self.steps.last_key_value() {
            expect(last < record.number, "steps are out of order")?;
        }
        for entry in &record.entries {
            self.check_entry(entry, &record.parts)?;
        }
        let step = Step {
            time: record.time,
            parts: self.add_parts(&record.parts)?,
            entries: record.entries,
        };
        self.steps.insert(record.number, step);
        Ok(())
    }

    /// Checks `entry` against its field, its mesh and the `parts` of its step.
    fn check_entry(&self, entry: &Entry, parts: &[NewPart]) -> Result<()> {
        let Some(info) = self.fields.get(entry.field) else {
            return Err(malformed("a step names no field"));
        };
        let coding = entry.coding(info);
        expect(coding.check().is_ok(), "a field's levels or layers")?;
        check_indexes(&entry.indexes, parts)?;
        if let Some(number) = entry.mesh {
            // The field needs the mesh's levels, and one value for each vertex.
            let fits = self.meshes.get(number as usize).is_some_and(|mesh| {
                mesh.indexes.len() == entry.indexes.len()
                    && info.whole.shape() == [mesh.info.vertex_count(0)]
            });
            expect(fits, "a field does not fit its mesh")?;
        }
        Ok(())
    }

    fn add_mesh(&mut self, record: MeshRecord) -> Result<()> {
        check_indexes(&record.indexes, &record.parts)?;
        let counts_every_level = record.info.counts.len() == record.indexes.len();
        expect(counts_every_level, "a mesh's levels")?;
        let mesh = Mesh {
            info: record.info,
            parts: self.add_parts(&record.parts)?,
            indexes: record.indexes,
        };
        self.meshes.push(mesh);
        Ok(())
    }

    /// Adds `parts`, which are listed by depth, and returns their numbers.
    fn add_parts(&mut self, parts: &[NewPart]) -> Result<Vec<u64>> {
        for (depth, &NewPart { id, folder, length }) in parts.iter().enumerate() {
            let is_new = id < u64::MAX && !self.parts.contains_key(&id);
            let is_valid = is_new && folder < self.folders.len() && length <= MAX_PART_BYTES;
            expect(is_valid, "a part's number, folder or length")?;
            let part = Part {
                folder,
                length,
                depth,
            };
            self.parts.insert(id, part);
            self.next_part = self.next_part.max(id + 1);
        }
        Ok(parts.iter().map(|part| part.id).collect())
    }

    fn remove_steps_from(&mut self, number: u64) {
        let removed = self.steps.split_off(&number);
        for step in removed.values() {
            for part in &step.parts {
                self.parts.remove(part);
            }
        }
    }

    fn move_part(&mut self, id: u64, folder: usize) -> Result<()> {
        expect(folder < self.folders.len(), "a part moves to no folder")?;
        let Some(part) = self.parts.get_mut(&id) else {
            return Err(malformed("no such part"));
        };
        part.folder = folder;
        Ok(())
    }
}

/// Checks that there is an index at least, and that each lies within the part of its depth.
fn check_indexes(indexes: &[Range<u64>], parts: &[NewPart]) -> Result<()> {
    const FAULT: &str = "an index is outside its part";
    expect((1..=parts.len()).contains(&indexes.len()), FAULT)?;
    for (index, part) in indexes.iter().zip(parts) {
        expect(index.end <= part.length, FAULT)?;
    }
    Ok(())
}
