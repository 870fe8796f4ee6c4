//! An array that lies in a file as it would in memory: raw binary, and the body of a NumPy file.

use std::fs::File;
use std::path::{Path, PathBuf};

use memmap2::{Mmap, MmapOptions};
use smart_core::{DType, Error, Region, Result};

use super::Hints;
use super::variable::{Found, Loaded, Source, slab};

pub(super) struct Flat {
    pub(super) path: PathBuf,
    pub(super) start: u64,
    pub(super) dtype: DType,
    pub(super) is_big_endian: bool,
    pub(super) is_column_major: bool,
    pub(super) shape: Vec<usize>,
    /// The distance between two values, in values: the array may be one component of vectors.
    pub(super) spread: usize,
}

impl Flat {
    /// The length of the file that this describes, and the length that it has.
    pub(super) fn lengths(&self) -> Result<(u128, u128)> {
        let values = self
            .shape
            .iter()
            .fold(self.spread as u128, |values, &length| {
                values.saturating_mul(length as u128)
            });
        let bytes = values
            .saturating_sub(self.spread as u128 - 1)
            .saturating_mul(self.dtype.size() as u128);
        let actual = self
            .path
            .metadata()
            .map_err(|cause| Error::io("read", &self.path, cause))?
            .len();
        Ok((bytes.saturating_add(self.start.into()), actual.into()))
    }

    pub(super) fn check_length(&self) -> Result<()> {
        match self.lengths()? {
            (needed, actual) if actual < needed => Err(Error::data(format!(
                "the file is cut short: it has {actual} bytes of {needed}"
            ))),
            _ => Ok(()),
        }
    }
}

/// A whole file, to scan.
pub(super) fn map(path: &Path) -> Result<Mmap> {
    // SAFETY: the map is read as bytes. As with any mapped file, nothing else may cut it short meanwhile.
    File::open(path)
        .and_then(|file| unsafe { Mmap::map(&file) })
        .map_err(|cause| Error::io("read", path, cause))
}

pub(super) fn swap_bytes(bytes: &mut [u8], size: usize) {
    match size {
        2 => bytes
            .as_chunks_mut::<2>()
            .0
            .iter_mut()
            .for_each(|value| value.reverse()),
        4 => bytes
            .as_chunks_mut::<4>()
            .0
            .iter_mut()
            .for_each(|value| value.reverse()),
        8 => bytes
            .as_chunks_mut::<8>()
            .0
            .iter_mut()
            .for_each(|value| value.reverse()),
        _ => {}
    }
}

impl Source for Flat {
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded> {
        self.check_length()?;
        let faster = |axis: usize| {
            if self.is_column_major {
                &self.shape[..axis]
            } else {
                &self.shape[axis + 1..]
            }
        };
        let mut strides: Vec<usize> = (0..self.shape.len())
            .map(|axis| self.spread * faster(axis).iter().product::<usize>())
            .collect();
        // A step of a series of single numbers is a field of one value.
        strides.resize(region.axes() + usize::from(step.is_some()), 1);
        let (start, count) = slab(step, &region);
        let first: usize = start
            .iter()
            .zip(&strides)
            .map(|(index, stride)| index * stride)
            .sum();
        let span: usize = count
            .iter()
            .zip(&strides)
            .map(|(length, stride)| (length - 1) * stride)
            .sum::<usize>()
            + 1;
        let (size, mut options) = (self.dtype.size(), MmapOptions::new());
        options
            .offset(self.start + (first * size) as u64)
            .len(span * size);
        // Reading ahead is the point, unless most of the span belongs to other ranks or steps.
        if span <= 2 * self.spread * region.len() {
            options.populate();
        }
        // SAFETY: the map is read as plain numbers, for which any bits will do, and its length was just
        // checked. As with any mapped file, nothing else may cut the file short meanwhile.
        let map = File::open(&self.path)
            .and_then(|file| unsafe { options.map(&file) })
            .map_err(|cause| Error::io("read", &self.path, cause))?;
        let loaded = Loaded::Mapped {
            map,
            dtype: self.dtype,
            region,
            strides: strides.split_off(usize::from(step.is_some())),
        };
        if !self.is_big_endian {
            return Ok(loaded);
        }
        let mut array = loaded.into_array()?;
        swap_bytes(array.bytes_mut(), size);
        Ok(Loaded::Owned(array))
    }

    fn slowest_axis(&self, axes: usize) -> usize {
        if self.is_column_major { axes - 1 } else { 0 }
    }
}

pub(super) fn open_raw(path: &Path, name: String, hints: &Hints) -> Result<Found> {
    let (Some(shape), Some((dtype, is_big_endian))) = (&hints.shape, hints.dtype) else {
        return Err(Error::usage(
            "this is no NumPy, NetCDF, HDF5 or VTK file: if it is raw binary, give --shape and --dtype",
        ));
    };
    let flat = Flat {
        path: path.into(),
        start: 0,
        dtype,
        is_big_endian,
        is_column_major: hints.column_major,
        shape: shape.clone(),
        spread: 1,
    };
    match flat.lengths()? {
        (needed, actual) if needed == actual => Ok(Found::new(name, dtype, shape.clone(), flat)),
        (needed, actual) => Err(Error::data(format!(
            "the shape {shape:?} of {dtype} takes {needed} bytes, and the file has {actual}"
        ))),
    }
}
