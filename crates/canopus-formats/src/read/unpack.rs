//! Unpacks a region that is too large for memory into a scratch file, and maps that file.
//!
//! Jobs walk a field row by row or tile by tile, on several threads and often several times. An
//! input's chunks follow none of those orders, so a cache of decoded chunks would have to be large
//! or would decode each many times. Here each is decoded once, and the system's page cache keeps
//! as much of the result as it has room for.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use memmap2::Mmap;
use smart_core::{Array, DType, Error, Region, Result};

use super::source::Loaded;

/// The most values that are decoded at a time, unless one chunk has more.
const MAX_SLAB_VALUES: usize = 1 << 21;

/// How much of a step a rank holds in memory, and where the rest goes.
#[derive(Clone, Debug)]
pub struct Unpacking {
    /// The most bytes of a step's fields that are decoded into memory.
    pub load_limit: u64,
    /// The folder for scratch files. It is made if it does not exist.
    pub folder: PathBuf,
}

impl Unpacking {
    /// Writes `region` into a scratch file, slab by slab. `read` gives the values of a slab, and
    /// decodes whole chunks of `chunk_shape` to do so.
    pub(super) fn unpack(
        &self,
        dtype: DType,
        region: Region,
        chunk_shape: &[usize],
        read: impl Fn(Region) -> Result<Array>,
    ) -> Result<Loaded> {
        let bytes = (region.len() * dtype.size()) as u64;
        let failed = |cause| self.scratch_error(bytes, cause);
        let file = scratch_file(&self.folder, bytes).map_err(failed)?;

        let values_in_limit = self.load_limit / dtype.size() as u64;
        let slab_values = values_in_limit.min(MAX_SLAB_VALUES as u64) as usize;
        for slab in region.tiles(&slab_shape(&region, chunk_shape, slab_values)) {
            write_in_place(&file, &region, &read(slab)?).map_err(failed)?;
        }
        // A network file system reports a failed write late, and would then give back zeros.
        file.sync_data().map_err(failed)?;

        // SAFETY: the map is read as plain numbers. The file has no name, so nothing else changes
        // it.
        let map = unsafe { Mmap::map(&file) }.map_err(failed)?;
        Ok(Loaded::Mapped {
            map,
            dtype,
            region,
            strides: row_major_strides(region.shape()),
        })
    }

    fn scratch_error(&self, bytes: u64, cause: io::Error) -> Error {
        Error::io(
            &format!("unpack {bytes} bytes into a scratch file in"),
            &self.folder,
            format_args!("{cause}. Name another folder with --scratch, or raise --load-limit"),
        )
    }
}

/// A file without a name, so that it vanishes however the process ends.
///
/// Fails at once if `bytes` cannot fit, since a small input may declare a huge array, and filling
/// the disk would harm its other users.
fn scratch_file(folder: &Path, bytes: u64) -> io::Result<File> {
    std::fs::create_dir_all(folder)?;
    let file = tempfile::tempfile_in(folder)?;
    // Some file systems do not tell their size.
    if let Ok(space) = rustix::fs::fstatvfs(&file)
        && space.f_blocks > 0
    {
        let free = space.f_bavail.saturating_mul(space.f_frsize);
        if bytes > free {
            return Err(io::Error::other(format!("only {free} bytes are free")));
        }
    }
    Ok(file)
}

/// The cell of a lattice that cuts `region` into slabs of whole chunks. A slab has at most
/// `most_values`, or is one chunk.
///
/// Slabs grow along the last axis first, which makes for long writes. With chunks of 10 × 10 and
/// room for 2500 values, a region of 100 × 100 has slabs of 20 × 100.
fn slab_shape(region: &Region, chunk_shape: &[usize], most_values: usize) -> Vec<usize> {
    let mut slab = chunk_shape.to_vec();
    for axis in (0..slab.len()).rev() {
        // What sticks out of the region does not count.
        let mut cross_section = 1;
        for other in (0..slab.len()).filter(|&other| other != axis) {
            cross_section *= slab[other].min(region.shape()[other]);
        }
        let longest = most_values / cross_section;
        if longest < region.shape()[axis] {
            let chunks = (longest / chunk_shape[axis]).max(1);
            slab[axis] = chunks * chunk_shape[axis];
            break;
        }
        // The lattice starts at 0, so this one cell holds the region's whole range.
        slab[axis] = region.range(axis).end;
    }
    slab
}

/// Writes `slab` at its place in a row-major `file` of `region`.
///
/// Writing through a map would end the process if the disk were full. This gives an error.
fn write_in_place(file: &File, region: &Region, slab: &Array) -> io::Result<()> {
    let size = slab.dtype().size();
    let mut unwritten = slab.bytes();
    for stretch in region.stretches(&slab.region()) {
        let (bytes, rest) = unwritten.split_at(stretch.len() * size);
        file.write_all_at(bytes, (stretch.start * size) as u64)?;
        unwritten = rest;
    }
    Ok(())
}

/// The distance between neighbours on each axis, in values.
fn row_major_strides(shape: &[usize]) -> Vec<usize> {
    let stride = |axis: usize| shape[axis + 1..].iter().product();
    (0..shape.len()).map(stride).collect()
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::collections::HashSet;

    use super::*;

    /// Each value is made of its own indices: 10203 lies at [1, 2, 3].
    fn numbered(region: Region) -> Result<Array> {
        let mut values = Vec::new();
        for i in region.range(0) {
            for j in region.range(1) {
                values.extend(region.range(2).map(|k| (i * 10_000 + j * 100 + k) as u32));
            }
        }
        Array::from_values(&values, region)
    }

    #[test]
    fn slabs_are_small_and_read_each_chunk_once() -> Result<()> {
        let folder = tempfile::tempdir().unwrap();
        let region = Region::new(&[5, 0, 3], &[13, 11, 17])?;
        for chunk_shape in [[1, 1, 1], [4, 3, 5], [1, 11, 20], [30, 2, 2], [32, 32, 32]] {
            for limit in [0, 10, 200, 700, 10_000] {
                let unpacking = Unpacking {
                    load_limit: 4 * limit as u64,
                    folder: folder.path().into(),
                };
                let decoded = RefCell::new(HashSet::new());
                let read = |slab: Region| {
                    assert!(slab.len() <= limit.max(chunk_shape.iter().product()));
                    for chunk in slab.cells(&chunk_shape).tiles(&[1, 1, 1]) {
                        assert!(decoded.borrow_mut().insert(chunk), "{chunk:?} again");
                    }
                    numbered(slab)
                };
                let loaded = unpacking.unpack(DType::U32, region, &chunk_shape, read)?;
                assert_eq!(folder.path().read_dir().unwrap().count(), 0);
                assert_eq!(loaded.into_array()?, numbered(region)?);
            }
        }
        Ok(())
    }

    #[test]
    fn slabs_use_the_room_that_they_have() -> Result<()> {
        let region = Region::whole(&[100, 100])?;
        assert_eq!(slab_shape(&region, &[10, 10], 2500), [20, 100]);
        assert_eq!(slab_shape(&region, &[10, 10], 450), [10, 40]);
        Ok(())
    }
}
