//! One component of a VTK array, as a field.

use std::path::{Path, PathBuf};

use smart_core::{Piece, Region, Result};

use super::arrays::DataArray;
use crate::read::bytes::map_file;
use crate::read::file_array::FileArray;
use crate::read::flat::FlatArray;
use crate::read::source::{Hyperslab, Loaded, Source};

/// The field of `shape` that holds one component of `array`, which is in the file at `path`.
///
/// Where the values lie raw in the file, each rank reads only its part. Otherwise each decodes all.
pub(super) fn as_field(
    array: &DataArray,
    component: usize,
    name: String,
    path: &Path,
    shape: &[usize],
) -> FileArray {
    let dtype = array.dtype;
    if let Some(start) = array.raw_start() {
        let source = FlatArray {
            path: path.into(),
            start: (start + component * dtype.size()) as u64,
            dtype,
            is_big_endian: array.is_big_endian,
            is_column_major: false,
            shape: shape.to_vec(),
            value_stride: array.components,
        };
        FileArray::new(name, dtype, shape.to_vec(), source)
    } else {
        let source = EncodedComponent {
            path: path.into(),
            array: array.clone(),
            component,
            shape: shape.to_vec(),
        };
        FileArray::new(name, dtype, shape.to_vec(), source)
    }
}

/// A component of an array that is text, base64 or compressed.
struct EncodedComponent {
    path: PathBuf,
    array: DataArray,
    component: usize,
    shape: Vec<usize>,
}

impl EncodedComponent {
    /// The distance between neighbours on `axis` of the decoded array, in values.
    fn stride(&self, axis: usize) -> usize {
        let tuples: usize = self.shape.iter().skip(axis + 1).product();
        tuples * self.array.components
    }
}

impl Source for EncodedComponent {
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded> {
        let decoded = self.array.decode(&map_file(&self.path)?)?;
        let slab = Hyperslab::new(step, &region);
        let mut first = self.component;
        let mut strides = Vec::new();
        for (axis, index) in slab.start.iter().enumerate() {
            first += index * self.stride(axis);
            strides.push(self.stride(axis));
        }
        if step.is_some() {
            strides.remove(0);
        }
        let dtype = decoded.dtype();
        let from_first = &decoded.bytes()[first * dtype.size()..];
        let piece = Piece::from_bytes(from_first, dtype, region.shape())
            .strides(&strides)
            .at(region.start());
        Ok(Loaded::Owned(piece.to_array()?))
    }
}
