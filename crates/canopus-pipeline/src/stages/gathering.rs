//! Gathers the short stretches of an array that a rank's threads make, and writes them as long
//! ones.
//!
//! A block of a field holds only a short part of each of its rows, and the rest lies in other
//! blocks. So stretches wait in memory for their neighbours. When that memory is full, the longest
//! runs of neighbours are written, and the shortest wait on, since they have the most to gain.

use std::sync::{Mutex, MutexGuard, PoisonError};

use canopus_formats::write::FlatWriter;
use smart_core::Result;

/// The memory in which a rank's stretches wait, whatever the size of the array.
const WAITING_BYTES: usize = 24 << 20;
/// A stretch of this size is worth a write of its own.
const LONG_BYTES: usize = 128 << 10;
/// Neighbours are copied together until they have this size, and then written.
const JOINED_BYTES: usize = 1 << 20;

/// A file that takes consecutive values at any place.
pub(super) trait ArrayFile {
    fn write(&self, first: usize, bytes: &[u8]) -> Result<()>;
}

impl ArrayFile for FlatWriter {
    fn write(&self, first: usize, bytes: &[u8]) -> Result<()> {
        FlatWriter::write(self, first, bytes)
    }
}

/// Consecutive values that wait to be written.
struct Stretch {
    /// The row-major index of the first, which is its place in the file.
    first: usize,
    count: usize,
    /// Where they start in [`Waiting::bytes`].
    offset: usize,
}

/// Whether `later` starts in the file where `earlier` ends.
fn are_neighbours(earlier: &Stretch, later: &Stretch) -> bool {
    earlier.first + earlier.count == later.first
}

/// The stretches that have not been written yet.
struct Waiting {
    value_size: usize,
    stretches: Vec<Stretch>,
    bytes: Vec<u8>,
}

impl Waiting {
    /// The list counts too: where vertices are numbered at random, it is larger than the values.
    fn memory(&self) -> usize {
        self.bytes.len() + size_of_val(&self.stretches[..])
    }

    fn add(&mut self, first: usize, bytes: &[u8]) {
        self.stretches.push(Stretch {
            first,
            count: bytes.len() / self.value_size,
            offset: self.bytes.len(),
        });
        self.bytes.extend_from_slice(bytes);
    }

    /// Writes the longest runs of neighbours, until at most `allowed` bytes of memory are in use.
    fn write_down_to(&mut self, allowed: usize, file: &impl ArrayFile) -> Result<()> {
        self.stretches.sort_unstable_by_key(|stretch| stretch.first);
        let least_bytes = self.shortest_to_write(allowed);
        let mut joined = Vec::new();
        let mut is_kept = Vec::with_capacity(self.stretches.len());
        for run in self.stretches.chunk_by(are_neighbours) {
            let is_short = self.bytes_in(run) < least_bytes;
            is_kept.resize(is_kept.len() + run.len(), is_short);
            if !is_short {
                self.write_run(run, &mut joined, file)?;
            }
        }
        let mut is_kept = is_kept.into_iter();
        self.stretches.retain(|_| is_kept.next() == Some(true));
        self.close_gaps();
        Ok(())
    }

    /// The greatest power of two such that all runs of fewer bytes fit into `allowed` memory.
    /// The stretches must be sorted.
    fn shortest_to_write(&self, allowed: usize) -> usize {
        let mut memory_by_power = [0; usize::BITS as usize];
        for run in self.stretches.chunk_by(are_neighbours) {
            let bytes = self.bytes_in(run);
            memory_by_power[bytes.ilog2() as usize] += bytes + size_of_val(run);
        }
        let mut kept = 0;
        for (power, memory) in memory_by_power.into_iter().enumerate() {
            kept += memory;
            if kept > allowed || 1 << power == LONG_BYTES {
                return 1 << power;
            }
        }
        LONG_BYTES
    }

    fn bytes_in(&self, run: &[Stretch]) -> usize {
        let values: usize = run.iter().map(|stretch| stretch.count).sum();
        values * self.value_size
    }

    /// Writes a run of neighbours by way of `joined`, which is empty before and after.
    fn write_run(
        &self,
        run: &[Stretch],
        joined: &mut Vec<u8>,
        file: &impl ArrayFile,
    ) -> Result<()> {
        let mut first = run[0].first;
        for (number, stretch) in run.iter().enumerate() {
            let length = stretch.count * self.value_size;
            joined.extend_from_slice(&self.bytes[stretch.offset..][..length]);
            if joined.len() >= JOINED_BYTES || number + 1 == run.len() {
                file.write(first, joined)?;
                joined.clear();
                first = stretch.first + stretch.count;
            }
        }
        Ok(())
    }

