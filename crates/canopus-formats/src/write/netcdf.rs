//! NetCDF-4 files: one step of a grid with its coordinates, or of a UGRID mesh.

use std::path::{Path, PathBuf};

use canopus_store::TriangleMesh;
use netcdf::{AttributeValue, FileMut, NcTypeDescriptor, VariableMut};
use smart_core::{Array, Element, Error, Region, Result, with_element};

use super::heading::Heading;
use crate::notes;

type NcResult<T> = std::result::Result<T, netcdf::Error>;

/// The names of axes that bring none, from the last axis back.
const AXIS_NAMES: [&str; 4] = ["x", "y", "z", "w"];

/// A file that lacks only its field's values.
pub(super) struct NetCdfWriter {
    file: FileMut,
    path: PathBuf,
    /// The name of the field's variable.
    name: String,
    whole: Region,
}

impl NetCdfWriter {
    /// Makes the file, with the time, the coordinates or the mesh, and the field's attributes.
    pub(super) fn create(
        path: &Path,
        heading: &Heading,
        mesh: Option<&TriangleMesh>,
    ) -> Result<Self> {
        let name = variable_name(heading.name);
        let file =
            define(path, &name, heading, mesh).map_err(|cause| Error::io("write", path, cause))?;
        Ok(Self {
            file,
            path: path.into(),
            name,
            whole: heading.region,
        })
    }

    /// Writes `block` in its place.
    pub(super) fn write_block(&mut self, block: &Array) -> Result<()> {
        let written = with_element!(block.dtype(), T => self.put_and_sync::<T>(block));
        written.map_err(|cause| Error::io("write", &self.path, cause))
    }

    fn put_and_sync<T: Element + NcTypeDescriptor>(&mut self, block: &Array) -> NcResult<()> {
        let region = block.region();
        if !region.is_empty() {
            // The first axis is time, with one step.
            let mut start = vec![0];
            let mut count = vec![1];
            for axis in 0..region.axes() {
                start.push(region.start()[axis] - self.whole.start()[axis]);
                count.push(region.shape()[axis]);
            }
            let variable = self.file.variable_mut(&self.name);
            let mut variable = variable.expect("the variable was defined");
            variable.put_values(block.values::<T>().unwrap_or_default(), (start, count))?;
        }
        // Closing reports no error, so a full disk must show here.
        self.file.sync()
    }
}

/// A field's name as NetCDF allows it. A slash would name a group, and a name must start like a
/// word.
fn variable_name(field: &str) -> String {
    let is_forbidden = |c: char| c == '/' || c.is_control();
    let name = field.trim().replace(is_forbidden, "_");
    if name.starts_with(|c: char| c.is_alphanumeric() || c == '_') {
        name
    } else {
        format!("_{name}")
    }
}

/// The name for an axis. It must differ from the field's, since its coordinates are a variable too.
fn axis_name(wanted: &str, field: &str) -> String {
    if wanted == field {
        format!("{wanted}_axis")
    } else {
        wanted.into()
    }
}

/// The letter that names `axis`, if the field's axes have names.
fn letter_of(heading: &Heading, axis: usize) -> Option<char> {
    heading.attributes.axis_names()?.chars().nth(axis)
}

/// The name that `axis` had in the file that it came from, unless that would mislead: a dimension
/// called y must not run along x.
fn original_dimension<'a>(heading: &'a Heading, axis: usize) -> Option<&'a String> {
    let from_last = heading.region.axes() - 1 - axis;
    let note = notes::of_axis(from_last, "name");
    let original = heading.attributes.notes.get(&note)?;
    match (notes::direction_called(original), letter_of(heading, axis)) {
        (Some(called), Some(letter)) if called != letter => None,
        _ => Some(original),
    }
}

/// The name for the dimension of an axis that brings none.
fn new_dimension(heading: &Heading, axis: usize) -> String {
    match letter_of(heading, axis) {
        Some(direction @ 'x'..='z') => direction.into(),
        Some(_) => format!("axis_{axis}"),
        None => AXIS_NAMES[heading.region.axes() - 1 - axis].into(),
    }
}

