//! HDF5 files: every dataset of plain numbers is a field, named by its path.

use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use hdf5_metno::types::{FixedAscii, FloatSize, IntSize, TypeDescriptor, VarLenUnicode};
use hdf5_metno::{Dataset, File, H5Type, SliceOrIndex};
use smart_core::{Array, DType, Element, Error, Number, Region, Result, with_element};

use super::file_array::FileArray;
use super::source::{Hyperslab, Loaded, Source};
use crate::notes;

const SIGNATURE: &[u8; 8] = b"\x89HDF\r\n\x1a\n";
/// Attributes that only the NetCDF library writes.
const NETCDF_ATTRIBUTES: [&str; 3] = ["_NCProperties", "_nc3_strict", "_Netcdf4Dimid"];

fn unreadable(cause: hdf5_metno::Error) -> Error {
    Error::data(format!(
        "it cannot be read as HDF5; is it damaged or cut short? {cause}"
    ))
}

/// Whether the file is HDF5.
///
/// The signature starts the file, or follows a "user block" of 512, 1024, 2048 or more bytes.
pub(super) fn has_signature(path: &Path) -> bool {
    let Ok(file) = std::fs::File::open(path) else {
        return false;
    };
    let user_block_sizes = (9..63).map(|power| 1 << power);
    for offset in std::iter::once(0).chain(user_block_sizes) {
        let mut bytes = [0; SIGNATURE.len()];
        if file.read_exact_at(&mut bytes, offset).is_err() {
            return false;
        }
        if &bytes == SIGNATURE {
            return true;
        }
    }
    false
}

/// Whether an HDF5 file is NetCDF-4, which shows in attributes of its root or of a dataset there.
pub(super) fn is_netcdf(path: &Path) -> Result<bool> {
    let file = File::open(path).map_err(unreadable)?;
    let is_marked = |names: hdf5_metno::Result<Vec<String>>| {
        let names = names.unwrap_or_default();
        names
            .iter()
            .any(|name| NETCDF_ATTRIBUTES.contains(&name.as_str()))
    };
    if is_marked(file.attr_names()) {
        return Ok(true);
    }
    let datasets = file.datasets().unwrap_or_default();
    Ok(datasets
        .iter()
        .any(|dataset| is_marked(dataset.attr_names())))
}

/// The arrays of numbers in all groups of the file.
pub(super) fn open(path: &Path) -> Result<Vec<FileArray>> {
    let file = File::open(path).map_err(unreadable)?;
    let root = file.as_group().map_err(unreadable)?;
    let mut arrays = Vec::new();
    let mut visited = Vec::new();
    let mut to_visit = vec![(String::new(), root)];
    while let Some((prefix, group)) = to_visit.pop() {
        // Links may lead in a circle.
        let location = group.loc_info().map_err(unreadable)?;
        let identity = (location.fileno, location.token);
        if visited.contains(&identity) {
            continue;
        }
        visited.push(identity);
        for member in group.member_names().map_err(unreadable)? {
            if let Ok(dataset) = group.dataset(&member) {
                arrays.extend(describe(path, format!("{prefix}{member}"), &dataset));
            } else if let Ok(inner) = group.group(&member) {
                to_visit.push((format!("{prefix}{member}/"), inner));
            }
        }
    }
    Ok(arrays)
}

/// A dataset with its fill values and units. `None` for texts, records and single numbers.
fn describe(path: &Path, name: String, dataset: &Dataset) -> Option<FileArray> {
    let dtype = dtype_of(dataset)?;
    let shape = dataset.shape();
    if shape.is_empty() {
        return None;
    }
    let source = DatasetSource {
        path: path.into(),
        name: name.clone(),
        dtype,
        chunk_shape: dataset.chunk().unwrap_or(vec![1; shape.len()]),
    };
    let mut array = FileArray::new(name, dtype, shape, source);
    array.attributes.fills = with_element!(dtype, T => fill_values::<T>(dataset));
    let units = text_attribute(dataset, "units").or_else(|| text_attribute(dataset, "Units"));
    if let Some(units) = units {
        array.attributes.notes.insert(notes::UNITS.into(), units);
    }
    Some(array)
}

/// The type in which a dataset is read, if it holds plain numbers.
fn dtype_of(dataset: &Dataset) -> Option<DType> {
    let descriptor = dataset.dtype().ok()?.to_descriptor().ok()?;
    // The library names a size by its bytes: `U8` is 64 bits.
    Some(match descriptor {
        TypeDescriptor::Float(FloatSize::U8) => DType::F64,
        TypeDescriptor::Float(_) => DType::F32,
        TypeDescriptor::Integer(IntSize::U1) => DType::I8,
        TypeDescriptor::Integer(IntSize::U2) => DType::I16,
        TypeDescriptor::Integer(IntSize::U4) => DType::I32,
        TypeDescriptor::Integer(IntSize::U8) => DType::I64,
        TypeDescriptor::Unsigned(IntSize::U1) => DType::U8,
        TypeDescriptor::Unsigned(IntSize::U2) => DType::U16,
        TypeDescriptor::Unsigned(IntSize::U4) => DType::U32,
        TypeDescriptor::Unsigned(IntSize::U8) => DType::U64,
        _ => return None,
    })
}

/// The values that stand for "missing" in a dataset of `T`.
fn fill_values<T: H5Type + Into<Number>>(dataset: &Dataset) -> Vec<Number> {
    let mut fills = Vec::new();
    for name in ["_FillValue", "missing_value"] {
        if let Ok(attribute) = dataset.attr(name) {
            let values = attribute.read_raw::<T>().unwrap_or_default();
            fills.extend(values.into_iter().map(T::into));
        }
    }
    fills.dedup();
    fills
}

/// An attribute that holds one text, of variable or of fixed length.
fn text_attribute(dataset: &Dataset, name: &str) -> Option<String> {
    let attribute = dataset.attr(name).ok()?;
    if let Ok(text) = attribute.read_scalar::<VarLenUnicode>() {
        return Some(text.to_string());
    }
    let text = attribute.read_scalar::<FixedAscii<256>>().ok()?;
    Some(String::from_utf8_lossy(text.as_bytes()).into())
}

struct DatasetSource {
    path: PathBuf,
    name: String,
    dtype: DType,
    /// All ones if the dataset has no chunks.
    chunk_shape: Vec<usize>,
}

impl Source for DatasetSource {
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded> {
        // The library aborts if it cannot allocate its result. A trial allocation of the same size
        // gives an error instead.
        drop(Array::zeros(self.dtype, region)?);
        let file = File::open(&self.path).map_err(unreadable)?;
        let dataset = file.dataset(&self.name).map_err(unreadable)?;
        let slab = Hyperslab::new(step, &region).first_axes(dataset.ndim());
        let array = with_element!(self.dtype, T => read_slab::<T>(&dataset, &slab, region))?;
        Ok(Loaded::Owned(array))
    }

    fn chunk_shape(&self) -> Option<&[usize]> {
        Some(&self.chunk_shape)
    }
}

/// Reads `slab` of the dataset as the values of `region`.
fn read_slab<T: H5Type + Element>(
    dataset: &Dataset,
    slab: &Hyperslab,
    region: Region,
) -> Result<Array> {
    let mut ranges = Vec::new();
    for (&start, &count) in slab.start.iter().zip(&slab.count) {
        ranges.push(SliceOrIndex::from(start..start + count));
    }
    let values = dataset
        .read_slice::<T, _, ndarray::IxDyn>(hdf5_metno::Hyperslab::from(ranges))
        .map_err(unreadable)?;
    Array::from_values(values.as_slice().unwrap_or_default(), region)
}
