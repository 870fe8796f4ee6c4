//! NetCDF-4 files: one step of a grid with its coordinates, or of a UGRID mesh.

use std::path::Path;

use canopus_store::TriangleMesh;
use netcdf::FileMut;
use smart_core::{Array, Error, Result, with_element};

use super::export::{BlockWriter, Heading};
use crate::notes;

type NcResult<T> = std::result::Result<T, netcdf::Error>;

pub(super) fn create(
    path: &Path,
    heading: &Heading,
    mesh: Option<&TriangleMesh>,
) -> Result<BlockWriter> {
    // A slash would name a group, and a name must start like a word.
    let name = heading
        .name
        .trim()
        .replace(|c: char| c == '/' || c.is_control(), "_");
    let name = if name.starts_with(|c: char| c.is_alphanumeric() || c == '_') {
        name
    } else {
        format!("_{name}")
    };
    let mut file =
        define(path, &name, heading, mesh).map_err(|cause| Error::io("write", path, cause))?;
    let (path, whole) = (path.to_owned(), heading.region);
    Ok(Box::new(move |block: &Array| {
        let offsets = block
            .region()
            .start()
            .iter()
            .zip(whole.start())
            .map(|(at, first)| at - first)
            .collect::<Vec<_>>();
        let slab = (
            [&[0], &offsets[..]].concat(),
            [&[1], block.shape()].concat(),
        );
        let mut variable = file.variable_mut(&name).expect("the variable was defined");
        let written = match block.region().is_empty() {
            true => Ok(()),
            false => {
                with_element!(block.dtype(), T => variable.put_values(block.values::<T>().unwrap_or_default(), slab))
            }
        };
        // Closing reports no error, so a full disk must show here.
        written
            .and_then(|()| file.sync())
            .map_err(|cause| Error::io("write", &path, cause))
    }))
}

fn define(
    path: &Path,
    name: &str,
    heading: &Heading,
    mesh: Option<&TriangleMesh>,
) -> NcResult<FileMut> {
    let (mut file, notes) = (netcdf::create(path)?, &heading.attributes.notes);
    let apart = |wanted: &str| {
        if wanted == name {
            format!("{wanted}_axis")
        } else {
            wanted.into()
        }
    };
    let mut axes = vec![apart("time")];
    file.add_unlimited_dimension(&axes[0])?;
    let mut time = file.add_variable::<f64>(&axes[0], &[&axes[0]])?;
    for (attribute, note) in notes::OF_TIME {
        notes
            .get(note)
            .map(|text| time.put_attribute(attribute, text.as_str()).map(drop))
            .transpose()?;
    }
    time.put_value(heading.time, 0)?;
    for (axis, &length) in heading.region.shape().iter().enumerate() {
        let from_last = heading.region.axes() - 1 - axis;
        let given = notes
            .get(&notes::of_axis(from_last, "name"))
            .filter(|given| !axes.contains(given));
        let axis_name = apart(given.map_or(
            if mesh.is_some() {
                "node"
            } else {
                ["x", "y", "z", "w"][from_last]
            },
            String::as_str,
        ));
        file.add_dimension(&axis_name, length)?;
        if mesh.is_none() && length > 0 {
            let mut coordinates = file.add_variable::<f64>(&axis_name, &[&axis_name])?;
            notes
                .get(&notes::of_axis(from_last, notes::UNITS))
                .map(|units| {
                    coordinates
                        .put_attribute(notes::UNITS, units.as_str())
                        .map(drop)
                })
                .transpose()?;
            coordinates.put_values(
                &(0..length)
                    .map(|index| heading.attributes.position(axis, index))
                    .collect::<Vec<_>>(),
                ..,
            )?;
        }
        axes.push(axis_name);
    }
    mesh.map(|mesh| define_mesh(&mut file, mesh, &axes[1]))
        .transpose()?;
    with_element!(heading.dtype, T => {
        let mut variable = file.add_variable::<T>(name, &axes.iter().map(String::as_str).collect::<Vec<_>>())?;
        if let Some((&first, others)) = heading.attributes.fills_as::<T>().split_first() {
            variable.set_fill_value(first)?;
            (!others.is_empty()).then(|| variable.put_attribute("missing_value", others.to_vec()).map(drop)).transpose()?;
        }
        let on_mesh = [("mesh", "mesh_topology"), ("location", "node")].into_iter().filter(|_| mesh.is_some());
        for (attribute, text) in notes::OF_VARIABLE.into_iter().filter_map(|note| Some((note, notes.get(note)?.as_str()))).chain(on_mesh) {
            variable.put_attribute(attribute, text)?;
        }
    });
    Ok(file)
}

fn define_mesh(file: &mut FileMut, mesh: &TriangleMesh, nodes: &str) -> NcResult<()> {
    let mut topology = file.add_variable::<i32>("mesh_topology", &[])?;
    topology.put_attribute("topology_dimension", 2)?;
    for (attribute, text) in [
        ("cf_role", "mesh_topology"),
        ("node_coordinates", "mesh_x mesh_y"),
        ("face_node_connectivity", "mesh_faces"),
    ] {
        topology.put_attribute(attribute, text)?;
    }
    for (axis, name) in ["mesh_x", "mesh_y"].into_iter().enumerate() {
        let positions: Vec<f64> = mesh.points.iter().map(|point| point[axis]).collect();
        file.add_variable::<f64>(name, &[nodes])?
            .put_values(&positions, 0..positions.len())?;
    }
    file.add_dimension("mesh_face", mesh.triangles.len())?;
    file.add_dimension("mesh_corner", 3)?;
    let mut faces = file.add_variable::<u32>("mesh_faces", &["mesh_face", "mesh_corner"])?;
    faces.put_attribute("start_index", 0)?;
    faces.put_values(
        mesh.triangles.as_flattened(),
        [0..mesh.triangles.len(), 0..3],
    )
}
