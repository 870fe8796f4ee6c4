//! A store as an input, at a level and a tolerance.

use std::path::Path;

use canopus_store::{Selection, Store, StoredField};
use smart_core::{Region, Result};

use super::Hints;
use super::variable::{Frame, Loaded, Source, Variable};

struct Stored {
    field: StoredField,
    selection: Selection,
    level: usize,
}

impl Source for Stored {
    fn load(&self, _: Option<usize>, region: Region) -> Result<Loaded> {
        let ranges: Vec<_> = (0..region.axes())
            .map(|axis| region.range(axis))
            .map(|range| range.start << self.level..((range.end - 1) << self.level) + 1)
            .collect();
        Ok(Loaded::Owned(self.field.read(&self.selection.clone().region(&ranges))?.values))
    }
}

pub(super) fn frames(path: &Path, hints: &Hints) -> Result<Vec<Frame>> {
    let store = hints.threads.into_iter().fold(Store::open(path)?, Store::with_threads);
    let selection =
        hints.tolerance.into_iter().fold(Selection::new().level(hints.level), Selection::tolerance);
    let (steps, mut frames) = (store.steps(), Vec::new());
    for (name, numbers) in store.fields() {
        for number in numbers {
            let field = store.field(name, Some(number))?;
            let (whole, info, time) = (field.selected(&selection)?, field.info().clone(), Some(field.time()));
            let attributes = info.attributes.sampled(&whole, 1 << hints.level);
            let source = Box::new(Stored { field, selection: selection.clone(), level: hints.level });
            let variable = Variable::new(info.name, info.dtype, whole, attributes, path, source, hints)?;
            frames.push(Frame {
                variable,
                position: steps.partition_point(|step| step.0 < number),
                time,
                index: None,
            });
        }
    }
    Ok(frames)
}
