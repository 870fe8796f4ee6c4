//! Runs a job whose result is an array. Its values go from every rank's threads straight to the file,
//! and into memory only if a later job reads them.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use canopus_formats::write::FlatWriter;
use smart_core::{
    Array, Attributes, DType, Emitted, Error, Field, Job, Key, Piece, Records, Region, Result,
    Scheduler, SharedField, Snapshot, Task, Vertices, guarded,
};

use crate::kinds::{ArrayJob, Filter};

/// This rank's part of a job's array.
pub(super) struct Derived {
    pub(super) whole: Region,
    dtype: DType,
    attributes: Attributes,
    mesh: Option<String>,
    pieces: Vec<(Array, Option<Vertices>)>,
}

impl Derived {
    pub(super) fn lend(&self, name: &str) -> Field<'_> {
        let typed = Piece::from_bytes(&[], self.dtype, &vec![0; self.whole.axes()]);
        let field = Field::new(name, self.whole.shape())
            .attributes(self.attributes.clone())
            .piece(typed);
        self.pieces.iter().fold(
            self.mesh.iter().fold(field, Field::on_mesh),
            |field, (array, vertices)| match vertices {
                Some(vertices) => field.piece(
                    Piece::from_bytes(array.bytes(), self.dtype, array.shape()).vertices(vertices),
                ),
                None => field.piece(array.piece()),
            },
        )
    }
}

/// Where a job's outputs go.
struct Sink<'a> {
    whole: Region,
    dtype: DType,
    file: Option<FlatWriter>,
    /// This rank's regions, with their vertex numbers if they have them.
    pieces: Vec<(Region, Option<&'a [u64]>)>,
    /// One for each of them, or none.
    memory: Vec<Mutex<Array>>,
}

impl Sink<'_> {
    fn accept(&self, emitted: &Emitted<f64>) -> Result<()> {
        let mut narrow = Vec::new();
        emitted.stretches().try_for_each(|(first, values)| {
            if self.dtype == DType::F64 {
                return self.put(first as usize, bytemuck::cast_slice(values));
            }
            narrow.clear();
            narrow.extend(values.iter().map(|&value| value as f32));
            self.put(first as usize, bytemuck::cast_slice(&narrow))
        })
    }

    fn put(&self, mut first: usize, mut bytes: &[u8]) -> Result<()> {
        let (size, is_numbered) = (
            self.dtype.size(),
            self.pieces.iter().any(|piece| piece.1.is_some()),
        );
        if let Some(file) = self.file.as_ref().filter(|_| !is_numbered) {
            file.write(first, bytes)?;
        }
        while !bytes.is_empty() && (is_numbered || !self.memory.is_empty()) {
            let found = self
                .pieces
                .iter()
                .enumerate()
                .find_map(|(piece, (region, _))| Some((piece, self.whole.locate(first, region)?)));
            let (piece, (offset, count)) =
                found.ok_or_else(|| Error::job("an output lies outside this rank's pieces"))?;
            let mut row;
            (row, bytes) = bytes.split_at(bytes.len().min(count * size));
            first += row.len() / size;
            if let Some(array) = self.memory.get(piece) {
                array
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .bytes_mut()[offset * size..][..row.len()]
                    .copy_from_slice(row);
            }
            if let (Some(file), Some(numbers)) = (&self.file, self.pieces[piece].1) {
                for consecutive in
                    numbers[offset..][..row.len() / size].chunk_by(|a, b| a + 1 == *b)
                {
                    file.write(
                        consecutive[0] as usize,
                        row.split_off(..consecutive.len() * size)
                            .unwrap_or_default(),
                    )?;
                }
            }
        }
        Ok(())
    }

    /// The first key and the array, if all outputs go as they are to one stretch of memory.
    fn plain_memory(&self) -> Option<(Key, &Mutex<Array>)> {
        let ([array], None, DType::F64) = (&self.memory[..], &self.file, self.dtype) else {
            return None;
        };
        let region = Some(&self.pieces[0].0).filter(|region| !region.is_empty())?;
        let keys = self
            .whole
            .stretches(region)
            .next()
            .filter(|keys| keys.len() == region.len())?;
        Some((keys.start as Key, array))
    }

    fn fill<J: Job<Output = f64> + Clone>(
        &self,
        scheduler: &Scheduler,
        job: &J,
        records: &Records,
    ) -> Result<()> {
        let task = Task::new(job.clone());
        let Some((first, array)) = self.plain_memory() else {
            return scheduler.run(&mut task.emit_to(|emitted| self.accept(emitted)), records);
        };
        let mut array = array.lock().unwrap_or_else(PoisonError::into_inner);
        scheduler.run(
            &mut task.emit_into(first, bytemuck::cast_slice_mut(array.bytes_mut())),
            records,
        )
    }
}

