//! A field of an input, one step of it, and the values of a part of that.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::Mmap;
use smart_core::{
    Array, Attributes, DType, Field, MAX_AXES, Piece, Region, Result, guarded, require,
};

use super::{Hints, MeshSource};

const MAX_STEPS: usize = 10_000_000;

/// An array in a file. It holds no file open, since a series may have thousands.
pub(super) trait Source: Send + Sync {
    /// The values of `region`, at index `step` of an extra first axis if there is one.
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded>;

    /// The axis along which parts are cheapest to read, counted as in `region`.
    fn slowest_axis(&self, _axes: usize) -> usize {
        0
    }
}

/// The first index and the length on each axis of the file's array.
pub(super) fn slab(step: Option<usize>, region: &Region) -> (Vec<usize>, Vec<usize>) {
    let with = |first: Option<usize>, rest: &[usize]| {
        first.into_iter().chain(rest.iter().copied()).collect()
    };
    (
        with(step, region.start()),
        with(step.map(|_| 1), region.shape()),
    )
}

/// The file's own number of `axes` of those, which is none for a single number.
pub(super) fn slab_in(
    axes: usize,
    step: Option<usize>,
    region: &Region,
) -> (Vec<usize>, Vec<usize>) {
    let (start, count) = slab(step, region);
    (start[..axes].to_vec(), count[..axes].to_vec())
}

/// An array as a format finds it.
pub(super) struct Found {
    pub(super) name: String,
    pub(super) dtype: DType,
    pub(super) shape: Vec<usize>,
    pub(super) attributes: Attributes,
    /// Whether the file itself says that the first axis gives steps.
    pub(super) has_steps: bool,
    /// The time of each step, where the file gives it.
    pub(super) times: Vec<f64>,
    pub(super) mesh: Option<Arc<MeshSource>>,
    pub(super) source: Box<dyn Source>,
}

impl Found {
    pub(super) fn new(
        name: String,
        dtype: DType,
        shape: Vec<usize>,
        source: impl Source + 'static,
    ) -> Self {
        let (attributes, times, mesh) = Default::default();
        Self {
            name,
            dtype,
            shape,
            attributes,
            has_steps: false,
            times,
            mesh,
            source: Box::new(source),
        }
    }

    pub(super) fn into_frames(mut self, path: &Path, hints: &Hints) -> Result<Vec<Frame>> {
        let mut steps = None;
        if (self.has_steps || hints.time_axis) && !self.shape.is_empty() {
            steps = Some(self.shape.remove(0));
            let attributes = &mut self.attributes;
            if let Some(times) =
                (!attributes.coordinates.is_empty()).then(|| attributes.coordinates.remove(0))
            {
                self.times = if self.times.is_empty() {
                    times
                } else {
                    self.times
                };
            }
            for list in [&mut attributes.origin, &mut attributes.spacing] {
                list.drain(..list.len().min(1));
            }
        }
        if self.shape.is_empty() {
            self.shape.push(1);
        }
        let (name, shape) = (&self.name, &self.shape);
        require!(
            shape.len() <= MAX_AXES,
            "\"{name}\" has the shape {shape:?}, and a field has up to {MAX_AXES} axes: is the first --time-axis?"
        );
        require!(
            steps <= Some(MAX_STEPS),
            "\"{name}\" has more than {MAX_STEPS} steps"
        );
        let variable = Variable::new(
            self.name,
            self.dtype,
            Region::whole(shape)?,
            self.attributes,
            path,
            self.source,
            hints,
        )?;
        let frame = |position| Frame {
            variable: variable.clone(),
            position,
            time: self.times.get(position).copied(),
            mesh: self.mesh.clone(),
            index: steps.map(|_| position),
        };
        Ok((0..steps.unwrap_or(1)).map(frame).collect())
    }
}

/// A field of an input.
pub struct Variable {
    pub name: String,
    pub dtype: DType,
    pub whole: Region,
    pub attributes: Attributes,
    pub path: PathBuf,
    source: Box<dyn Source>,
}

impl Variable {
    pub(super) fn new(
        name: String,
        dtype: DType,
        whole: Region,
        mut attributes: Attributes,
        path: &Path,
        source: Box<dyn Source>,
        hints: &Hints,
    ) -> Result<Arc<Self>> {
        let declared: Vec<_> = hints
            .fills
            .iter()
            .filter(|fill| !attributes.fills.contains(fill))
            .copied()
            .collect();
        attributes.fills.extend(declared);
        attributes.check(whole.shape())?;
        Ok(Arc::new(Self {
            name,
            dtype,
            whole,
            attributes,
            path: path.into(),
            source,
        }))
    }

    /// The field without any piece.
    pub fn field<'a>(&self) -> Field<'a> {
        Field::new(&self.name, self.whole.shape()).attributes(self.attributes.clone())
    }

    /// The part that `rank` of `ranks` reads: a slab along the slowest axis that has enough for all.
    pub fn share(&self, rank: usize, ranks: usize, slowest: usize) -> Region {
        let shape = self.whole.shape();
        let order: Vec<usize> = if slowest == 0 {
            (0..shape.len()).collect()
        } else {
            (0..shape.len()).rev().collect()
        };
        let longest = order
            .iter()
            .copied()
            .rev()
            .max_by_key(|&axis| shape[axis])
            .unwrap_or(0);
        let axis = order
            .into_iter()
            .find(|&axis| {
                shape[axis] >= 4 * ranks
                    || (shape[axis] >= ranks && shape[axis].is_multiple_of(ranks))
            })
            .unwrap_or(longest);
        let edge = |rank: usize| (shape[axis] as u128 * rank as u128 / ranks as u128) as usize;
        self.whole.with_range(axis, edge(rank)..edge(rank + 1))
    }

    pub fn slowest_axis(&self) -> usize {
        self.source.slowest_axis(self.whole.axes())
    }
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
    pub(super) index: Option<usize>,
}

impl Frame {
    pub fn load(&self, region: Region) -> Result<Loaded> {
        let Variable {
            source,
            dtype,
            path,
            ..
        } = &*self.variable;
        let loaded = guarded(|| {
            if region.is_empty() {
                Array::zeros(*dtype, region).map(Loaded::Owned)
            } else {
                source.load(self.index, region)
            }
        });
        loaded.map_err(|error| error.within(path.display()))
    }
}

/// The values of a region.
pub enum Loaded {
    Owned(Array),
    /// The file's own pages, from the region's first value on.
    Mapped {
        map: Mmap,
        dtype: DType,
        region: Region,
        strides: Vec<usize>,
    },
}

impl Loaded {
    pub fn piece(&self) -> Piece<'_> {
        match self {
            Self::Owned(array) => array.piece(),
            Self::Mapped {
                map,
                dtype,
                region,
                strides,
            } => Piece::from_bytes(map, *dtype, region.shape())
                .strides(strides)
                .at(region.start()),
        }
    }

    pub fn into_array(self) -> Result<Array> {
        match self {
            Self::Owned(array) => Ok(array),
            mapped => mapped.piece().to_array(),
        }
    }
}

/// `region` of an array that had to be read whole.
pub(super) fn cut(whole: &Array, region: Region) -> Result<Loaded> {
    let mut part = Array::zeros(whole.dtype(), region)?;
    part.paste(whole);
    Ok(Loaded::Owned(part))
}
