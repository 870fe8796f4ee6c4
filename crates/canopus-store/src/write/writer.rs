//! The writer as its users see it: a step is begun, given its fields, and committed.

use std::path::Path;

use canopus_levels::{CodedTile, Coding, MeshTiles};
use smart_core::comm::Communicator;
use smart_core::{Error, Result, guarded, require};

use super::coordinator::{Coordinator, WrittenField};
use super::disk::Disk;
use super::existing::Existing;
use super::mesh::find_or_write_mesh;
use super::ranks::Ranks;
use super::rounds::{LabelledTile, OpenParts};
use crate::format::info::FieldInfo;
use crate::format::label::grid_label;
use crate::format::record::Entry;
use crate::tier::Tier;

/// A field whose tiles are yet to be written.
struct AnnouncedField {
    /// Its entry has no indexes.
    field: WrittenField,
    base_level: usize,
}

/// A step that is begun and not yet committed.
struct OpenStep {
    number: u64,
    time: f64,
    parts: OpenParts,
    fields: Vec<WrittenField>,
    announced: Vec<AnnouncedField>,
}

impl OpenStep {
    fn has_field(&self, name: &str) -> bool {
        let announced = self.announced.iter().map(|announced| &announced.field);
        let mut all = self.fields.iter().chain(announced);
        all.any(|field| field.info.name == name)
    }
}

/// The one writer of a store. All methods are collective.
///
/// A step is begun, given its fields, and committed. A failure drops the step and leaves the
/// earlier ones intact, and the next step can begin.
pub struct Writer {
    ranks: Ranks,
    open_step: Option<OpenStep>,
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

    /// As [`Self::open`], with every change made through `disk`.
    pub(super) fn open_on(
        disk: Disk,
        comm: &dyn Communicator,
        path: &Path,
        existing: Existing,
        tiers: &[Tier],
    ) -> Result<Self> {
        Ok(Self {
            ranks: Ranks::open(disk, comm, path, existing, tiers)?,
            open_step: None,
        })
    }

    /// The numbers of the first and the last committed step, if there is one. Not collective.
    pub fn steps(&self) -> Option<(u64, u64)> {
        let steps = self.ranks.committed_steps()?;
        Some((steps.first, steps.last))
    }

    /// The number after the last committed step's, or 0. Not collective.
    pub fn next_step(&self) -> u64 {
        match self.ranks.committed_steps() {
            Some(steps) => steps.last.saturating_add(1),
            None => 0,
        }
    }

    /// Removes the steps from `step` on, as a run that restarts from a checkpoint must.
    pub fn restart(&mut self, step: u64) -> Result<()> {
        self.abandon();
        self.ranks.ask(|coordinator| coordinator.restart(step))
    }

    /// Begins a step, whose number must be above all in the store. Drops a step that is still open.
    pub fn begin_step(&mut self, number: u64, time: f64) -> Result<()> {
        self.abandon();
        self.ranks.ask(Coordinator::recover_if_needed)?;
        if let Some((_, last)) = self.steps() {
            require!(
                number > last,
                "step {number} cannot follow step {last}, which the store has"
            );
        }
        self.open_step = Some(OpenStep {
            number,
            time,
            parts: OpenParts::default(),
            fields: Vec::new(),
            announced: Vec::new(),
        });
        Ok(())
    }

    /// Names a field of the open step, whose tiles [`Self::write_announced`] will write. `range` is
    /// that of its present values. All ranks must say the same, but they do not communicate.
    #[doc(hidden)]
    pub fn announce_field(
        &mut self,
        info: FieldInfo,
        mesh: Option<u64>,
        coding: &Coding,
        range: Option<(f64, f64)>,
    ) -> Result<()> {
        let step = self.open_step.as_mut().ok_or_else(no_open_step)?;
        let name = &info.name;
        if step.has_field(name) {
            self.roll_back();
            return Err(Error::usage(format!(
                "the step has field \"{name}\" already"
            )));
        }
        let (least, greatest) = range.unwrap_or((f64::NAN, f64::NAN));
        let entry = Entry {
            // The commit gives the field its number.
            field: 0,
            mesh,
            codec: coding.codec,
            bounds: coding.layers.clone(),
            least,
            greatest,
            indexes: Vec::new(),
        };
        step.announced.push(AnnouncedField {
            field: WrittenField { info, entry },
            base_level: coding.levels,
        });
        Ok(())
    }

