//! HDF5 files: every dataset of plain numbers is a field, named by its path.

use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use hdf5_metno::types::{FloatSize, IntSize, TypeDescriptor};
use hdf5_metno::{Dataset, File, Group, Hyperslab, SliceOrIndex};
use smart_core::{Array, DType, Error, Number, Region, Result, with_element};

use super::variable::{Found, Loaded, Source, slab_in};

fn unreadable(cause: hdf5_metno::Error) -> Error {
    Error::data(format!(
        "it cannot be read as HDF5; is it damaged or cut short? {cause}"
    ))
}

/// NetCDF-4 is HDF5 with some attributes of its own.
pub(super) fn is_netcdf(path: &Path) -> Result<bool> {
    let file = File::open(path).map_err(unreadable)?;
    let is_marked = |names: Vec<String>| {
        names
            .iter()
            .any(|name| ["_NCProperties", "_nc3_strict", "_Netcdf4Dimid"].contains(&name.as_str()))
    };
    let datasets = file.datasets().unwrap_or_default();
    Ok(file
        .attr_names()
        .into_iter()
        .chain(datasets.iter().flat_map(|dataset| dataset.attr_names()))
        .any(is_marked))
}

pub(super) fn open(path: &Path) -> Result<Vec<Found>> {
    let file = File::open(path).map_err(unreadable)?;
    let (mut found, mut seen) = (Vec::new(), Vec::new());
    let mut waiting: Vec<(String, Group)> =
        vec![(String::new(), file.as_group().map_err(unreadable)?)];
    while let Some((prefix, group)) = waiting.pop() {
        // Links may lead in a circle.
        let token = group
            .loc_info()
            .map(|info| (info.fileno, info.token))
            .map_err(unreadable)?;
        if seen.contains(&token) {
            continue;
        }
        seen.push(token);
        for member in group.member_names().map_err(unreadable)? {
            if let Ok(dataset) = group.dataset(&member) {
                found.extend(describe(path, format!("{prefix}{member}"), &dataset));
            } else if let Ok(inner) = group.group(&member) {
                waiting.push((format!("{prefix}{member}/"), inner));
            }
        }
    }
    Ok(found)
}

/// `None` for what is no field: texts, records and single numbers.
fn describe(path: &Path, name: String, dataset: &Dataset) -> Option<Found> {
    let whole = |size: IntSize, types: [DType; 4]| types[(size as usize).ilog2() as usize];
    let dtype = match dataset.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::Float(FloatSize::U8) => DType::F64,
        TypeDescriptor::Float(_) => DType::F32,
        TypeDescriptor::Integer(size) => {
            whole(size, [DType::I8, DType::I16, DType::I32, DType::I64])
        }
        TypeDescriptor::Unsigned(size) => {
            whole(size, [DType::U8, DType::U16, DType::U32, DType::U64])
        }
        _ => return None,
    };
    let shape = Some(dataset.shape()).filter(|shape| !shape.is_empty())?;
    let mut found = Found::new(
        name.clone(),
        dtype,
        shape,
        Hdf5 {
            path: path.into(),
            name,
            dtype,
        },
    );
    for attribute in ["_FillValue", "missing_value"]
        .into_iter()
        .filter_map(|name| dataset.attr(name).ok())
    {
        let fills = with_element!(dtype, T => attribute.read_raw::<T>().unwrap_or_default().into_iter().map(Number::from).collect::<Vec<_>>());
        found.attributes.fills.extend(fills);
    }
    found.attributes.fills.dedup();
    let text = |attribute: hdf5_metno::Attribute| {
        let varying = attribute
            .read_scalar::<hdf5_metno::types::VarLenUnicode>()
            .map(|text| text.to_string());
        varying
            .or_else(|_| {
                attribute
                    .read_scalar::<hdf5_metno::types::FixedAscii<256>>()
                    .map(|text| String::from_utf8_lossy(text.as_bytes()).into())
            })
            .ok()
    };
    let units = ["units", "Units"]
        .into_iter()
        .find_map(|name| text(dataset.attr(name).ok()?));
    found
        .attributes
        .notes
        .extend(units.map(|units| (crate::notes::UNITS.into(), units)));
    Some(found)
}

struct Hdf5 {
    path: PathBuf,
    name: String,
    dtype: DType,
}

impl Source for Hdf5 {
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded> {
        // The library allocates without asking whether it can, so this asks first.
        drop(Array::zeros(self.dtype, region)?);
        let dataset = File::open(&self.path)
            .and_then(|file| file.dataset(&self.name))
            .map_err(unreadable)?;
        let (start, count) = slab_in(dataset.ndim(), step, &region);
        let slab = Hyperslab::from(
            start
                .iter()
                .zip(count)
                .map(|(&start, count)| SliceOrIndex::from(start..start + count))
                .collect::<Vec<_>>(),
        );
        with_element!(self.dtype, T => {
            let values = dataset.read_slice::<T, _, ndarray::IxDyn>(slab).map_err(unreadable)?;
            Array::from_values(values.as_slice().unwrap_or_default(), region).map(Loaded::Owned)
        })
    }
}

/// The signature starts the file, or follows a block of its user's, of any power of two from 512 bytes.
pub(super) fn has_signature(path: &Path) -> bool {
    let Ok(file) = std::fs::File::open(path) else {
        return false;
    };
    let read_at = |at| {
        let mut bytes = [0; 8];
        file.read_exact_at(&mut bytes, at).ok().map(|()| bytes)
    };
    let places = [0].into_iter().chain((9..63).map(|power| 1 << power));
    places
        .map_while(read_at)
        .any(|bytes| &bytes == b"\x89HDF\r\n\x1a\n")
}
