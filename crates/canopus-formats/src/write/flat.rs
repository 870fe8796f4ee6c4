//! Files that hold an array as it lies in memory, which several ranks and threads fill at once.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use smart_core::{Array, DType, Error, Region, Result};

/// A file with room for the values of a region, which may be written in any order.
pub struct FlatWriter {
    file: File,
    path: PathBuf,
    whole: Region,
    /// The offset of the first value in the file, in bytes.
    data_start: usize,
    value_size: usize,
}

impl FlatWriter {
    /// Makes a NumPy file for the values of `whole`.
    pub fn create_npy(path: &Path, dtype: DType, whole: Region) -> Result<Self> {
        Self::create(path, dtype, whole, &npy_header(dtype, whole.shape()), &[])
    }

    /// Opens the NumPy file that another rank has made.
    pub fn join_npy(path: &Path, dtype: DType, whole: Region) -> Result<Self> {
        let file = File::options()
            .write(true)
            .open(path)
            .map_err(|cause| Error::io("write", path, cause))?;
        Ok(Self {
            file,
            path: path.into(),
            whole,
            data_start: npy_header(dtype, whole.shape()).len(),
            value_size: dtype.size(),
        })
    }

    /// Makes a file of `header`, room for the values of `whole`, and `trailer`.
    pub(super) fn create(
        path: &Path,
        dtype: DType,
        whole: Region,
        header: &[u8],
        trailer: &[u8],
    ) -> Result<Self> {
        let data_end = (header.len() + whole.len() * dtype.size()) as u64;
        let failed = |cause| Error::io("create", path, cause);
        let file = File::create(path).map_err(failed)?;
        file.write_all_at(header, 0).map_err(failed)?;
        file.set_len(data_end).map_err(failed)?;
        file.write_all_at(trailer, data_end).map_err(failed)?;
        Ok(Self {
            file,
            path: path.into(),
            whole,
            data_start: header.len(),
            value_size: dtype.size(),
        })
    }

    /// Writes values that are consecutive from the row-major offset `first`.
    pub fn write(&self, first: usize, bytes: &[u8]) -> Result<()> {
        let offset = self.data_start + first * self.value_size;
        self.file
            .write_all_at(bytes, offset as u64)
            .map_err(|cause| Error::io("write", &self.path, cause))
    }

    /// Writes `block` in its place, with one call for each stretch that is consecutive in the file.
    pub fn write_block(&self, block: &Array) -> Result<()> {
        let mut rest = block.bytes();
        for stretch in self.whole.stretches(&block.region()) {
            let (bytes, later) = rest.split_at(stretch.len() * self.value_size);
            self.write(stretch.start, bytes)?;
            rest = later;
        }
        Ok(())
    }
}

/// The start of a NumPy file: a signature with the version, the length of a text, and that text.
fn npy_header(dtype: DType, shape: &[usize]) -> Vec<u8> {
    const SIGNATURE: &[u8] = b"\x93NUMPY\x01\x00";
    const TEXT_START: usize = SIGNATURE.len() + size_of::<u16>();
    let code = format!("<{}{}", &dtype.name()[..1], dtype.size());
    let shape: String = shape.iter().map(|length| format!("{length},")).collect();
    let mut text = format!("{{'descr': '{code}', 'fortran_order': False, 'shape': ({shape})}}");
    // Spaces and a line break bring the values to a multiple of 64 bytes.
    while !(TEXT_START + text.len() + 1).is_multiple_of(64) {
        text.push(' ');
    }
    text.push('\n');
    let length = (text.len() as u16).to_le_bytes();
    [SIGNATURE, &length, text.as_bytes()].concat()
}
