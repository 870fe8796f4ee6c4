//! The arrays that stages keep in a checkpoint.
//!
//! An array is one file of little-endian `f64`, with the numbers of each place together, and the
//! places in the order of the global field. So it can be read back on any ranks, in any pieces.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use smart_core::comm::Communicator;
use smart_core::{Error, Region, Result, SharedField, guarded};

/// The most places that are read or written at a time.
const PLACES_AT_ONCE: usize = 1 << 15;

/// Where this rank's pieces of a field lie in the global one.
#[derive(PartialEq)]
pub(super) struct Places {
    pub(super) whole: Region,
    pieces: Vec<PiecePlaces>,
}

#[derive(PartialEq)]
struct PiecePlaces {
    region: Region,
    /// On a mesh, the vertex number of each value.
    numbers: Option<Vec<u64>>,
}

/// Places that follow each other both in a piece and in the global field.
pub(super) struct Stretch {
    pub(super) piece: usize,
    /// The row-major offset of the first in its piece.
    pub(super) offset: usize,
    /// The same in the global field.
    index: usize,
    count: usize,
}

impl Places {
    pub(super) fn of(field: &SharedField) -> Self {
        let piece = |(region, numbers): (Region, Option<&[u64]>)| PiecePlaces {
            region,
            numbers: numbers.map(Vec::from),
        };
        Self {
            whole: field.whole(),
            pieces: field.pieces().map(piece).collect(),
        }
    }

    /// Calls `each` with stretches that make up all pieces, in order.
    fn for_each_stretch(&self, mut each: impl FnMut(Stretch) -> Result<()>) -> Result<()> {
        for (piece, places) in self.pieces.iter().enumerate() {
            let mut offset = 0;
            let mut take = |first: usize, length: usize| {
                for index in (first..first + length).step_by(PLACES_AT_ONCE) {
                    let count = PLACES_AT_ONCE.min(first + length - index);
                    each(Stretch {
                        piece,
                        offset,
                        index,
                        count,
                    })?;
                    offset += count;
                }
                Ok(())
            };
            match &places.numbers {
                Some(numbers) => numbers
                    .chunk_by(|a, b| a + 1 == *b)
                    .try_for_each(|numbers| take(numbers[0] as usize, numbers.len()))?,
                None => (self.whole.stretches(&places.region))
                    .try_for_each(|indices| take(indices.start, indices.len()))?,
            }
        }
        Ok(())
    }
}

/// One job's part of a checkpoint's folder.
#[derive(Clone)]
pub(crate) struct SavedArrays {
    folder: PathBuf,
    job: String,
}

impl SavedArrays {
    pub(crate) fn new(folder: &Path, job: &str) -> Self {
        Self {
            folder: folder.into(),
            job: job.into(),
        }
    }

    /// Writes the job's array `number`, with `width` numbers for each of `places`, which `fill`
    /// gives stretch by stretch. Collective.
    pub(super) fn write(
        &self,
        comm: &dyn Communicator,
        number: usize,
        places: &Places,
        width: usize,
        mut fill: impl FnMut(&Stretch, &mut [f64]),
    ) -> Result<()> {
        let path = self.path(number);
        let failure = |cause| Error::io("write", &path, cause);
        comm.from_root(|| File::create(&path).map(drop).map_err(failure))?;
        comm.agree(guarded(|| {
            let file = File::options().write(true).open(&path).map_err(failure)?;
            let mut values = Vec::new();
            places.for_each_stretch(|stretch| {
                values.resize(stretch.count * width, 0.0);
                fill(&stretch, &mut values);
                let bytes: Vec<u8> = values
                    .iter()
                    .flat_map(|value| value.to_le_bytes())
                    .collect();
                let position = byte_position(stretch.index, width);
                file.write_all_at(&bytes, position).map_err(failure)
            })?;
            file.sync_all().map_err(failure)
        }))
    }

    /// Gives `take` this rank's `places` of what [`Self::write`] wrote. It may fail on one rank.
    pub(super) fn read(
        &self,
        number: usize,
        places: &Places,
        width: usize,
        mut take: impl FnMut(&Stretch, &[f64]),
    ) -> Result<()> {
        let path = self.path(number);
        let failure = |cause| Error::io("read the checkpoint's array", &path, cause);
        let file = File::open(&path).map_err(failure)?;
        let mut bytes = Vec::new();
        places.for_each_stretch(|stretch| {
            bytes.resize(stretch.count * width * size_of::<f64>(), 0);
            let position = byte_position(stretch.index, width);
            file.read_exact_at(&mut bytes, position).map_err(failure)?;
            let (words, _) = bytes.as_chunks();
            take(
                &stretch,
                &Vec::from_iter(words.iter().copied().map(f64::from_le_bytes)),
            );
            Ok(())
        })
    }

    /// Takes over `count` arrays of an `older` checkpoint, for a job that has not run since then.
    /// Each checkpoint thus stands alone. Collective.
    pub(super) fn take_over(
        &self,
        comm: &dyn Communicator,
        older: &Self,
        count: usize,
    ) -> Result<()> {
        comm.from_root(|| {
            for number in 0..count {
                let from = older.path(number);
                let to = self.path(number);
                if fs::hard_link(&from, &to).is_err() {
                    let copied = fs::copy(&from, &to).and_then(|_| File::open(&to)?.sync_all());
                    copied.map_err(|cause| Error::io("copy", &from, cause))?;
                }
            }
            Ok(())
        })
    }

    fn path(&self, number: usize) -> PathBuf {
        self.folder.join(format!("{}.{number}.f64", self.job))
    }
}

fn byte_position(index: usize, width: usize) -> u64 {
    (index * width * size_of::<f64>()) as u64
}
