//! A store as an input, at a level and a tolerance.

use std::collections::HashMap;
use std::path::Path;

use canopus_store::{Selection, Store, StoredField};
use smart_core::{Region, Result};

use super::variable::{Frame, Loaded, Source, Variable, cut};
use super::{Hints, MeshSource};

struct Stored {
    field: StoredField,
    selection: Selection,
    level: usize,
}

impl Source for Stored {
    fn load(&self, _: Option<usize>, region: Region) -> Result<Loaded> {
        if self.field.mesh().is_some() {
            return cut(&self.field.read(&self.selection)?.values, region);
        }
        let ranges: Vec<_> = (0..region.axes())
            .map(|axis| region.range(axis))
            .map(|range| range.start << self.level..((range.end - 1) << self.level) + 1)
            .collect();
        Ok(Loaded::Owned(
            self.field
                .read(&self.selection.clone().region(&ranges))?
                .values,
        ))
    }
}

pub(super) fn frames(path: &Path, hints: &Hints) -> Result<Vec<Frame>> {
    let store = hints
        .threads
        .into_iter()
        .fold(Store::open(path)?, Store::with_threads);
    let selection = hints
        .tolerance
        .into_iter()
        .fold(Selection::new().level(hints.level), Selection::tolerance);
    let (steps, mut frames) = (store.steps(), Vec::new());
    let mut meshes = HashMap::new();
    for (name, numbers) in store.fields() {
        for number in numbers {
            let field = store.field(name, Some(number))?;
            let (whole, info, time) = (
                field.selected(&selection)?,
                field.info().clone(),
                Some(field.time()),
            );
            let attributes = if field.mesh().is_some() {
                info.attributes
            } else {
                info.attributes.sampled(&whole, 1 << hints.level)
            };
            let mesh = field.mesh().map(|mesh| {
                let (field, selection) = (field.clone(), selection.clone().with_mesh());
                meshes
                    .entry(mesh.fingerprint)
                    .or_insert_with(|| MeshSource::new(move || Ok(field.read(&selection)?.mesh)))
                    .clone()
            });
            let source = Box::new(Stored {
                field,
                selection: selection.clone(),
                level: hints.level,
            });
            let variable = Variable::new(
                info.name, info.dtype, whole, attributes, path, source, hints,
            )?;
            frames.push(Frame {
                variable,
                position: steps.partition_point(|step| step.0 < number),
                time,
                mesh,
                index: None,
            });
        }
    }
    Ok(frames)
}
