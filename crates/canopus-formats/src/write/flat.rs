//! Files that hold an array as it lies in memory, which several ranks and threads fill at once.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use smart_core::{Array, DType, Error, Region, Result};

pub struct FlatWriter {
    file: File,
    path: PathBuf,
    whole: Region,
    data_start: usize,
    value_size: usize,
}

fn npy_header(dtype: DType, shape: &[usize]) -> Vec<u8> {
    const PREFIX: &[u8] = b"\x93NUMPY\x01\x00";
    let shape: String = shape.iter().map(|length| format!("{length},")).collect();
    let text = format!(
        "{{'descr': '<{}{}', 'fortran_order': False, 'shape': ({shape})}}",
        &dtype.name()[..1],
        dtype.size()
    );
    let length = (PREFIX.len() + 2 + text.len() + 1).next_multiple_of(64) - PREFIX.len() - 2;
    [
        PREFIX,
        &(length as u16).to_le_bytes(),
        format!("{text:0$}\n", length - 1).as_bytes(),
    ]
    .concat()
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

    pub(super) fn create(
        path: &Path,
        dtype: DType,
        whole: Region,
        header: &[u8],
        trailer: &[u8],
    ) -> Result<Self> {
        let end = (header.len() + whole.len() * dtype.size()) as u64;
        let file = File::create(path).and_then(|file| {
            file.write_all_at(header, 0)?;
            file.set_len(end)?;
            file.write_all_at(trailer, end).map(|()| file)
        });
        let file = file.map_err(|cause| Error::io("create", path, cause))?;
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
        let written = self
            .file
            .write_all_at(bytes, (self.data_start + first * self.value_size) as u64);
        written.map_err(|cause| Error::io("write", &self.path, cause))
    }

    /// Writes `block` in its place.
    pub fn write_block(&self, block: &Array) -> Result<()> {
        let mut rest = block.bytes();
        self.whole
            .stretches(&block.region())
            .try_for_each(|stretch| {
                let bytes;
                (bytes, rest) = rest.split_at(stretch.len() * self.value_size);
                self.write(stretch.start, bytes)
            })
    }
}
