//! The records of the catalog. Each is one change to the store.

use std::ops::Range;
use std::path::PathBuf;

use canopus_levels::{Codec, Coding};

use super::info::{FieldInfo, MeshInfo};
use crate::tier::Tier;

#[derive(Clone, Debug)]
pub(crate) enum Record {
    /// New data goes to these tiers from here on. They belong to the store in the folder `home`.
    Tiers { home: PathBuf, tiers: Vec<Tier> },
    /// Adds a field, which takes the next field number.
    Field(FieldInfo),
    /// Adds a step.
    Step(StepRecord),
    /// Adds a mesh, which takes the next mesh number.
    Mesh(MeshRecord),
    /// Removes the steps from this number on.
    Restart(u64),
    /// Says that a part has moved to another folder.
    Move { part: u64, folder: usize },
}

#[derive(Clone, Debug)]
pub(crate) struct StepRecord {
    pub(crate) number: u64,
    pub(crate) time: f64,
    /// By depth, from the base on.
    pub(crate) parts: Vec<NewPart>,
    pub(crate) entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
pub(crate) struct MeshRecord {
    pub(crate) info: MeshInfo,
    /// By depth, from the base on.
    pub(crate) parts: Vec<NewPart>,
    /// Where the index is in each of the parts.
    pub(crate) indexes: Vec<Range<u64>>,
}

/// A data file as it is first committed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NewPart {
    pub(crate) id: u64,
    pub(crate) folder: usize,
    pub(crate) length: u64,
}

/// One field at one step.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    /// The field's number in the catalog.
    pub(crate) field: usize,
    /// The number of the mesh that it lies on, or `None` on a grid.
    pub(crate) mesh: Option<u64>,
    pub(crate) codec: Codec,
    /// The absolute error bound of each layer, coarse to fine.
    pub(crate) bounds: Vec<f64>,
    /// The least present value, or NaN if there is none.
    pub(crate) least: f64,
    /// The greatest present value, or NaN if there is none.
    pub(crate) greatest: f64,
    /// Where each level's index is in the part of its depth, from the base on.
    pub(crate) indexes: Vec<Range<u64>>,
}

impl Entry {
    /// How the entry's tiles are coded. `info` is that of its field.
    pub(crate) fn coding(&self, info: &FieldInfo) -> Coding {
        let levels = self.indexes.len().saturating_sub(1);
        let mut coding = Coding::new(info.dtype, levels, &self.bounds);
        coding.codec = self.codec;
        coding.fills = info.attributes.fills.clone();
        coding
    }
}
