//! Where the values of a job's array go: from every rank's threads to the file, and into
//! memory only if a later job reads them.

use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use canopus_formats::write::FlatWriter;
use serde_json::json;
use smart_core::{
    Array, BoxIndex, DType, Emitted, Error, Job, Key, Records, Region, Result, Scheduler,
    SharedField, Task, Vertices, guarded,
};

use super::array::{ArrayHeader, ArrayPiece, ArrayResult};
use super::array_shape::ArrayShape;
use super::gathering::GatheringWriter;
use super::stage::{Product, Progress, Turn};
use crate::file::Options;
use crate::output_names::array_file;

/// Whether a job's array is written to a file: the key `save`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Saving {
    ToFile,
    ForLaterJobsOnly,
}

impl Saving {
    pub(super) fn read(options: &mut Options) -> Result<Self> {
        match options.get("save")? {
            Some(false) => Ok(Self::ForLaterJobsOnly),
            _ => Ok(Self::ToFile),
        }
    }
}

/// Makes an array of this `shape` from the job's field, by letting `fill` run a job into it.
/// Collective.
pub(super) fn make_array(
    turn: &Turn,
    saving: Saving,
    shape: &ArrayShape,
    fill: impl FnOnce(&ArraySink) -> Result<()>,
) -> Result<Progress> {
    let comm = turn.scheduler.communicator();
    let header = ArrayHeader::new(turn.field(), shape)?;
    let file = array_file(turn.name, turn.stamp.step);
    let path = (saving == Saving::ToFile).then(|| turn.output.join(&file));
    if let Some(path) = &path {
        comm.from_root(|| create_file(path, &header))?;
    }
    let sink = guarded(|| ArraySink::new(turn, header.clone(), shape, path.as_deref()));
    let filled = comm.agree(sink).and_then(|sink| {
        fill(&sink)?;
        if let Some(file) = &sink.file {
            comm.agree(guarded(|| file.flush()))?;
        }
        Ok(sink)
    });
    if filled.is_err()
        && comm.rank() == 0
        && let Some(path) = &path
    {
        // Half an array must not pass for a result.
        _ = std::fs::remove_file(path);
    }
    let array = filled?.into_array()?;
    let shape = header.whole.shape();
    let mut result = match saving {
        Saving::ToFile => json!({ "file": file, "shape": shape }),
        Saving::ForLaterJobsOnly => json!({ "shape": shape }),
    };
    if let Some(names) = header.attributes.axis_names() {
        result["axes"] = names.into();
    }
    Ok(Progress::Done(Product {
        result: Some(result),
        array,
    }))
}

fn create_file(path: &Path, header: &ArrayHeader) -> Result<()> {
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder)
            .map_err(|cause| Error::io("create the folder of", path, cause))?;
    }
    FlatWriter::create_npy(path, header.dtype, header.whole)?;
    Ok(())
}

/// One of this rank's pieces of the array.
struct SinkPiece<'a> {
    region: Region,
    /// On a mesh, the vertex number of each value, which is its place in the file.
    numbers: Option<&'a [u64]>,
    /// There if a later job reads the array.
    memory: Option<Mutex<Array>>,
}

impl SinkPiece<'_> {
    fn lock_memory(&self) -> Option<MutexGuard<'_, Array>> {
        let memory = self.memory.as_ref()?;
        Some(memory.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Takes a job's outputs, whose keys are row-major indices of the array.
pub(super) struct ArraySink<'a> {
    header: ArrayHeader,
    file: Option<GatheringWriter>,
    pieces: Vec<SinkPiece<'a>>,
    /// The pieces' regions, if outputs must be traced to their pieces.
    boxes: BoxIndex,
    is_kept: bool,
    is_numbered: bool,
}

impl<'a> ArraySink<'a> {
    fn new(
        turn: &Turn<'a>,
        header: ArrayHeader,
        shape: &ArrayShape,
        path: Option<&Path>,
    ) -> Result<Self> {
        let field: &'a SharedField = turn.field();
        let mut pieces = Vec::new();
        for (region, numbers) in field.pieces() {
            let region = shape.region_of(&region)?;
            let mut memory = None;
            if turn.is_array_read {
                memory = Some(Mutex::new(Array::zeros(header.dtype, region)?));
            }
            pieces.push(SinkPiece {
                region,
                numbers,
                memory,
            });
        }
        let mut file = None;
        if let Some(path) = path {
            let joined = FlatWriter::join_npy(path, header.dtype, header.whole)?;
            file = Some(GatheringWriter::new(joined, header.dtype.size()));
        }
        let mut boxes = BoxIndex::default();
        if turn.is_array_read || field.is_numbered() {
            boxes = BoxIndex::new(pieces.iter().map(|piece| piece.region).collect());
        }
        Ok(Self {
            header,
            file,
            pieces,
            boxes,
            is_kept: turn.is_array_read,
            is_numbered: field.is_numbered(),
        })
    }

