//! Values that the library owns: copies of steps, array results and what a store returns.

use std::fmt;

use super::attributes::Attributes;
use super::piece::Piece;
use super::placement::Placement;
use super::view::View;
use crate::element::{DType, Element};
use crate::error::{Error, ErrorKind, Result};
use crate::region::Region;
use crate::scratch::Buffer;
use crate::{require, with_element};

/// The values of a region of a field, in row-major order.
#[derive(Clone)]
pub struct Array {
    dtype: DType,
    region: Region,
    memory: Memory,
}

/// Where an array's values are. Both kinds are aligned for every type.
enum Memory {
    Allocated(Vec<u64>),
    /// Memory that returns to the thread's pool, for the many short-lived arrays of a traversal.
    Pooled(Buffer<u64>),
}

impl Memory {
    fn words(&self) -> &[u64] {
        match self {
            Self::Allocated(words) => words,
            Self::Pooled(words) => words,
        }
    }

    fn words_mut(&mut self) -> &mut [u64] {
        match self {
            Self::Allocated(words) => words,
            Self::Pooled(words) => words,
        }
    }
}

impl Clone for Memory {
    fn clone(&self) -> Self {
        Self::Allocated(self.words().to_vec())
    }
}

/// The 64-bit words that hold the values of `region`.
fn words_for(dtype: DType, region: &Region) -> usize {
    (region.len() * dtype.size()).div_ceil(size_of::<u64>())
}

fn out_of_memory(dtype: DType, region: &Region) -> Error {
    let bytes = region.len() * dtype.size();
    let shape = region.shape();
    let message = format!("cannot allocate {bytes} bytes for an array of shape {shape:?}");
    Error::new(ErrorKind::Io, message)
}

impl Array {
    /// An array of zeros. Fails if the memory cannot be had.
    pub fn zeros(dtype: DType, region: Region) -> Result<Self> {
        let Ok(words) = bytemuck::try_zeroed_vec(words_for(dtype, &region)) else {
            return Err(out_of_memory(dtype, &region));
        };
        Ok(Self {
            dtype,
            region,
            memory: Memory::Allocated(words),
        })
    }

    /// A copy of `values`, which are those of `region`.
    pub fn from_values<T: Element>(values: &[T], region: Region) -> Result<Self> {
        require!(
            values.len() == region.len(),
            "{} values do not fit the shape {:?}",
            values.len(),
            region.shape()
        );
        let mut array = Self::zeros(T::DTYPE, region)?;
        let bytes = bytemuck::cast_slice(values);
        array.bytes_mut().copy_from_slice(bytes);
        Ok(array)
    }

    /// The type of the values.
    pub fn dtype(&self) -> DType {
        self.dtype
    }

    /// Where the values lie in their field.
    pub fn region(&self) -> Region {
        self.region
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        self.region.shape()
    }

    /// The values, in this machine's byte order.
    pub fn bytes(&self) -> &[u8] {
        let len = self.region.len() * self.dtype.size();
        &bytemuck::cast_slice(self.memory.words())[..len]
    }

    /// The values, in this machine's byte order.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let len = self.region.len() * self.dtype.size();
        &mut bytemuck::cast_slice_mut(self.memory.words_mut())[..len]
    }

    /// The values, if they are of type `T`.
    pub fn values<T: Element>(&self) -> Option<&[T]> {
        (self.dtype == T::DTYPE).then(|| bytemuck::cast_slice(self.bytes()))
    }

    /// The values as `f64`, with NaN for the fill values of `attributes`.
    pub fn to_f64(&self, attributes: &Attributes) -> Vec<f64> {
        with_element!(self.dtype, T => widen::<T>(self.bytes(), attributes))
    }

    /// Lends the values as a piece, in their place.
    pub fn piece(&self) -> Piece<'_> {
        Piece::from_bytes(self.bytes(), self.dtype, self.shape()).at(self.region.start())
    }

    /// Overwrites the values whose indices `other`, of the same type, holds too.
    pub fn paste(&mut self, other: &Self) {
        assert_eq!(
            self.dtype, other.dtype,
            "only arrays of one type can be pasted"
        );
        if let Some(shared) = self.region.intersection(&other.region) {
            let placement = Placement::within(&self.region, &shared);
            other
                .view()
                .read_bytes(&shared, self.bytes_mut(), placement);
        }
    }

    pub(crate) fn view(&self) -> View<'_> {
        self.piece().view().expect("an array fits its own memory")
    }

    /// A copy of `part` of `view`, in the memory of `spare` if that has the right size. The values
    /// are packed as `placement` says, so they are row-major only if that is.
    pub(crate) fn copy_of(
        view: &View,
        part: Region,
        placement: Placement,
        spare: Option<Self>,
    ) -> Result<Self> {
        let dtype = view.dtype;
        let mut array = match spare {
            Some(spare) if spare.bytes().len() == part.len() * dtype.size() => Self {
                dtype,
                region: part,
                memory: spare.memory,
            },
            _ => Self::zeros(dtype, part)?,
        };
        view.read_bytes(&part, array.bytes_mut(), placement);
        Ok(array)
    }

    /// A copy of `part` of `view`, in memory from the thread's pool.
    pub(crate) fn pooled_copy_of(view: &View, part: Region) -> Result<Self> {
        let dtype = view.dtype;
        let Some(words) = Buffer::try_new(words_for(dtype, &part)) else {
            return Err(out_of_memory(dtype, &part));
        };
        let mut array = Self {
            dtype,
            region: part,
            memory: Memory::Pooled(words),
        };
        view.read_bytes(&part, array.bytes_mut(), Placement::packed(&part));
        Ok(array)
    }
}

/// The `T`s in `bytes` as `f64`, with NaN for the fill values of `attributes`.
fn widen<T: Element>(bytes: &[u8], attributes: &Attributes) -> Vec<f64> {
    let fills = attributes.fills_as::<T>();
    let widen_one = |value: &T| {
        if fills.contains(value) {
            f64::NAN
        } else {
            value.to_f64()
        }
    };
    let values: &[T] = bytemuck::cast_slice(bytes);
    values.iter().map(widen_one).collect()
}

impl Piece<'_> {
    /// A packed copy of the piece's own values.
    pub fn to_array(&self) -> Result<Array> {
        let view = self.view()?;
        if view.region.is_empty() {
            Array::zeros(view.dtype, view.region)
        } else {
            Array::copy_of(&view, view.region, Placement::packed(&view.region), None)
        }
    }
}

impl PartialEq for Array {
    /// Equal in type, place and every bit.
    fn eq(&self, other: &Self) -> bool {
        self.dtype == other.dtype && self.region == other.region && self.bytes() == other.bytes()
    }
}

impl fmt::Debug for Array {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Array({} {:?})", self.dtype, self.region)
    }
}
