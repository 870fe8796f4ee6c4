//! A store as an input, at a level and a tolerance.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use canopus_levels::tile_shape;
use canopus_store::{Selection, Store, StoredField};
use smart_core::{Array, Region, Result};

use super::hints::Hints;
use super::mesh::MeshSource;
use super::source::{Loaded, Source};
use super::variable::{Frame, Variable};

/// Every field of the store at each of its steps.
pub(super) fn frames(path: &Path, hints: &Hints) -> Result<Vec<Frame>> {
    let mut store = Store::open(path)?;
    if let Some(threads) = hints.threads {
        store = store.with_threads(threads);
    }
    let mut selection = Selection::new().level(hints.level);
    if let Some(tolerance) = hints.tolerance {
        selection = selection.tolerance(tolerance);
    }
    let all_steps = store.steps();
    let mut frames = Vec::new();
    // Frames on the same mesh share its source.
    let mut meshes = HashMap::new();
    for (name, steps) in store.fields() {
        for step in steps {
            let field = store.field(name, Some(step))?;
            let mesh = field.mesh().map(|mesh| {
                let source = meshes.entry(mesh.fingerprint);
                Arc::clone(source.or_insert_with(|| mesh_source(&field, &selection)))
            });
            let time = field.time();
            frames.push(Frame {
                variable: variable(field, &selection, path, hints)?,
                position: all_steps.partition_point(|&(other, _)| other < step),
                time: Some(time),
                mesh,
                time_index: None,
            });
        }
    }
    Ok(frames)
}

/// The mesh of `field` at the selected level.
fn mesh_source(field: &StoredField, selection: &Selection) -> Arc<MeshSource> {
    let field = field.clone();
    let selection = selection.clone().with_mesh();
    MeshSource::new(move || Ok(field.read(&selection)?.mesh))
}

/// `field` with the shape and the coordinates that it has at the selected level.
fn variable(
    field: StoredField,
    selection: &Selection,
    path: &Path,
    hints: &Hints,
) -> Result<Arc<Variable>> {
    let whole = field.selected(selection)?;
    let info = field.info().clone();
    let attributes = if field.mesh().is_some() {
        info.attributes
    } else {
        info.attributes.sampled(&whole, 1 << hints.level)
    };
    let mut tile_at_level = tile_shape(info.whole.shape());
    for length in &mut tile_at_level {
        *length = length.div_ceil(1 << hints.level);
    }
    let source = Box::new(StoreSource {
        tile_at_level,
        field,
        selection: selection.clone(),
        level: hints.level,
    });
    Variable::new(
        info.name, info.dtype, whole, attributes, path, source, hints,
    )
}

struct StoreSource {
    field: StoredField,
    selection: Selection,
    level: usize,
    /// The shape of a grid's tiles at that level.
    tile_at_level: Vec<usize>,
}

impl Source for StoreSource {
    fn load(&self, _: Option<usize>, region: Region) -> Result<Loaded> {
        // A store cannot select a range of a mesh's vertices, so all are read.
        if self.field.mesh().is_some() {
            let whole = self.field.read(&self.selection)?.values;
            let mut part = Array::zeros(whole.dtype(), region)?;
            part.paste(&whole);
            return Ok(Loaded::Owned(part));
        }
        // A selection counts at full resolution, and `region` at the level. At level 2, the range
        // 1..3 means the full-resolution indices 4 and 8, so it becomes 4..9.
        let mut ranges = Vec::new();
        for axis in 0..region.axes() {
            let range = region.range(axis);
            let first = range.start << self.level;
            let last = (range.end - 1) << self.level;
            ranges.push(first..last + 1);
        }
        let selection = self.selection.clone().region(&ranges);
        Ok(Loaded::Owned(self.field.read(&selection)?.values))
    }

    fn chunk_shape(&self) -> Option<&[usize]> {
        match self.field.mesh() {
            Some(_) => None,
            None => Some(&self.tile_at_level),
        }
    }
}
