//! One field at one step: all that the catalog can tell of it, with no data read.

use std::sync::Arc;

use canopus_levels::{Codec, Coding, level_region};
use smart_core::{Error, Region, Result, require};

use super::fetch::{Caching, Fetcher};
use super::selection::Selection;
use super::workers::Workers;
use crate::format::catalog::{Catalog, Step};
use crate::format::info::{FieldInfo, MeshInfo};
use crate::format::record::Entry;

/// One field at one step.
#[derive(Clone)]
pub struct StoredField {
    pub(super) catalog: Arc<Catalog>,
    pub(super) workers: Workers,
    step: u64,
    /// Its place among the step's entries.
    position: usize,
}

impl StoredField {
    pub(super) fn new(catalog: Arc<Catalog>, workers: Workers, step: u64, position: usize) -> Self {
        Self {
            catalog,
            workers,
            step,
            position,
        }
    }

    /// Its name, type, shape and attributes.
    pub fn info(&self) -> &FieldInfo {
        &self.catalog.fields[self.entry().field]
    }

    /// The mesh on whose vertices it lies, if any.
    pub fn mesh(&self) -> Option<&MeshInfo> {
        let number = self.mesh_number()?;
        Some(&self.catalog.meshes[number].info)
    }

    /// The step's number.
    pub fn step(&self) -> u64 {
        self.step
    }

    /// The step's time.
    pub fn time(&self) -> f64 {
        self.stored_step().time
    }

    /// The number of levels above full resolution, which is also the base's level.
    pub fn levels(&self) -> usize {
        self.entry().indexes.len() - 1
    }

    /// The absolute error bound of each precision layer, coarse to fine. 0 means the exact bits.
    pub fn bounds(&self) -> &[f64] {
        &self.entry().bounds
    }

    /// The codec of its deltas.
    pub fn codec(&self) -> Codec {
        self.entry().codec
    }

    /// The least and the greatest of the original present values, if there are any.
    pub fn range(&self) -> Option<(f64, f64)> {
        let entry = self.entry();
        // With no present value both are NaN, which fails the comparison.
        (entry.least <= entry.greatest).then_some((entry.least, entry.greatest))
    }

    /// The bytes that each level adds, with its index, from level 0 to the base.
    pub fn level_bytes(&self) -> Vec<u64> {
        let mut bytes = Vec::new();
        for (depth, index) in self.entry().indexes.iter().enumerate().rev() {
            bytes.push(index.end.saturating_sub(self.start_in_part(depth)));
        }
        bytes
    }

    /// Where this field starts in the step's part of `depth`. Fields follow one another there,
    /// and each ends with its index. One with fewer levels is not in that part at all.
    fn start_in_part(&self, depth: usize) -> u64 {
        let earlier_entries = &self.stored_step().entries[..self.position];
        for entry in earlier_entries.iter().rev() {
            if let Some(index) = entry.indexes.get(depth) {
                return index.end;
            }
        }
        0
    }

    /// The indices, at its level, of the values that `selection` returns. On a mesh, those of the
    /// whole level.
    pub fn selected(&self, selection: &Selection) -> Result<Region> {
        let level = selection.level;
        let coarsest = self.levels();
        require!(
            level <= coarsest,
            "there is no level {level}: the coarsest is {coarsest}"
        );
        // This refuses a tolerance that the store cannot meet.
        selection.layers_needed(self.bounds())?;
        if let Some(mesh) = self.mesh() {
            selection.check_for_mesh()?;
            Region::whole(&[mesh.vertex_count(level)])
        } else {
            selection.check_for_grid()?;
            let at_full_resolution = selection.within(&self.info().whole)?;
            Ok(level_region(&at_full_resolution, level))
        }
    }

    fn stored_step(&self) -> &Step {
        &self.catalog.steps[&self.step]
    }

    fn entry(&self) -> &Entry {
        &self.stored_step().entries[self.position]
    }

    /// The number of its mesh in the catalog, if it lies on one.
    pub(super) fn mesh_number(&self) -> Option<usize> {
        self.entry().mesh.map(|number| number as usize)
    }

    pub(super) fn coding(&self) -> Coding {
        self.entry().coding(self.info())
    }

    /// A fetcher of its values' segments.
    pub(super) fn fetcher(&self, caching: Caching) -> Fetcher {
        let parts = &self.stored_step().parts;
        let indexes = &self.entry().indexes;
        let layers = self.bounds().len();
        Fetcher::new(self.catalog.clone(), parts, indexes, layers, caching)
    }

    /// Puts the field's name and step before the message of `error`.
    pub(super) fn name_in(&self, error: Error) -> Error {
        let name = &self.info().name;
        error.within(format_args!("field \"{name}\", step {}", self.step))
    }
}
