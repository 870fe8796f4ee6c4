//! The catalog: the committed records, and the state of the store that they add up to.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use canopus_levels::wire::{Cursor, expect, malformed};
use smart_core::{Error, Result};

use super::head::Head;
use super::record::{Entry, FieldInfo, MeshInfo, NewPart, Record};
use super::{CATALOGS, HEAD, OWN_FOLDER, Seal, part_name};
use crate::Tier;

/// No data file is longer, so sums of lengths cannot overflow.
const MAX_PART_BYTES: u64 = 1 << 56;

/// A data file: one depth of one step, or of one mesh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    pub(crate) folder: usize,
    pub(crate) length: u64,
    /// 0 for a base, 1 for the level below it, and so on.
    pub(crate) depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub(crate) time: f64,
    pub(crate) parts: Vec<u64>,
    pub(crate) entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
pub(crate) struct Mesh {
    pub(crate) info: MeshInfo,
    pub(crate) parts: Vec<u64>,
    pub(crate) indexes: Vec<Range<u64>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Catalog {
    pub(crate) root: PathBuf,
    /// Where the store was when it last took tiers.
    pub(crate) home: PathBuf,
    pub(crate) head: Head,
    /// Every tier that the store has had, by folder number. Number 0 is the store's own folder.
    pub(crate) folders: Vec<PathBuf>,
    /// The folders that take data now, fastest first, with their capacities.
    pub(crate) tiers: Vec<(usize, Option<u64>)>,
    pub(crate) fields: Vec<FieldInfo>,
    pub(crate) meshes: Vec<Mesh>,
    pub(crate) steps: BTreeMap<u64, Step>,
    pub(crate) parts: BTreeMap<u64, Part>,
    pub(crate) next_part: u64,
    /// Files whose damage their other copy made up for.
    pub(crate) damaged: Vec<&'static str>,
    pub(crate) bytes_read: u64,
}

impl Catalog {
    pub(crate) fn empty(root: &Path, store: u64) -> Self {
        Self {
            root: root.into(),
            home: root.into(),
            head: Head {
                store,
                committed: 0,
            },
            folders: vec![root.into()],
            tiers: vec![(0, None)],
            fields: Vec::new(),
            meshes: Vec::new(),
            steps: BTreeMap::new(),
            parts: BTreeMap::new(),
            next_part: 0,
            damaged: Vec::new(),
            bytes_read: 0,
        }
    }

    /// Reads the committed records. The mirror is read only where they are damaged, unless `thorough`.
    pub(crate) fn read(root: &Path, thorough: bool) -> Result<Self> {
        Self::read_with_bytes(root, thorough).map(|(catalog, _)| catalog)
    }

    /// As [`Self::read`], with the bytes that the catalog should hold.
    pub(crate) fn read_with_bytes(root: &Path, thorough: bool) -> Result<(Self, Vec<u8>)> {
        let (head, is_whole) = Head::read(root)?;
        let mut catalog = Self::empty(root, head.store);
        let load = |name: &str| {
            let mut bytes = Vec::new();
            // Whatever cannot be read is damage, and is found as that below.
            _ = File::open(root.join(name))
                .and_then(|file| file.take(head.committed).read_to_end(&mut bytes));
            bytes
        };
        let mut copies = [Some(load(CATALOGS[0])), thorough.then(|| load(CATALOGS[1]))];
        let mut sound = Vec::new();
        while (sound.len() as u64) < head.committed {
            let at = sound.len();
            let record = (0..copies.len()).find_map(|copy| {
                let rest = copies[copy]
                    .get_or_insert_with(|| load(CATALOGS[copy]))
                    .get(at..)?;
                let mut cursor = Cursor(rest);
                let payload = Seal::new(head.store, at as u64).take(&mut cursor).ok()?;
                sound.extend_from_slice(&rest[..rest.len() - cursor.0.len()]);
                Some(Record::parse(payload))
            });
            let record = record.unwrap_or_else(|| {
                Err(Error::data(
                    "it is damaged or cut short, and so is its mirror",
                ))
            });
            let place = || format!("{} at byte {at}", root.join(CATALOGS[0]).display());
            record
                .and_then(|record| catalog.apply(record))
                .map_err(|error| error.within(place()))?;
        }
        let differing = CATALOGS
            .into_iter()
            .zip(&copies)
            .filter(|(_, copy)| copy.as_ref().is_some_and(|copy| *copy != sound));
        catalog.damaged = differing
            .map(|(name, _)| name)
            .chain((!is_whole).then_some(HEAD))
            .collect();
        catalog.bytes_read =
            (head.to_bytes().len() + copies.iter().flatten().map(Vec::len).sum::<usize>()) as u64;
        catalog.head = head;
        Ok((catalog, sound))
    }

