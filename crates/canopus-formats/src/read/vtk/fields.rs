//! The fields and the mesh of one VTK file.

use std::path::Path;

use canopus_store::TriangleMesh;
use smart_core::{Attributes, Result};

use super::arrays::DataArray;
use super::data_set::{Association, DataSet};
use super::error::damaged;
use super::{cells, component, legacy, xml};
use crate::notes;
use crate::read::bytes::map_file;
use crate::read::file_array::FileArray;
use crate::read::mesh::MeshSource;

/// A field for each component of each array on the points or the cells.
pub(in crate::read) fn open(path: &Path) -> Result<Vec<FileArray>> {
    let file = map_file(path)?;
    let data_set = parse(&file)?;
    let mut fields = Vec::new();
    for array in &data_set.point_data {
        let layout = Layout::of(&data_set, &file, array, Association::Points)?;
        fields.extend(layout.fields(array, &array.name, path));
    }
    // Only values on points can lie on a mesh.
    if data_set.dimensions.is_none() {
        let path = path.to_owned();
        let mesh = MeshSource::new(move || read_mesh(&path));
        for field in &mut fields {
            field.mesh = Some(mesh.clone());
        }
    }
    for array in &data_set.cell_data {
        let layout = Layout::of(&data_set, &file, array, Association::Cells)?;
        let mut name = array.name.clone();
        if data_set.point_data.iter().any(|other| other.name == name) {
            name.push_str(" (cells)");
        }
        fields.extend(layout.fields(array, &name, path));
    }
    for field in &mut fields {
        field.times.extend(data_set.time);
    }
    Ok(fields)
}

/// The file's mesh. `None` unless it has triangles or quadrilaterals in a plane.
pub(in crate::read) fn read_mesh(path: &Path) -> Result<Option<TriangleMesh>> {
    let file = map_file(path)?;
    let data_set = parse(&file)?;
    match &data_set.points {
        Some(points) => cells::to_mesh(&file, points, &data_set.cells),
        None => Ok(None),
    }
}

fn parse(file: &[u8]) -> Result<DataSet> {
    if legacy::is_legacy(file) {
        legacy::parse(file)
    } else {
        xml::parse(file)
    }
}

/// The shape of an array's fields, and the positions of their values.
struct Layout {
    shape: Vec<usize>,
    attributes: Attributes,
}

impl Layout {
    /// On a grid the axes are z, y and x, in that order, since x varies fastest in the file.
    /// Elsewhere there is one axis.
    fn of(
        data_set: &DataSet,
        file: &[u8],
        array: &DataArray,
        association: Association,
    ) -> Result<Self> {
        let tuples = array.tuples;
        let mut attributes = Attributes::default();
        let Some(dimensions) = data_set.dimensions else {
            notes::mark_unstructured(&mut attributes);
            let shape = vec![tuples];
            return Ok(Self { shape, attributes });
        };
        let [x, y, z] = dimensions.map(|points| association.length(points));
        let shape = vec![z, y, x];
        if z.checked_mul(y).and_then(|rows| rows.checked_mul(x)) != Some(tuples) {
            return Err(damaged(format!(
                "an array of {tuples} values does not fit the shape {shape:?}"
            )));
        }
        for axis in (0..3).rev() {
            let is_between = association.lies_between(dimensions[axis]);
            if let Some(image) = &data_set.image {
                let spacing = image.spacing[axis];
                let shift = if is_between { spacing / 2.0 } else { 0.0 };
                attributes.origin.push(image.origin[axis] + shift);
                attributes.spacing.push(spacing);
            }
            if let Some(coordinates) = data_set.coordinates.get(axis) {
                let mut positions = coordinates.to_f64(file)?;
                if is_between {
                    positions = midpoints(&positions);
                }
                attributes.coordinates.push(positions);
            }
        }
        Ok(Self { shape, attributes })
    }

    /// A field for each component of `array`. If there are several, they are `name:0`, `name:1` and
    /// so on.
    fn fields(&self, array: &DataArray, name: &str, path: &Path) -> Vec<FileArray> {
        let mut fields = Vec::new();
        for component in 0..array.components {
            let name = if array.components > 1 {
                format!("{name}:{component}")
            } else {
                name.to_owned()
            };
            let mut field = component::as_field(array, component, name, path, &self.shape);
            field.attributes = self.attributes.clone();
            if let Some(units) = array.units.clone() {
                field.attributes.notes.insert(notes::UNITS.into(), units);
            }
            fields.push(field);
        }
        fields
    }
}

fn midpoints(positions: &[f64]) -> Vec<f64> {
    let pairs = positions.windows(2);
    pairs.map(|pair| (pair[0] + pair[1]) / 2.0).collect()
}