    /// Moves the bytes of the stretches that remain to the front.
    fn close_gaps(&mut self) {
        self.stretches
            .sort_unstable_by_key(|stretch| stretch.offset);
        let mut end = 0;
        for stretch in &mut self.stretches {
            let length = stretch.count * self.value_size;
            self.bytes
                .copy_within(stretch.offset..stretch.offset + length, end);
            stretch.offset = end;
            end += length;
        }
        self.bytes.truncate(end);
    }
}

/// A rank's way into the file of an array. All its threads may write at once.
pub(super) struct GatheringWriter<F = FlatWriter> {
    file: F,
    memory_limit: usize,
    waiting: Mutex<Waiting>,
}

impl<F: ArrayFile> GatheringWriter<F> {
    /// For values of `value_size` bytes each.
    pub(super) fn new(file: F, value_size: usize) -> Self {
        Self {
            file,
            memory_limit: WAITING_BYTES,
            waiting: Mutex::new(Waiting {
                value_size,
                stretches: Vec::new(),
                bytes: Vec::new(),
            }),
        }
    }

    /// Takes values that are consecutive from the index `first` on. They may stay in memory until
    /// [`Self::flush`].
    pub(super) fn write(&self, first: usize, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        if bytes.len() >= LONG_BYTES {
            return self.file.write(first, bytes);
        }
        let mut waiting = self.lock();
        if waiting.memory() + bytes.len() > self.memory_limit {
            // Freeing half at once keeps the sorting rare.
            waiting.write_down_to(self.memory_limit / 2, &self.file)?;
        }
        waiting.add(first, bytes);
        Ok(())
    }

    /// Writes all that waits.
    pub(super) fn flush(&self) -> Result<()> {
        self.lock().write_down_to(0, &self.file)
    }

    fn lock(&self) -> MutexGuard<'_, Waiting> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::{Cell, RefCell};

    use smart_core::Region;

    use super::*;

    /// A file of `u32`, in which each value may be written once.
    struct CountingFile {
        values: RefCell<Vec<Option<u32>>>,
        writes: Cell<usize>,
    }

    impl ArrayFile for CountingFile {
        fn write(&self, first: usize, bytes: &[u8]) -> Result<()> {
            self.writes.set(self.writes.get() + 1);
            let values: Vec<u32> = bytemuck::pod_collect_to_vec(bytes);
            for (index, value) in (first..).zip(values) {
                assert_eq!(self.values.borrow_mut()[index].replace(value), None);
            }
            Ok(())
        }
    }

    /// Saves an array of each value's index from blocks of `block`, and returns the writes it took.
    fn writes_to_save(shape: &[usize], block: &[usize], memory_limit: usize) -> usize {
        let whole = Region::whole(shape).unwrap();
        let file = CountingFile {
            values: RefCell::new(vec![None; whole.len()]),
            writes: Cell::new(0),
        };
        let mut writer = GatheringWriter::new(file, size_of::<u32>());
        writer.memory_limit = memory_limit;
        for block in whole.tiles(block) {
            for row in whole.stretches(&block) {
                let values: Vec<u32> = row.clone().map(|index| index as u32).collect();
                writer
                    .write(row.start, bytemuck::cast_slice(&values))
                    .unwrap();
                assert!(writer.lock().memory() <= memory_limit + size_of::<Stretch>());
            }
        }
        writer.flush().unwrap();
        let expected = (0..whole.len() as u32).map(Some);
        assert!(writer.file.values.take().into_iter().eq(expected));
        writer.file.writes.get()
    }

    #[test]
    fn an_array_that_fits_is_written_in_the_longest_writes() {
        assert_eq!(writes_to_save(&[64, 64, 128], &[32; 3], WAITING_BYTES), 2);
    }

    #[test]
    fn a_larger_array_is_written_in_whole_rows_of_blocks() {
        // Four blocks side by side make 16 stretches of the file, and take 88 KiB.
        let writes = writes_to_save(&[64; 3], &[16; 3], 200 << 10);
        assert!(writes <= 16 * 16, "{writes}");
    }

    #[test]
    fn rows_are_written_singly_where_their_neighbours_come_too_late() {
        assert_eq!(writes_to_save(&[500, 6], &[500, 3], 1 << 8), 1000);
    }
}