    /// Writes the fields that have been announced, and returns the bytes that each takes.
    ///
    /// For each of `rounds` rounds, which is the same number on all ranks, `tiles` gives this
    /// rank's tiles by field. Together they must cover each field, and on a mesh be that mesh's
    /// tiles, in order.
    #[doc(hidden)]
    pub fn write_announced(
        &mut self,
        rounds: usize,
        mut tiles: impl FnMut(usize) -> Result<Vec<Vec<CodedTile>>>,
    ) -> Result<Vec<u64>> {
        let step = self.open_step.as_mut().ok_or_else(no_open_step)?;
        let announced = std::mem::take(&mut step.announced);
        let written = guarded(|| {
            let base_levels: Vec<usize> = announced.iter().map(|it| it.base_level).collect();
            let tiles_of_round = |round| {
                let by_field = tiles(round)?.into_iter().zip(&announced);
                let labelled = by_field.map(|(tiles, it)| with_labels(tiles, it.field.entry.mesh));
                Ok(labelled.collect())
            };
            let written =
                step.parts
                    .write_tiles(&mut self.ranks, &base_levels, rounds, tiles_of_round)?;
            let mut bytes = Vec::new();
            for (AnnouncedField { mut field, .. }, written) in announced.into_iter().zip(written) {
                field.entry.indexes = written.indexes;
                step.fields.push(field);
                bytes.push(written.bytes);
            }
            Ok(bytes)
        });
        if written.is_err() {
            self.roll_back();
        }
        written
    }

    /// The number of the mesh whose pieces the ranks have, for [`Self::announce_field`]. The mesh
    /// is written and committed unless the store has it, with these tiles.
    #[doc(hidden)]
    pub fn write_mesh(&mut self, piece: &MeshTiles) -> Result<u64> {
        let number = guarded(|| find_or_write_mesh(&mut self.ranks, piece));
        if number.is_err() {
            self.roll_back();
        }
        number
    }

    /// Makes the open step durable. Once this returns, it survives a kill or a power loss.
    pub fn commit(&mut self) -> Result<()> {
        let step = self.open_step.take().ok_or_else(no_open_step)?;
        let committed = self.sync_and_commit(step);
        if committed.is_err() {
            self.roll_back();
        }
        committed
    }

    fn sync_and_commit(&mut self, step: OpenStep) -> Result<()> {
        step.parts.sync(&mut self.ranks)?;
        let parts = step.parts.ids();
        self.ranks
            .ask(|coordinator| coordinator.commit_step(step.number, step.time, &parts, step.fields))
    }

    /// Drops the open step, if there is one, and frees its space.
    pub fn abandon(&mut self) {
        if self.open_step.is_some() {
            self.roll_back();
        }
    }

    /// Drops all that is not committed.
    fn roll_back(&mut self) {
        self.open_step = None;
        self.ranks.roll_back();
    }
}

fn no_open_step() -> Error {
    Error::usage("the store has no open step: none was begun, or it failed")
}

/// Labels the tiles of a field with their boxes. On a `mesh` the labels are empty, since the
/// mesh's own index says where the tiles are.
fn with_labels(tiles: Vec<CodedTile>, mesh: Option<u64>) -> Vec<LabelledTile> {
    let mut labelled = Vec::with_capacity(tiles.len());
    for tile in tiles {
        let label = match mesh {
            Some(_) => Vec::new(),
            None => grid_label(&tile.region),
        };
        let segments = tile.segments;
        labelled.push(LabelledTile { label, segments });
    }
    labelled
}
