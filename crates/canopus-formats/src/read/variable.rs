//! A field of an input, and one step of it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use smart_core::{Array, Attributes, DType, Field, Region, Result, guarded};

use super::hints::Hints;
use super::mesh::MeshSource;
use super::source::{Loaded, Source};
use super::unpack::Unpacking;

/// A field of an input.
#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub dtype: DType,
    /// The region of one step.
    pub whole: Region,
    pub attributes: Attributes,
    pub path: PathBuf,
    source: Arc<dyn Source>,
}

impl Variable {
    /// Adds the user's fill values to the attributes, and checks those against the shape.
    pub(super) fn new(
        name: String,
        dtype: DType,
        whole: Region,
        mut attributes: Attributes,
        path: &Path,
        source: Box<dyn Source>,
        hints: &Hints,
    ) -> Result<Arc<Self>> {
        let mut new_fills = hints.fills.clone();
        new_fills.retain(|fill| !attributes.fills.contains(fill));
        attributes.fills.extend(new_fills);
        attributes.check(whole.shape())?;
        Ok(Arc::new(Self {
            name,
            dtype,
            whole,
            attributes,
            path: path.into(),
            source: source.into(),
        }))
    }

    /// The field without any piece.
    pub fn field<'a>(&self) -> Field<'a> {
        Field::new(&self.name, self.whole.shape()).attributes(self.attributes.clone())
    }

    /// The part that `rank` of `ranks` reads: a slab along one axis.
    ///
    /// `slowest` is the axis that varies slowest in the file, which is the first or the last.
    pub fn share(&self, rank: usize, ranks: usize, slowest: usize) -> Region {
        let shape = self.whole.shape();
        let axis = axis_to_split(shape, ranks, slowest);
        let start_of = |rank: usize| (shape[axis] as u128 * rank as u128 / ranks as u128) as usize;
        let range = start_of(rank)..start_of(rank + 1);
        self.whole.with_range(axis, range)
    }

    /// The axis along which parts are cheapest to read.
    pub fn slowest_axis(&self) -> usize {
        self.source.slowest_axis(self.whole.axes())
    }
}

/// The slowest axis that gives the ranks nearly equal slabs, or failing that the longest.
///
/// With 4 ranks and a row-major file, the shape [8, 100] is split along its first axis. The shape
/// [5, 100] is split along its second, since one rank would get twice as many rows as the others.
fn axis_to_split(shape: &[usize], ranks: usize, slowest: usize) -> usize {
    let mut slowest_first: Vec<usize> = (0..shape.len()).collect();
    if slowest != 0 {
        slowest_first.reverse();
    }
    for &axis in &slowest_first {
        let length = shape[axis];
        let divides_evenly = length >= ranks && length.is_multiple_of(ranks);
        if divides_evenly || length >= 4 * ranks {
            return axis;
        }
    }
    // Of equally long axes, `max_by_key` takes the last, which is then the slowest.
    let fastest_first = slowest_first.into_iter().rev();
    fastest_first.max_by_key(|&axis| shape[axis]).unwrap_or(0)
}

/// One field at one step.
#[derive(Clone)]
pub struct Frame {
    pub variable: Arc<Variable>,
    /// The step, counted from 0.
    pub position: usize,
    pub time: Option<f64>,
    /// The mesh on whose vertices the values lie.
    pub mesh: Option<Arc<MeshSource>>,
    /// The index on the time axis of the file's array, if that has one.
    pub(super) time_index: Option<usize>,
}

impl Frame {
    /// Reads the values of `region`.
    pub fn load(&self, region: Region) -> Result<Loaded> {
        let variable = &self.variable;
        let loaded = guarded(|| {
            if region.is_empty() {
                Array::zeros(variable.dtype, region).map(Loaded::Owned)
            } else {
                variable.source.load(self.time_index, region)
            }
        });
        loaded.map_err(|error| error.within(variable.path.display()))
    }

    /// As [`Self::load`], but values that must be decoded take at most `room` bytes of memory,
    /// which are subtracted from it. If they need more, they go into a scratch file.
    pub fn load_within(
        &self,
        region: Region,
        room: &mut u64,
        unpacking: &Unpacking,
    ) -> Result<Loaded> {
        let Some(chunk_shape) = self.chunk_shape() else {
            return self.load(region);
        };
        let dtype = self.variable.dtype;
        let bytes = (region.len() * dtype.size()) as u64;
        if bytes <= *room {
            *room -= bytes;
            return self.load(region);
        }
        unpacking.unpack(dtype, region, &chunk_shape, |slab| {
            self.load(slab)?.into_array()
        })
    }

    /// The shape of the source's chunks on the axes of one step.
    fn chunk_shape(&self) -> Option<Vec<usize>> {
        let in_file = self.variable.source.chunk_shape()?;
        let time_axes = usize::from(self.time_index.is_some());
        let mut shape = Vec::new();
        for (axis, &length) in self.variable.whole.shape().iter().enumerate() {
            // Where each step is a single number, the field has an axis that the file lacks.
            let chunk_length = in_file.get(time_axes + axis).copied().unwrap_or(1);
            shape.push(chunk_length.min(length).max(1));
        }
        Some(shape)
    }
}