/// Makes a file with all but the values of the variable `name`.
fn define(
    path: &Path,
    name: &str,
    heading: &Heading,
    mesh: Option<&TriangleMesh>,
) -> NcResult<FileMut> {
    let mut file = netcdf::create(path)?;
    let time_axis = axis_name("time", name);
    define_time(&mut file, &time_axis, heading)?;
    let mut axes = vec![time_axis];
    for (axis, &length) in heading.region.shape().iter().enumerate() {
        let wanted = match original_dimension(heading, axis) {
            Some(original) if !axes.contains(original) => original.clone(),
            _ if mesh.is_some() => "node".into(),
            _ => new_dimension(heading, axis),
        };
        let dimension = axis_name(&wanted, name);
        file.add_dimension(&dimension, length)?;
        if mesh.is_none() && length > 0 {
            define_coordinates(&mut file, &dimension, heading, axis)?;
        }
        axes.push(dimension);
    }
    if let Some(mesh) = mesh {
        define_mesh(&mut file, mesh, &axes[1])?;
    }
    let axes: Vec<&str> = axes.iter().map(String::as_str).collect();
    let mut variable =
        with_element!(heading.dtype, T => define_field::<T>(&mut file, name, &axes, heading))?;
    if mesh.is_some() {
        variable.put_attribute("mesh", "mesh_topology")?;
        variable.put_attribute("location", "node")?;
    }
    Ok(file)
}

/// Adds the unlimited dimension `name`, and a variable with the time of the one step.
fn define_time(file: &mut FileMut, name: &str, heading: &Heading) -> NcResult<()> {
    file.add_unlimited_dimension(name)?;
    let mut time = file.add_variable::<f64>(name, &[name])?;
    for (attribute, note) in notes::OF_TIME {
        if let Some(text) = heading.attributes.notes.get(note) {
            time.put_attribute(attribute, text.as_str())?;
        }
    }
    time.put_value(heading.time, 0)
}

/// Adds the positions along `axis` of the grid, whose dimension is `name`.
fn define_coordinates(
    file: &mut FileMut,
    name: &str,
    heading: &Heading,
    axis: usize,
) -> NcResult<()> {
    let attributes = &heading.attributes;
    let mut coordinates = file.add_variable::<f64>(name, &[name])?;
    let from_last = heading.region.axes() - 1 - axis;
    let units_note = notes::of_axis(from_last, notes::UNITS);
    if let Some(units) = attributes.notes.get(&units_note) {
        coordinates.put_attribute(notes::UNITS, units.as_str())?;
    }
    if let Some(letter) = letter_of(heading, axis) {
        coordinates.put_attribute(notes::AXIS_LETTER, letter.to_string())?;
        if ('x'..='z').contains(&letter) {
            // Other programs go by this attribute of the CF conventions.
            coordinates.put_attribute("axis", letter.to_ascii_uppercase().to_string())?;
        }
    }
    let positions: Vec<f64> = (0..heading.region.shape()[axis])
        .map(|index| attributes.position(axis, index))
        .collect();
    coordinates.put_values(&positions, ..)
}

/// Adds the field's variable, with its fill values and its notes.
fn define_field<'f, T>(
    file: &'f mut FileMut,
    name: &str,
    axes: &[&str],
    heading: &Heading,
) -> NcResult<VariableMut<'f>>
where
    T: Element + NcTypeDescriptor,
    Vec<T>: Into<AttributeValue>,
{
    let mut variable = file.add_variable::<T>(name, axes)?;
    // A variable has one `_FillValue`, and any number of `missing_value`s.
    if let Some((&first, others)) = heading.attributes.fills_as::<T>().split_first() {
        variable.set_fill_value(first)?;
        if !others.is_empty() {
            variable.put_attribute("missing_value", others.to_vec())?;
        }
    }
    for note in notes::OF_VARIABLE {
        if let Some(text) = heading.attributes.notes.get(note) {
            variable.put_attribute(note, text.as_str())?;
        }
    }
    Ok(variable)
}

/// Adds the variables of a UGRID mesh, whose vertices are counted by the dimension `nodes`.
fn define_mesh(file: &mut FileMut, mesh: &TriangleMesh, nodes: &str) -> NcResult<()> {
    let mut topology = file.add_variable::<i32>("mesh_topology", &[])?;
    topology.put_attribute("topology_dimension", 2)?;
    topology.put_attribute("cf_role", "mesh_topology")?;
    topology.put_attribute("node_coordinates", "mesh_x mesh_y")?;
    topology.put_attribute("face_node_connectivity", "mesh_faces")?;
    for (axis, name) in ["mesh_x", "mesh_y"].into_iter().enumerate() {
        let positions: Vec<f64> = mesh.points.iter().map(|point| point[axis]).collect();
        let mut coordinates = file.add_variable::<f64>(name, &[nodes])?;
        coordinates.put_values(&positions, 0..positions.len())?;
    }
    let face_count = mesh.triangles.len();
    file.add_dimension("mesh_face", face_count)?;
    file.add_dimension("mesh_corner", 3)?;
    let mut faces = file.add_variable::<u32>("mesh_faces", &["mesh_face", "mesh_corner"])?;
    faces.put_attribute("start_index", 0)?;
    faces.put_values(mesh.triangles.as_flattened(), [0..face_count, 0..3])
}
