//! From a store to a file, block by block.

use std::path::Path;

use canopus_store::{Restored, Selection, StoredField};
use smart_core::{Array, Error, Region, Result, require};

use super::flat::FlatWriter;
use super::heading::Heading;
use super::netcdf::NetCdfWriter;
use super::vtk;

/// The formats that a field can be exported to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    NumPy,
    NetCdf,
    VtkImage,
    VtkMesh,
}

impl Format {
    /// The format that the extension of `path` stands for.
    pub fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("npy") => Ok(Self::NumPy),
            Some("nc" | "nc4") => Ok(Self::NetCdf),
            Some("vti") => Ok(Self::VtkImage),
            Some("vtu") => Ok(Self::VtkMesh),
            _ => Err(Error::usage(format!(
                "{} must end in .npy, .nc, .vti or .vtu",
                path.display()
            ))),
        }
    }
}

/// What an export wrote, and what it cost.
#[derive(Default)]
pub struct Exported {
    pub shape: Vec<usize>,
    /// The bytes that were read from the store.
    pub bytes_read: u64,
    pub error_bound: f64,
    /// What the format could not keep.
    pub warning: Option<String>,
}

/// Writes `selection`, which is at `level`, to `path`. `progress` is told how many values each
/// block had.
pub fn export(
    field: &StoredField,
    (selection, level): (&Selection, usize),
    format: Format,
    path: &Path,
    progress: impl Fn(usize),
) -> Result<Exported> {
    let name = &field.info().name;
    let is_on_mesh = field.mesh().is_some();
    require!(
        is_on_mesh || format != Format::VtkMesh,
        "field \"{name}\" has no mesh in the store: write .vti, .nc or .npy"
    );
    require!(
        !is_on_mesh || format != Format::VtkImage,
        "field \"{name}\" is on a mesh: write .vtu, .nc or .npy"
    );
    let selected = field.selected(selection)?;
    let mut selection = selection.clone();
    if format != Format::NumPy {
        selection = selection.with_mesh();
    }
    let mut exported = Exported::default();
    let mut writer = None;
    field.read_blocks(&selection, |block| {
        // The file is made when the first block arrives, since that brings the mesh.
        let writer = match &mut writer {
            Some(writer) => writer,
            None => {
                let heading = heading(field, selected, level, &block);
                exported.shape = heading.region.shape().to_vec();
                if format == Format::VtkImage {
                    exported.warning = vtk::image_warning(&heading);
                }
                writer.insert(Writer::create(format, path, &heading, &block)?)
            }
        };
        exported.bytes_read += block.bytes_read;
        exported.error_bound = block.error_bound;
        progress(block.values.region().len());
        writer.write_block(&block.values)
    })?;
    Ok(exported)
}

/// Describes the region `selected` of `field` at `level`.
fn heading<'a>(
    field: &'a StoredField,
    selected: Region,
    level: usize,
    first_block: &Restored,
) -> Heading<'a> {
    let info = field.info();
    let region;
    let attributes;
    if field.mesh().is_some() {
        // A mesh comes as one block, and only that tells how many vertices were selected.
        region = first_block.values.region();
        attributes = info.attributes.clone();
    } else {
        region = selected;
        attributes = info.attributes.sampled(&selected, 1 << level);
    }
    Heading {
        name: &info.name,
        dtype: info.dtype,
        region,
        attributes,
        time: field.time(),
    }
}

/// A file that lacks only its field's values.
enum Writer {
    Flat(FlatWriter),
    Image(vtk::ImageWriter),
    NetCdf(NetCdfWriter),
}

impl Writer {
    fn create(
        format: Format,
        path: &Path,
        heading: &Heading,
        first_block: &Restored,
    ) -> Result<Self> {
        let mesh = first_block.mesh.as_ref();
        let vertices = first_block.vertices.as_deref();
        Ok(match format {
            Format::NumPy => {
                Self::Flat(FlatWriter::create_npy(path, heading.dtype, heading.region)?)
            }
            Format::NetCdf => Self::NetCdf(NetCdfWriter::create(path, heading, mesh)?),
            Format::VtkImage | Format::VtkMesh => match mesh.zip(vertices) {
                Some((mesh, vertices)) => {
                    Self::Flat(vtk::create_mesh(path, heading, mesh, vertices)?)
                }
                None => Self::Image(vtk::ImageWriter::create(path, heading)?),
            },
        })
    }

    fn write_block(&mut self, block: &Array) -> Result<()> {
        match self {
            Self::Flat(file) => file.write_block(block),
            Self::Image(file) => file.write_block(block),
            Self::NetCdf(file) => file.write_block(block),
        }
    }
}