/// Runs `job` on `field`. The array goes to `path` if there is one, and stays in memory if `keeps`.
pub(super) fn run(
    scheduler: &Scheduler,
    job: &mut ArrayJob,
    field: &SharedField,
    path: Option<&Path>,
    keeps: bool,
) -> Result<Derived> {
    let comm = scheduler.communicator();
    let dtype = if field.dtype() == DType::F32 {
        DType::F32
    } else {
        DType::F64
    };
    let cell = match &job.filter {
        Filter::Aggregation(aggregation) => aggregation.cell_in(field.whole().shape())?,
        _ => vec![1; field.whole().axes()],
    };
    let whole = field.whole().lattice(&cell);
    let pieces: Vec<_> = field
        .pieces()
        .map(|(region, numbers)| (region.lattice(&cell), numbers))
        .collect();
    if let Some(path) = path {
        comm.from_root(|| {
            path.parent()
                .map_or(Ok(()), std::fs::create_dir_all)
                .map_err(|cause| Error::io("create the folder of", path, cause))?;
            FlatWriter::create_npy(path, dtype, whole).map(drop)
        })?;
    }
    let sink = guarded(|| {
        let memory = pieces
            .iter()
            .filter(|_| keeps)
            .map(|piece| Array::zeros(dtype, piece.0).map(Mutex::new))
            .collect::<Result<_>>()?;
        Ok(Sink {
            whole,
            dtype,
            file: path
                .map(|path| FlatWriter::join_npy(path, dtype, whole))
                .transpose()?,
            pieces,
            memory,
        })
    });
    let filled = comm
        .agree(sink)
        .and_then(|sink| fill(scheduler, job, field, &sink).map(|()| sink));
    let sink = filled.inspect_err(|_| {
        path.into_iter()
            .filter(|_| comm.rank() == 0)
            .for_each(|path| _ = std::fs::remove_file(path))
    })?;
    let piece = |(array, (_, numbers)): (Mutex<Array>, (Region, Option<&[u64]>))| {
        let vertices = numbers
            .map(|numbers| Vertices::new(numbers, &vec![true; numbers.len()]))
            .transpose()?;
        Ok((
            array.into_inner().unwrap_or_else(PoisonError::into_inner),
            vertices,
        ))
    };
    let pieces = sink
        .memory
        .into_iter()
        .zip(sink.pieces)
        .map(piece)
        .collect::<Result<_>>()?;
    let mesh = field
        .mesh()
        .filter(|_| whole == field.whole())
        .map(String::from);
    Ok(Derived {
        whole,
        dtype,
        attributes: attributes_of_cells(field, &cell),
        mesh,
        pieces,
    })
}

fn fill(scheduler: &Scheduler, job: &mut ArrayJob, field: &SharedField, sink: &Sink) -> Result<()> {
    if job
        .history
        .back()
        .is_some_and(|last| !last.lend().is_cut_like(field))
    {
        job.history.clear();
        return Err(Error::usage(
            "the field's shape or pieces have changed, so its window over time starts again at the next step",
        ));
    }
    let earlier: Vec<SharedField> = job.history.iter().map(Snapshot::lend).collect();
    let records = Records::across(&[field].into_iter().chain(&earlier).collect::<Vec<_>>())?;
    match &job.filter {
        Filter::Aggregation(filter) => sink.fill(scheduler, filter, &records),
        Filter::Average(filter) => sink.fill(scheduler, filter, &records),
        Filter::Median(filter) => sink.fill(scheduler, filter, &records),
        Filter::SavitzkyGolay(filter) => sink.fill(scheduler, filter, &records),
    }?;
    drop(earlier);
    if job.steps > 1 {
        let spare = (job.history.len() + 1 == job.steps)
            .then(|| job.history.pop_front())
            .flatten();
        job.history
            .push_back(scheduler.communicator().agree(field.snapshot(spare))?);
    }
    Ok(())
}

/// A cell lies at the centre of its values. Missing outputs are NaN, so there is no fill.
fn attributes_of_cells(field: &SharedField, cell: &[usize]) -> Attributes {
    let (fine, shape, mut coarse) = (
        field.attributes(),
        field.whole(),
        field.attributes().clone(),
    );
    coarse.fills.clear();
    if cell.iter().any(|&length| length > 1) {
        let centre = |axis: usize, first: usize| {
            (fine.position(axis, first)
                + fine.position(
                    axis,
                    (first + cell[axis])
                        .min(shape.shape()[axis])
                        .saturating_sub(1),
                ))
                / 2.0
        };
        coarse.origin = (0..cell.len()).map(|axis| centre(axis, 0)).collect();
        coarse.spacing = (0..cell.len())
            .map(|axis| fine.spacing.get(axis).unwrap_or(&1.0) * cell[axis] as f64)
            .collect();
        for (axis, listed) in coarse.coordinates.iter_mut().enumerate() {
            *listed = (0..listed.len())
                .step_by(cell[axis])
                .map(|first| centre(axis, first))
                .collect();
        }
    }
    coarse
}
