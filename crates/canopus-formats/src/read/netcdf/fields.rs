//! The fields of a NetCDF file, with their coordinates, their time axis and their mesh.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use netcdf::{Dimension, File, Variable};
use smart_core::{Region, Result};

use super::lookup::{Resolved, known_variable, open_file, resolve, text_attribute, variable_paths};
use super::ugrid::Topology;
use super::values::{Encoding, all_values, shape_of};
use crate::notes;
use crate::read::axes::AxisLabel;
use crate::read::file_array::FileArray;
use crate::read::source::{Hyperslab, Loaded, Source};

/// The values of the coordinate variables that have been read, by path. Many fields share each.
type CoordinateCache = HashMap<String, Vec<f64>>;

/// The file's arrays of numbers, but for those that only describe an axis or a mesh.
pub(in crate::read) fn open(path: &Path) -> Result<Vec<FileArray>> {
    let file = open_file(path)?;
    let names = variable_paths(&file);
    let topologies: Vec<Topology> = names
        .iter()
        .filter_map(|name| Topology::described_by(&file, name, path))
        .collect();
    let mut arrays = Vec::new();
    let mut coordinates = CoordinateCache::new();
    for name in names {
        if topologies.iter().any(|topology| topology.is_made_of(&name)) {
            continue;
        }
        let Some(variable) = file.variable(&name) else {
            continue;
        };
        let Some(mut array) = describe(path, name, &variable) else {
            continue;
        };
        let axes = variable.dimensions();
        describe_axes(&mut array, &file, axes, &mut coordinates);
        let space_axes = &axes[usize::from(array.has_steps)..];
        let space_axes: Vec<String> = space_axes.iter().map(Dimension::name).collect();
        for topology in &topologies {
            topology.attach(&mut array, &space_axes);
        }
        arrays.push(array);
    }
    Ok(arrays)
}

/// A variable with its own attributes. `None` for texts, single numbers and coordinates.
fn describe(path: &Path, name: String, variable: &Variable) -> Option<FileArray> {
    let axes = variable.dimensions();
    let is_coordinate = axes.len() == 1 && axes[0].name() == variable.name();
    if axes.is_empty() || is_coordinate {
        return None;
    }
    let encoding = Encoding::of(variable)?;
    let dtype = encoding.dtype();
    let fills = encoding.fills();
    let chunk_shape = variable.chunking().ok().flatten();
    let source = VariableSource {
        path: path.into(),
        name: name.clone(),
        encoding,
        chunk_shape: chunk_shape.unwrap_or(vec![1; axes.len()]),
    };
    let mut array = FileArray::new(name, dtype, shape_of(variable), source);
    array.attributes.fills = fills;
    for note in notes::OF_VARIABLE {
        if let Some(text) = text_attribute(variable, note) {
            array.attributes.notes.insert(note.into(), text);
        }
    }
    Some(array)
}

/// Gives `array` the coordinates, names and units of its axes, and finds whether the first is time.
fn describe_axes(
    array: &mut FileArray,
    file: &File,
    dimensions: &[Dimension],
    cache: &mut CoordinateCache,
) {
    for (number, dimension) in dimensions.iter().enumerate() {
        let axis = Axis::new(file, &array.name, dimension);
        array.attributes.coordinates.push(axis.coordinates(cache));
        array.axis_labels.push(axis.label());
        let notes = &mut array.attributes.notes;
        if number == 0 && (dimension.is_unlimited() || axis.is_time()) {
            array.has_steps = true;
            for (attribute, note) in notes::OF_TIME {
                if let Some(text) = axis.attribute(attribute) {
                    notes.insert(note.into(), text);
                }
            }
        } else {
            let from_last = dimensions.len() - 1 - number;
            notes.insert(notes::of_axis(from_last, "name"), dimension.name());
            if let Some(units) = axis.attribute(notes::UNITS) {
                notes.insert(notes::of_axis(from_last, notes::UNITS), units);
            }
        }
    }
}

/// One axis of a field.
struct Axis<'f> {
    name: String,
    /// The variable of the same name, which lists the positions along the axis.
    coordinate: Option<Resolved<'f>>,
}

impl<'f> Axis<'f> {
    /// The axis `dimension` of the variable at the path `field`.
    fn new(file: &'f File, field: &str, dimension: &Dimension) -> Self {
        let name = dimension.name();
        let coordinate = resolve(file, field, &name)
            .filter(|found| shape_of(&found.variable) == [dimension.len()]);
        Self { name, coordinate }
    }

    /// The positions along the axis. The list is empty if there are none, or none that can be read.
    fn coordinates(&self, cache: &mut CoordinateCache) -> Vec<f64> {
        let Some(Resolved { path, variable }) = &self.coordinate else {
            return Vec::new();
        };
        let read = || all_values(variable).unwrap_or_default();
        cache.entry(path.clone()).or_insert_with(read).clone()
    }

    /// A text attribute of the coordinate variable.
    fn attribute(&self, attribute: &str) -> Option<String> {
        text_attribute(&self.coordinate.as_ref()?.variable, attribute)
    }

    /// Which way the axis runs, by an attribute or else by its name.
    fn label(&self) -> AxisLabel {
        let exported = self.attribute(notes::AXIS_LETTER);
        if let Some(letter) = exported.and_then(|text| text.parse().ok()) {
            return AxisLabel::Exported(letter);
        }
        let name = self.attribute("axis").unwrap_or(self.name.clone());
        notes::direction_called(&name).map_or(AxisLabel::Unknown, AxisLabel::Direction)
    }

    /// Whether the name, such as `ocean_time`, or an attribute says that this axis is time.
    fn is_time(&self) -> bool {
        let name = self.name.to_lowercase();
        let mut words = name.split(|c: char| !c.is_alphabetic());
        if name == "t" || words.any(|word| word == "time" || word == "times") {
            return true;
        }
        let attribute = |name| self.attribute(name).unwrap_or_default();
        attribute("axis") == "T"
            || attribute("standard_name") == "time"
            || attribute(notes::UNITS).contains(" since ")
    }
}

struct VariableSource {
    path: PathBuf,
    name: String,
    encoding: Encoding,
    /// All ones if the variable has no chunks.
    chunk_shape: Vec<usize>,
}

impl Source for VariableSource {
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded> {
        let file = open_file(&self.path)?;
        let variable = known_variable(&file, &self.name)?;
        let slab = Hyperslab::new(step, &region).first_axes(variable.dimensions().len());
        let array = self.encoding.read(&variable, slab, region)?;
        Ok(Loaded::Owned(array))
    }

    fn chunk_shape(&self) -> Option<&[usize]> {
        Some(&self.chunk_shape)
    }
}
