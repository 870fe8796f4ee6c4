//! Meshes in NetCDF files, by the UGRID conventions.
//!
//! A variable without values describes the mesh. Its attributes name the variables that hold the
//! nodes' coordinates, and a table of each face's nodes.

use std::path::Path;
use std::sync::Arc;

use canopus_store::TriangleMesh;
use netcdf::File;
use smart_core::Result;

use super::lookup::{
    first_number, known_variable, open_file, resolve, text_attribute, variable_paths,
};
use super::values::all_values;
use crate::notes;
use crate::read::file_array::FileArray;
use crate::read::mesh::{MeshSource, planar_mesh};

/// The first mesh of two dimensions in a file, if there is one that lies in a plane.
pub(in crate::read) fn read_first_mesh(path: &Path) -> Result<Option<TriangleMesh>> {
    let file = open_file(path)?;
    for name in variable_paths(&file) {
        if let Some(topology) = Topology::described_by(&file, &name, path) {
            return topology.source.load();
        }
    }
    Ok(None)
}

/// A mesh of two dimensions.
pub(super) struct Topology {
    /// The path of the variable that describes it.
    name: String,
    variables: MeshVariables,
    node_axis: String,
    face_axis: String,
    source: Arc<MeshSource>,
}

impl Topology {
    /// The mesh that the variable `name` describes, if it does. `path` is that of `file`.
    pub(super) fn described_by(file: &File, name: &str, path: &Path) -> Option<Self> {
        let variable = file.variable(name)?;
        if text_attribute(&variable, "cf_role")? != "mesh_topology" {
            return None;
        }
        let coordinates = text_attribute(&variable, "node_coordinates")?;
        let mut coordinates = coordinates.split_whitespace();
        let x = resolve(file, name, coordinates.next()?)?;
        let y = resolve(file, name, coordinates.next()?)?;
        let connectivity = text_attribute(&variable, "face_node_connectivity")?;
        let faces = resolve(file, name, &connectivity)?;
        let [rows, columns] = faces.variable.dimensions() else {
            return None;
        };
        let is_transposed = match text_attribute(&variable, "face_dimension") {
            Some(face_axis) => face_axis == columns.name(),
            None => rows.len() <= 4 && columns.len() > 4,
        };
        let face_axis = if is_transposed { columns } else { rows };
        let corner_axis = if is_transposed { rows } else { columns };
        let node_axis = x.variable.dimensions().first()?;
        let variables = MeshVariables {
            x: x.path,
            y: y.path,
            faces: faces.path,
            corners: corner_axis.len(),
            is_transposed,
        };
        Some(Self {
            name: name.into(),
            node_axis: node_axis.name(),
            face_axis: face_axis.name(),
            source: variables.source(path),
            variables,
        })
    }

    /// Whether the variable at the path `name` is part of the mesh, and so no field.
    pub(super) fn is_made_of(&self, name: &str) -> bool {
        let MeshVariables { x, y, faces, .. } = &self.variables;
        name == self.name || name == x || name == y || name == faces
    }

    /// Marks `array` as unstructured if one of its axes counts this mesh's nodes or faces. If it
    /// has just one value for each node, it gets the mesh too.
    pub(super) fn attach(&self, array: &mut FileArray, space_axes: &[String]) {
        if space_axes.contains(&self.node_axis) || space_axes.contains(&self.face_axis) {
            notes::mark_unstructured(&mut array.attributes);
        }
        if space_axes == std::slice::from_ref(&self.node_axis) {
            // The coordinates of this axis only number the nodes, and would not fit a coarse level.
            if let Some(node_numbers) = array.attributes.coordinates.last_mut() {
                node_numbers.clear();
            }
            array.mesh = Some(self.source.clone());
        }
    }
}

/// Where a file keeps a mesh.
#[derive(Clone)]
struct MeshVariables {
    /// The paths of the nodes' coordinates.
    x: String,
    y: String,
    /// The path of the table of each face's nodes.
    faces: String,
    /// How many nodes the table has room for in each face.
    corners: usize,
    /// Whether a face is a column of the table, and not a row.
    is_transposed: bool,
}

impl MeshVariables {
    /// A source that reads these variables from the file at `path`.
    fn source(&self, path: &Path) -> Arc<MeshSource> {
        let variables = self.clone();
        let path = path.to_owned();
        MeshSource::new(move || variables.read(&path))
    }

    fn read(&self, path: &Path) -> Result<Option<TriangleMesh>> {
        let file = open_file(path)?;
        let xs = all_values(&known_variable(&file, &self.x)?)?;
        let ys = all_values(&known_variable(&file, &self.y)?)?;
        let points: Vec<f64> = xs.into_iter().zip(ys).flat_map(|(x, y)| [x, y]).collect();
        let table = known_variable(&file, &self.faces)?;
        let base = first_number(&table, "start_index").unwrap_or(0.0);
        let faces = self.split_into_faces(&all_values(&table)?, base);
        planar_mesh(&points, 2, faces.iter().map(Vec::as_slice), base as i64)
    }

    /// The nodes of each face in `table`, where the first node has the number `base`.
    fn split_into_faces(&self, table: &[f64], base: f64) -> Vec<Vec<i64>> {
        let face_count = table.len() / self.corners.max(1);
        let mut faces = Vec::with_capacity(face_count);
        for face in 0..face_count {
            let mut nodes = Vec::new();
            for corner in 0..self.corners {
                let node = if self.is_transposed {
                    table[corner * face_count + face]
                } else {
                    table[face * self.corners + corner]
                };
                // A face with fewer corners than there is room for is padded with the fill value,
                // which is read as NaN, or with a number below the first.
                let is_corner = !node.is_nan() && (corner < 3 || node >= base);
                if is_corner {
                    nodes.push(node as i64);
                }
            }
            faces.push(nodes);
        }
        faces
    }
}
