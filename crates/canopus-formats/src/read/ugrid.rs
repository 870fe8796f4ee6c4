//! Meshes in NetCDF files, by the UGRID conventions.

use std::path::Path;
use std::sync::Arc;

use canopus_store::TriangleMesh;
use netcdf::File;
use smart_core::{Error, Result};

use super::mesh::{MeshSource, planar};
use super::netcdf::{all_values, beside, numbers, open_file, text, variable_paths};
use super::variable::Found;

/// A mesh of two dimensions.
pub(super) struct Topology {
    /// The paths of its own variable, of its nodes' x and y, and of its faces.
    variables: [String; 4],
    node_axis: String,
    face_axis: String,
    source: Arc<MeshSource>,
}

impl Topology {
    /// The mesh that the variable `name` describes, if it does.
    pub(super) fn at(file: &File, name: &str, path: &Path) -> Option<Self> {
        let variable = file
            .variable(name)
            .filter(|variable| text(variable, "cf_role").as_deref() == Some("mesh_topology"))?;
        let coordinates = text(&variable, "node_coordinates")?;
        let mut coordinates = coordinates
            .split_whitespace()
            .map(|coordinate| beside(file, name, coordinate));
        let (x, y, faces) = (
            coordinates.next()??,
            coordinates.next()??,
            beside(file, name, &text(&variable, "face_node_connectivity")?)?,
        );
        let [rows, columns] = faces.1.dimensions() else {
            return None;
        };
        let is_transposed = text(&variable, "face_dimension")
            .map_or(rows.len() <= 4 && columns.len() > 4, |axis| {
                axis == columns.name()
            });
        let (face_axis, corners) = if is_transposed {
            (columns.name(), rows.len())
        } else {
            (rows.name(), columns.len())
        };
        let (node_axis, variables) = (
            x.1.dimensions().first()?.name(),
            [name.into(), x.0, y.0, faces.0],
        );
        let (path, names) = (path.to_owned(), variables.clone());
        Some(Self {
            variables,
            node_axis,
            face_axis,
            source: MeshSource::new(move || load(&path, &names, corners, is_transposed)),
        })
    }

    pub(super) fn is_made_of(&self, variable: &str) -> bool {
        self.variables.iter().any(|own| own == variable)
    }

    /// Marks `field`, whose axes but for time are `in_space`, if it lies on this mesh.
    pub(super) fn claim(&self, field: &mut Found, in_space: &[String]) {
        if in_space
            .iter()
            .any(|axis| *axis == self.node_axis || *axis == self.face_axis)
        {
            field
                .attributes
                .notes
                .extend([crate::notes::unstructured()]);
        }
        if in_space == std::slice::from_ref(&self.node_axis) {
            // Numbers of nodes are no positions, and a coarse level would not have them all.
            field.attributes.coordinates.last_mut().map(Vec::clear);
            field.mesh = Some(self.source.clone());
        }
    }
}

fn load(
    path: &Path,
    names: &[String; 4],
    corners: usize,
    is_transposed: bool,
) -> Result<Option<TriangleMesh>> {
    let file = open_file(path)?;
    let variable = |at: usize| {
        file.variable(&names[at])
            .ok_or_else(|| Error::data(format!("the variable {} has gone", names[at])))
    };
    let points: Vec<f64> = all_values(&variable(1)?)?
        .into_iter()
        .zip(all_values(&variable(2)?)?)
        .flat_map(<[f64; 2]>::from)
        .collect();
    let (table, base) = (
        all_values(&variable(3)?)?,
        numbers(&variable(3)?, "start_index")
            .first()
            .map_or(0.0, |base| base.to_f64()),
    );
    let faces = table.len() / corners.max(1);
    let face = |face: usize| {
        let all = (0..corners).map(|corner| {
            table[if is_transposed {
                corner * faces + face
            } else {
                face * corners + corner
            }]
        });
        // A face with fewer corners than the table is padded with its fill, or with a number below the first.
        all.enumerate()
            .filter(|&(corner, node)| !node.is_nan() && (corner < 3 || node >= base))
            .map(|(_, node)| node as i64)
            .collect()
    };
    planar(
        &points,
        2,
        (0..faces)
            .map(face)
            .collect::<Vec<Vec<i64>>>()
            .iter()
            .map(Vec::as_slice),
        base as i64,
    )
}

pub(super) fn first_mesh(path: &Path) -> Result<Option<TriangleMesh>> {
    if super::Format::of(path)? == super::Format::NetCdf3 {
        super::netcdf3::check_length(path)?;
    }
    let file = open_file(path)?;
    variable_paths(&file)
        .iter()
        .find_map(|name| Topology::at(&file, name, path))
        .map_or(Ok(None), |topology| topology.source.load())
}