    /// The folder that holds this store's parts on a tier.
    pub(crate) fn folder(&self, folder: usize) -> PathBuf {
        match folder {
            0 => self.root.join(OWN_FOLDER),
            _ => self.folders[folder].join(format!("canopus-{:016x}", self.head.store)),
        }
    }

    pub(crate) fn path(&self, part: u64, folder: usize) -> PathBuf {
        self.folder(folder).join(part_name(part))
    }

    /// The tiers as they were given. None if the store's own folder takes the data.
    pub(crate) fn given_tiers(&self) -> Vec<Tier> {
        let given = self.tiers.iter().filter(|(folder, _)| *folder != 0);
        given
            .map(|&(folder, capacity)| Tier::new(&self.folders[folder], capacity))
            .collect()
    }

    /// This catalog once it has taken `tiers`.
    pub(crate) fn with_tiers(&self, tiers: &[Tier]) -> Result<Self> {
        let mut planned = self.clone();
        planned
            .apply(Record::Tiers {
                home: self.root.clone(),
                tiers: tiers.to_vec(),
            })
            .map(|()| planned)
    }

    pub(crate) fn apply(&mut self, record: Record) -> Result<()> {
        match record {
            Record::Tiers { home, tiers } => {
                self.home = home;
                expect(
                    tiers.iter().all(|tier| tier.path.is_absolute()),
                    "a tier's path is relative",
                )?;
                self.tiers = tiers
                    .into_iter()
                    .map(|tier| (self.folder_number(tier.path), tier.capacity))
                    .collect();
                self.tiers
                    .extend(self.tiers.is_empty().then_some((0, None)));
            }
            Record::Field(info) => self.fields.push(info),
            Record::Step {
                number,
                time,
                parts,
                entries,
            } => {
                expect(
                    self.steps
                        .last_key_value()
                        .is_none_or(|(&last, _)| last < number),
                    "steps are out of order",
                )?;
                for entry in &entries {
                    let info = self
                        .fields
                        .get(entry.field)
                        .ok_or_else(|| malformed("a step names no field"))?;
                    expect(
                        entry.coding(info).check().is_ok(),
                        "a field's levels or layers",
                    )?;
                    check_indexes(&entry.indexes, &parts)?;
                    let fits = |mesh: &Mesh| {
                        mesh.indexes.len() == entry.indexes.len()
                            && info.whole.shape() == [mesh.info.counts[0][0] as usize]
                    };
                    expect(
                        entry
                            .mesh
                            .is_none_or(|mesh| self.meshes.get(mesh as usize).is_some_and(fits)),
                        "a field does not fit its mesh",
                    )?;
                }
                let parts = self.add_parts(&parts)?;
                self.steps.insert(
                    number,
                    Step {
                        time,
                        parts,
                        entries,
                    },
                );
            }
            Record::Mesh {
                info,
                parts,
                indexes,
            } => {
                check_indexes(&indexes, &parts)?;
                expect(info.counts.len() == indexes.len(), "a mesh's levels")?;
                let parts = self.add_parts(&parts)?;
                self.meshes.push(Mesh {
                    info,
                    parts,
                    indexes,
                });
            }
            Record::Restart(number) => {
                for part in self
                    .steps
                    .split_off(&number)
                    .into_values()
                    .flat_map(|step| step.parts)
                {
                    self.parts.remove(&part);
                }
            }
            Record::Move { part, folder } => {
                expect(folder < self.folders.len(), "a part moves to no folder")?;
                self.parts
                    .get_mut(&part)
                    .ok_or_else(|| malformed("no such part"))?
                    .folder = folder;
            }
        }
        Ok(())
    }

    fn folder_number(&mut self, path: PathBuf) -> usize {
        (1..self.folders.len())
            .find(|&folder| self.folders[folder] == path)
            .unwrap_or_else(|| {
                self.folders.push(path);
                self.folders.len() - 1
            })
    }

    fn add_parts(&mut self, parts: &[NewPart]) -> Result<Vec<u64>> {
        for (depth, &NewPart { id, folder, length }) in parts.iter().enumerate() {
            let is_new = id < u64::MAX && !self.parts.contains_key(&id);
            expect(
                is_new && folder < self.folders.len() && length <= MAX_PART_BYTES,
                "a part's number, folder or length",
            )?;
            self.parts.insert(
                id,
                Part {
                    folder,
                    length,
                    depth,
                },
            );
            self.next_part = self.next_part.max(id + 1);
        }
        Ok(parts.iter().map(|part| part.id).collect())
    }
}

fn check_indexes(indexes: &[Range<u64>], parts: &[NewPart]) -> Result<()> {
    let inside = indexes
        .iter()
        .zip(parts)
        .all(|(index, part)| index.end <= part.length);
    expect(
        inside && (1..=parts.len()).contains(&indexes.len()),
        "an index is outside its part",
    )
}