    /// Runs `job` over `records`, and takes its outputs. Collective.
    pub(super) fn fill<J: Job<Output = f64>>(
        &self,
        scheduler: &Scheduler,
        job: J,
        records: &Records,
    ) -> Result<()> {
        if let Some(first) = self.first_key_of_plain_memory()
            && let Some(mut array) = self.pieces[0].lock_memory()
        {
            let slots = bytemuck::cast_slice_mut(array.bytes_mut());
            let mut task = Task::new(job).emit_into(first, slots);
            return scheduler.run(&mut task, records);
        }
        let mut task = Task::new(job).emit_to(|emitted| self.accept(emitted));
        scheduler.run(&mut task, records)
    }

    /// The first key, if all of this rank's outputs go unchanged to one stretch of memory, where
    /// a kernel can write them itself.
    fn first_key_of_plain_memory(&self) -> Option<Key> {
        let [piece] = &self.pieces[..] else {
            return None;
        };
        if self.file.is_some() || self.header.dtype != DType::F64 || piece.region.is_empty() {
            return None;
        }
        let keys = self.header.whole.stretches(&piece.region).next()?;
        (keys.len() == piece.region.len()).then_some(keys.start as Key)
    }

    fn accept(&self, emitted: &Emitted<f64>) -> Result<()> {
        let mut narrowed = Vec::new();
        let mut last_piece = 0;
        for (first, values) in emitted.stretches() {
            if self.header.dtype == DType::F64 {
                self.put(
                    first as usize,
                    bytemuck::cast_slice(values),
                    &mut last_piece,
                )?;
            } else {
                narrowed.clear();
                narrowed.extend(values.iter().map(|&value| value as f32));
                self.put(
                    first as usize,
                    bytemuck::cast_slice(&narrowed),
                    &mut last_piece,
                )?;
            }
        }
        Ok(())
    }

    /// Takes the `bytes` of consecutive values, from the index `first` on.
    fn put(&self, mut first: usize, mut bytes: &[u8], last_piece: &mut usize) -> Result<()> {
        if !self.is_numbered {
            if let Some(file) = &self.file {
                file.write(first, bytes)?;
            }
            if !self.is_kept {
                return Ok(());
            }
        }
        while !bytes.is_empty() {
            let taken = self.put_row(first, bytes, last_piece)?;
            first += taken;
            bytes = &bytes[taken * self.header.dtype.size()..];
        }
        Ok(())
    }

    /// Gives the piece that holds `first` as many values as its row has room for. Returns how many.
    fn put_row(&self, first: usize, bytes: &[u8], last_piece: &mut usize) -> Result<usize> {
        let Some((offset, room)) = self.locate(first, last_piece) else {
            return Err(Error::job("an output lies outside this rank's pieces"));
        };
        let piece = &self.pieces[*last_piece];
        let size = self.header.dtype.size();
        let count = room.min(bytes.len() / size);
        let row = &bytes[..count * size];
        if let Some(mut array) = piece.lock_memory() {
            array.bytes_mut()[offset * size..][..row.len()].copy_from_slice(row);
        }
        if let Some(numbers) = piece.numbers {
            self.write_by_number(&numbers[offset..][..count], row)?;
        }
        Ok(count)
    }

    /// Sets `piece` to the one that holds `index`, and returns what [`Region::locate`] says there.
    /// A block's rows lie in one piece, so the piece of the row before is tried first.
    fn locate(&self, index: usize, piece: &mut usize) -> Option<(usize, usize)> {
        let whole = &self.header.whole;
        if let Some(place) = whole.locate(index, &self.pieces.get(*piece)?.region) {
            return Some(place);
        }
        *piece = self.boxes.holding_offset(whole, index)?;
        whole.locate(index, &self.pieces[*piece].region)
    }

    /// Writes each value at its vertex number. Consecutive numbers make one stretch.
    fn write_by_number(&self, numbers: &[u64], mut bytes: &[u8]) -> Result<()> {
        let Some(file) = &self.file else {
            return Ok(());
        };
        for consecutive in numbers.chunk_by(|a, b| a + 1 == *b) {
            let (stretch, rest) = bytes.split_at(consecutive.len() * self.header.dtype.size());
            file.write(consecutive[0] as usize, stretch)?;
            bytes = rest;
        }
        Ok(())
    }

    /// The array, if it was kept in memory.
    fn into_array(self) -> Result<Option<Box<ArrayResult>>> {
        if !self.is_kept {
            return Ok(None);
        }
        let mut pieces = Vec::new();
        for piece in self.pieces {
            let Some(memory) = piece.memory else { continue };
            let vertices = match piece.numbers {
                Some(numbers) => Some(Vertices::new(numbers, &vec![true; numbers.len()])?),
                None => None,
            };
            let values = memory.into_inner().unwrap_or_else(PoisonError::into_inner);
            pieces.push(ArrayPiece { values, vertices });
        }
        let header = self.header;
        Ok(Some(Box::new(ArrayResult { header, pieces })))
    }
}
