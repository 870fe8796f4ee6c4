//! An array that lies in a file as it would in memory: raw binary, the body of a NumPy file, and
//! VTK's arrays where they are neither encoded nor compressed.

use std::fs::File;
use std::path::{Path, PathBuf};

use memmap2::{Mmap, MmapOptions};
use smart_core::{DType, Error, Region, Result};

use super::bytes::swap_bytes;
use super::file_array::FileArray;
use super::hints::Hints;
use super::source::{Hyperslab, Loaded, Source};

pub(super) struct FlatArray {
    pub(super) path: PathBuf,
    /// The offset of the first value in the file, in bytes.
    pub(super) start: u64,
    pub(super) dtype: DType,
    pub(super) is_big_endian: bool,
    pub(super) is_column_major: bool,
    pub(super) shape: Vec<usize>,
    /// The distance between neighbours on the fastest axis, in values. It is 1 for an array by
    /// itself, and 3 for one component of an array of 3-vectors.
    pub(super) value_stride: usize,
}

impl FlatArray {
    /// Fails if the file ends before the array does.
    pub(super) fn check_length(&self) -> Result<()> {
        let needed = self.needed_length();
        let actual = self.file_length()?;
        if actual < needed {
            return Err(Error::data(format!(
                "the file is cut short: it has {actual} bytes of {needed}"
            )));
        }
        Ok(())
    }

    /// Where the array's last value ends. A damaged shape may be huge, so the arithmetic saturates.
    fn needed_length(&self) -> u128 {
        let mut values = self.value_stride as u128;
        for &length in &self.shape {
            values = values.saturating_mul(length as u128);
        }
        // No gap follows the last value.
        values = values.saturating_sub(self.value_stride as u128 - 1);
        let bytes = values.saturating_mul(self.dtype.size() as u128);
        bytes.saturating_add(self.start.into())
    }

    fn file_length(&self) -> Result<u128> {
        match self.path.metadata() {
            Ok(metadata) => Ok(metadata.len().into()),
            Err(cause) => Err(Error::io("read", &self.path, cause)),
        }
    }

    /// The distance between neighbours on each axis, in values.
    fn strides(&self) -> Vec<usize> {
        let mut strides = Vec::new();
        for axis in 0..self.shape.len() {
            let faster_axes = if self.is_column_major {
                &self.shape[..axis]
            } else {
                &self.shape[axis + 1..]
            };
            strides.push(self.value_stride * faster_axes.iter().product::<usize>());
        }
        strides
    }

    /// Maps the file from the first value of `slab` to its last. The file's length must have been
    /// checked.
    fn map(&self, slab: &Hyperslab, strides: &[usize]) -> Result<Mmap> {
        let mut first = 0;
        let mut span = 1;
        for (axis, stride) in strides.iter().enumerate() {
            first += slab.start[axis] * stride;
            span += (slab.count[axis] - 1) * stride;
        }
        let size = self.dtype.size();
        let mut options = MmapOptions::new();
        options.offset(self.start + (first * size) as u64);
        options.len(span * size);
        // Reading all pages at once is faster than a fault for each, unless most of them hold the
        // values of other ranks or steps.
        let wanted: usize = slab.count.iter().product();
        if span <= 2 * self.value_stride * wanted {
            options.populate();
        }
        let unreadable = |cause| Error::io("read", &self.path, cause);
        let file = File::open(&self.path).map_err(unreadable)?;
        // SAFETY: the map is read as plain numbers, for which any bits will do, and the file is
        // long enough. As with any mapped file, nothing else may cut it short meanwhile.
        unsafe { options.map(&file) }.map_err(unreadable)
    }
}

impl Source for FlatArray {
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded> {
        self.check_length()?;
        let slab = Hyperslab::new(step, &region);
        let mut strides = self.strides();
        // Where each step is a single number, the region has an axis that the file lacks.
        strides.resize(slab.start.len(), 1);
        let map = self.map(&slab, &strides)?;
        if step.is_some() {
            strides.remove(0);
        }
        let mapped = Loaded::Mapped {
            map,
            dtype: self.dtype,
            region,
            strides,
        };
        if !self.is_big_endian {
            return Ok(mapped);
        }
        let mut array = mapped.into_array()?;
        swap_bytes(array.bytes_mut(), self.dtype.size());
        Ok(Loaded::Owned(array))
    }

    fn slowest_axis(&self, axes: usize) -> usize {
        if self.is_column_major { axes - 1 } else { 0 }
    }
}

/// Opens a file of bare values, whose shape and type the user gives. Its length must match exactly.
pub(super) fn open_raw(path: &Path, name: String, hints: &Hints) -> Result<FileArray> {
    let (Some(shape), Some((dtype, is_big_endian))) = (&hints.shape, hints.dtype) else {
        return Err(Error::usage(
            "this is no NumPy, NetCDF, HDF5 or VTK file: \
             if it is raw binary, give --shape and --dtype",
        ));
    };
    let flat = FlatArray {
        path: path.into(),
        start: 0,
        dtype,
        is_big_endian,
        is_column_major: hints.column_major,
        shape: shape.clone(),
        value_stride: 1,
    };
    let needed = flat.needed_length();
    let actual = flat.file_length()?;
    if needed != actual {
        return Err(Error::data(format!(
            "the shape {shape:?} of {dtype} takes {needed} bytes, and the file has {actual}"
        )));
    }
    Ok(FileArray::new(name, dtype, shape.clone(), flat))
}
