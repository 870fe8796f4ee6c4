//! How values are fetched from an input: the trait that each format implements, and what it
//! returns.

use memmap2::Mmap;
use smart_core::{Array, DType, Piece, Region, Result};

/// An array in a file. It holds no file open, since a series may have thousands.
pub(super) trait Source: Send + Sync {
    /// The values of `region`. If the array's first axis is time, `step` is the index on that axis,
    /// and `region` has only the other axes.
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded>;

    /// The axis along which parts are cheapest to read, counted as in `region`.
    fn slowest_axis(&self, _axes: usize) -> usize {
        0
    }

    /// The shape of the boxes that are decoded as a whole, or `None` if nothing is gained by
    /// loading a region in parts. It includes the time axis, if any.
    fn chunk_shape(&self) -> Option<&[usize]> {
        None
    }
}

/// A box of a file's array, as HDF5 and NetCDF describe one. It includes the time axis, if any.
pub(super) struct Hyperslab {
    /// The first index on each axis.
    pub(super) start: Vec<usize>,
    /// The length on each axis.
    pub(super) count: Vec<usize>,
}

impl Hyperslab {
    /// The box that [`Source::load`] is asked for.
    pub(super) fn new(step: Option<usize>, region: &Region) -> Self {
        let mut start = region.start().to_vec();
        let mut count = region.shape().to_vec();
        if let Some(step) = step {
            start.insert(0, step);
            count.insert(0, 1);
        }
        Self { start, count }
    }

    /// Keeps the axes that the file's array has.
    ///
    /// A field has at least one axis. So where each step is a single number, the region has an axis
    /// of length 1 that the file lacks.
    pub(super) fn first_axes(&self, axes: usize) -> Self {
        Self {
            start: self.start[..axes].to_vec(),
            count: self.count[..axes].to_vec(),
        }
    }
}

/// The values of a region.
pub enum Loaded {
    Owned(Array),
    /// The pages of an input or of a scratch file, from the region's first value on.
    Mapped {
        map: Mmap,
        dtype: DType,
        region: Region,
        strides: Vec<usize>,
    },
}

impl Loaded {
    /// A view of the values, without a copy.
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

    /// The values, packed in row-major order.
    pub fn into_array(self) -> Result<Array> {
        match self {
            Self::Owned(array) => Ok(array),
            mapped => mapped.piece().to_array(),
        }
    }
}
