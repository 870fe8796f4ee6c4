//! From a store to a file, block by block.

use std::path::Path;

use canopus_store::{Restored, Selection, StoredField};
use smart_core::{Array, Attributes, DType, Error, Region, Result, require};

use super::{FlatWriter, netcdf, vtk};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    NumPy,
    NetCdf,
    VtkImage,
    VtkMesh,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match path
            .extension()
            .map(|extension| extension.to_ascii_lowercase())
            .as_ref()
            .and_then(|extension| extension.to_str())
        {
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

/// What a file says of its field.
pub(super) struct Heading<'a> {
    pub(super) name: &'a str,
    pub(super) dtype: DType,
    pub(super) region: Region,
    /// For the level and the region, so that index 0 is the file's first value.
    pub(super) attributes: Attributes,
    pub(super) time: f64,
}

pub(super) type BlockWriter = Box<dyn FnMut(&Array) -> Result<()>>;

#[derive(Default)]
pub struct Exported {
    pub shape: Vec<usize>,
    pub bytes_read: u64,
    pub error_bound: f64,
    pub warning: Option<String>,
}

/// Writes `selection`, which is at `level`, to `path`. `progress` is told how many values each block had.
pub fn export(
    field: &StoredField,
    (selection, level): (&Selection, usize),
    format: Format,
    path: &Path,
    progress: impl Fn(usize),
) -> Result<Exported> {
    let (info, is_on_mesh, mut exported) =
        (field.info(), field.mesh().is_some(), Exported::default());
    require!(
        is_on_mesh || format != Format::VtkMesh,
        "field \"{}\" has no mesh in the store: write .vti, .nc or .npy",
        info.name
    );
    require!(
        !is_on_mesh || format != Format::VtkImage,
        "field \"{}\" is on a mesh: write .vtu, .nc or .npy",
        info.name
    );
    let (wanted, mut writer) = (field.selected(selection)?, None::<BlockWriter>);
    let selection = if format == Format::NumPy {
        selection.clone()
    } else {
        selection.clone().with_mesh()
    };
    field.read_blocks(
        &selection,
        |Restored {
             values,
             mesh,
             vertices,
             error_bound,
             bytes_read,
             ..
         }| {
            if writer.is_none() {
                let (region, attributes) = if is_on_mesh {
                    (values.region(), info.attributes.clone())
                } else {
                    (wanted, info.attributes.sampled(&wanted, 1 << level))
                };
                let heading = Heading {
                    name: &info.name,
                    dtype: info.dtype,
                    region,
                    attributes,
                    time: field.time(),
                };
                let flat = |file: FlatWriter| {
                    Box::new(move |block: &Array| file.write_block(block)) as BlockWriter
                };
                exported.shape = region.shape().to_vec();
                writer = Some(match (format, mesh.as_ref().zip(vertices.as_deref())) {
                    (Format::NumPy, _) => flat(FlatWriter::create_npy(path, info.dtype, region)?),
                    (Format::NetCdf, _) => netcdf::create(path, &heading, mesh.as_ref())?,
                    (_, Some((mesh, vertices))) => {
                        flat(vtk::create_mesh(path, &heading, mesh, vertices)?)
                    }
                    (_, None) => flat(vtk::create_image(path, &heading, &mut exported.warning)?),
                });
            }
            (exported.bytes_read, exported.error_bound) =
                (exported.bytes_read + bytes_read, error_bound);
            progress(values.region().len());
            writer.iter_mut().try_for_each(|write| write(&values))
        },
    )?;
    Ok(exported)
}
