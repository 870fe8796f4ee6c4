//! A simulation's description of one block of its memory, and the check that it fits there.

use std::marker::PhantomData;

use super::vertices::Vertices;
use super::view::View;
use crate::element::{DType, Element};
use crate::error::{Error, Result};
use crate::region::{Region, padded};
use crate::require;

/// How many cells at each end of each axis are not a piece's own.
#[derive(Clone, Debug)]
struct Ghosts {
    low: Vec<usize>,
    high: Vec<usize>,
}

impl Ghosts {
    /// What is left of `shape` without the ghosts, or `None` if they do not fit it.
    fn own_shape(&self, shape: &[usize]) -> Option<Vec<usize>> {
        if self.low.len() != shape.len() || self.high.len() != shape.len() {
            return None;
        }
        let mut own = Vec::new();
        for (axis, length) in shape.iter().enumerate() {
            let without_low = length.checked_sub(self.low[axis])?;
            own.push(without_low.checked_sub(self.high[axis])?);
        }
        Some(own)
    }
}

/// How a piece's values lie in memory.
#[derive(Clone, Debug)]
enum Order {
    RowMajor,
    ColumnMajor,
    ByteStrides(Vec<isize>),
}

/// Part of a field, borrowed from the simulation's memory.
///
/// ```
/// # use smart_core::Piece;
/// // Rows 8 to 15 of a global array, inside one layer of ghost cells.
/// let memory = vec![0.0f32; 10 * 34];
/// let piece = Piece::new(&memory, &[10, 34]).ghosts(&[1, 1], &[1, 1]).at(&[8, 0]);
/// ```
#[derive(Clone, Debug)]
pub struct Piece<'a> {
    /// The value whose indices are all 0, which may be a ghost.
    first: *const u8,
    /// How many bytes from `first` on may be read, or `None` if the caller vouches for them.
    bytes: Option<usize>,
    dtype: DType,
    shape: Vec<usize>,
    order: Order,
    ghosts: Option<Ghosts>,
    offset: Option<Vec<usize>>,
    vertices: Option<Vertices>,
    memory: PhantomData<&'a [u8]>,
}

// SAFETY: a piece stands for a shared borrow of plain numbers.
unsafe impl Send for Piece<'_> {}
// SAFETY: as above.
unsafe impl Sync for Piece<'_> {}

impl<'a> Piece<'a> {
    /// A row-major array whose `shape` counts its ghost cells. It starts at the field's first
    /// corner.
    pub fn new<T: Element>(values: &'a [T], shape: &[usize]) -> Self {
        Self::from_bytes(bytemuck::cast_slice(values), T::DTYPE, shape)
    }

    /// As [`Self::new`], for values of `dtype` in this machine's byte order, aligned or not.
    ///
    /// With [`Self::byte_strides`], this lends one member of an array of structs.
    pub fn from_bytes(bytes: &'a [u8], dtype: DType, shape: &[usize]) -> Self {
        // SAFETY: the length that is set next holds every read within the slice.
        let mut piece = unsafe { Self::from_raw(bytes.as_ptr(), dtype, shape) };
        piece.bytes = Some(bytes.len());
        piece
    }

    /// As [`Self::from_bytes`], where `first` points to the value whose indices are all 0.
    ///
    /// # Safety
    ///
    /// Every value that the shape and strides reach, ghosts aside, must be initialised, readable
    /// and unchanged for `'a`. Strides may be negative. A null pointer is refused, unless nothing
    /// is read.
    pub unsafe fn from_raw(first: *const u8, dtype: DType, shape: &[usize]) -> Self {
        Self {
            first,
            bytes: None,
            dtype,
            shape: shape.to_vec(),
            order: Order::RowMajor,
            ghosts: None,
            offset: None,
            vertices: None,
            memory: PhantomData,
        }
    }

    /// Says that the first axis varies fastest in memory, as in Fortran.
    #[must_use]
    pub fn column_major(mut self) -> Self {
        self.order = Order::ColumnMajor;
        self
    }

    /// Sets the distance between neighbours on each axis, in values.
    #[must_use]
    pub fn strides(self, strides: &[usize]) -> Self {
        let mut byte_strides = Vec::new();
        for stride in strides {
            // A stride that overflows stays huge, so that the piece is refused when it is checked.
            let bytes = stride.saturating_mul(self.dtype.size());
            byte_strides.push(isize::try_from(bytes).unwrap_or(isize::MAX));
        }
        self.byte_strides(&byte_strides)
    }

    /// Sets the distance between neighbours on each axis, in bytes.
    #[must_use]
    pub fn byte_strides(mut self, strides: &[isize]) -> Self {
        self.order = Order::ByteStrides(strides.to_vec());
        self
    }

    /// Sets how many cells at the low and the high end of each axis are not this piece's own.
    #[must_use]
    pub fn ghosts(mut self, low: &[usize], high: &[usize]) -> Self {
        self.ghosts = Some(Ghosts {
            low: low.to_vec(),
            high: high.to_vec(),
        });
        self
    }

    /// Sets the global indices of the first cell that is not a ghost.
    #[must_use]
    pub fn at(mut self, offset: &[usize]) -> Self {
        self.offset = Some(offset.to_vec());
        self
    }

    /// Says that this one-axis piece holds a value for each of `vertices`, in place of an offset
    /// and ghosts.
    #[must_use]
    pub fn vertices(mut self, vertices: &Vertices) -> Self {
        self.vertices = Some(vertices.clone());
        self
    }

    pub(crate) fn dtype(&self) -> DType {
        self.dtype
    }

    /// Checks the piece against its memory, and returns a view of its own values.
    pub(crate) fn view(&self) -> Result<View<'a>> {
        let with_ghosts = Region::whole(&self.shape)?;
        let strides = self.strides_in_bytes()?;
        if !with_ghosts.is_empty() {
            self.check_extent(&strides)?;
        }
        let region = self.own_region()?;
        require!(
            region.is_empty() || !self.first.is_null(),
            "the piece's pointer is null"
        );
        let first_own = self
            .first
            .wrapping_offset(self.bytes_to_first_own(&strides));
        let strides = padded(&strides, 0);
        // SAFETY: `region` is what is left of the shape without ghosts, or its owned vertices.
        // `check_extent` held the whole shape within the memory, or `from_raw`'s caller did.
        Ok(unsafe {
            View::new(
                first_own,
                self.dtype,
                region,
                strides,
                self.vertices.clone(),
            )
        })
    }

    /// The distance between neighbours on each axis. The shape must have been checked.
    fn strides_in_bytes(&self) -> Result<Vec<isize>> {
        let shape = &self.shape;
        // In a packed array, a step on one axis passes over all of the axes that vary faster.
        let stride_over = |faster_axes: &[usize]| {
            let values: usize = faster_axes.iter().product();
            (values * self.dtype.size()) as isize
        };
        let axes = 0..shape.len();
        let strides: Vec<isize> = match &self.order {
            Order::RowMajor => axes.map(|axis| stride_over(&shape[axis + 1..])).collect(),
            Order::ColumnMajor => axes.map(|axis| stride_over(&shape[..axis])).collect(),
            Order::ByteStrides(strides) => strides.clone(),
        };
        require!(
            strides.len() == shape.len(),
            "{} strides do not fit a piece of shape {shape:?}",
            strides.len()
        );
        Ok(strides)
    }

    /// Fails unless every value of the shape, which is not empty, lies within the lent memory.
    fn check_extent(&self, strides: &[isize]) -> Result<()> {
        let shape = &self.shape;
        let mut needed = self.dtype.size() as i128;
        for (&length, &stride) in shape.iter().zip(strides) {
            // From the first value on this axis to the last. In 128 bits it cannot overflow.
            let span = (length as i128 - 1) * stride as i128;
            require!(
                span >= 0 || self.bytes.is_none(),
                "a slice cannot have negative strides"
            );
            needed += span.abs();
        }
        let available = self.bytes.unwrap_or(isize::MAX as usize);
        require!(
            needed <= available as i128,
            "a piece of shape {shape:?} does not fit its memory: it reaches {needed} bytes, \
             and {available} were lent"
        );
        Ok(())
    }

    /// The indices in the field of the piece's own values. Owned vertices are counted from 0.
    fn own_region(&self) -> Result<Region> {
        let shape = &self.shape;
        let own_shape = match &self.ghosts {
            Some(ghosts) => ghosts.own_shape(shape).ok_or_else(|| {
                let Ghosts { low, high } = ghosts;
                Error::usage(format!(
                    "ghost widths {low:?} and {high:?} do not fit a piece of shape {shape:?}"
                ))
            })?,
            None => shape.clone(),
        };
        let region = match &self.offset {
            Some(offset) => Region::new(offset, &own_shape)?,
            None => Region::whole(&own_shape)?,
        };
        let Some(vertices) = &self.vertices else {
            return Ok(region);
        };
        require!(
            self.ghosts.is_none() && region.start() == [0],
            "a piece on vertices has no ghost widths or offset"
        );
        let count = vertices.len();
        require!(
            shape == &[count],
            "a piece of shape {shape:?} does not fit its {count} vertices"
        );
        Region::whole(&[vertices.owned_places().len()])
    }

    /// How far the first value that is not a ghost lies from `first`.
    fn bytes_to_first_own(&self, strides: &[isize]) -> isize {
        let Some(ghosts) = &self.ghosts else {
            return 0;
        };
        // This can wrap only if the piece has no values of its own, and then nothing is read.
        let mut bytes: isize = 0;
        for (&cells, stride) in ghosts.low.iter().zip(strides) {
            bytes = bytes.wrapping_add(stride.wrapping_mul(cells as isize));
        }
        bytes
    }
}
