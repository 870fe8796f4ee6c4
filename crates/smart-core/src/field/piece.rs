//! A simulation's description of one block of its memory, and the check that it fits there.

use std::marker::PhantomData;

use super::{Array, Vertices, View};
use crate::region::padded;
use crate::{DType, Element, Region, Result, require};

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
    first: *const u8,
    /// How many bytes from `first` on may be read, or `None` if the caller vouches for the extent.
    bytes: Option<usize>,
    dtype: DType,
    shape: Vec<usize>,
    order: Order,
    ghosts: Option<(Vec<usize>, Vec<usize>)>,
    offset: Option<Vec<usize>>,
    vertices: Option<Vertices>,
    memory: PhantomData<&'a [u8]>,
}

// SAFETY: a piece stands for a shared borrow of plain numbers.
unsafe impl Send for Piece<'_> {}
// SAFETY: as above.
unsafe impl Sync for Piece<'_> {}

impl<'a> Piece<'a> {
    /// A row-major array whose `shape` counts its ghost cells. It starts at the field's first corner.
    pub fn new<T: Element>(values: &'a [T], shape: &[usize]) -> Self {
        Self::from_bytes(bytemuck::cast_slice(values), T::DTYPE, shape)
    }

    /// As [`Self::new`], for values of `dtype` in this machine's byte order, aligned or not.
    ///
    /// With [`Self::byte_strides`], this lends one member of an array of structs.
    pub fn from_bytes(bytes: &'a [u8], dtype: DType, shape: &[usize]) -> Self {
        // SAFETY: the length set here holds every read within the slice.
        Self {
            bytes: Some(bytes.len()),
            ..unsafe { Self::from_raw(bytes.as_ptr(), dtype, shape) }
        }
    }

    /// As [`Self::from_bytes`], where `first` points to the value whose indices are all 0.
    ///
    /// # Safety
    ///
    /// Every value that the shape and strides reach, ghosts aside, must be initialised, readable and
    /// unchanged for `'a`. Strides may be negative. A null pointer is refused, unless nothing is read.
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
        let size = self.dtype.size();
        let bytes = strides
            .iter()
            .map(|stride| stride.saturating_mul(size).try_into().unwrap_or(isize::MAX));
        self.byte_strides(&bytes.collect::<Vec<_>>())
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
        self.ghosts = Some((low.to_vec(), high.to_vec()));
        self
    }

    /// Sets the global indices of the first cell that is not a ghost.
    #[must_use]
    pub fn at(mut self, offset: &[usize]) -> Self {
        self.offset = Some(offset.to_vec());
        self
    }

    /// Says that this one-axis piece holds a value for each of `vertices`, in place of an offset and ghosts.
    #[must_use]
    pub fn vertices(mut self, vertices: &Vertices) -> Self {
        self.vertices = Some(vertices.clone());
        self
    }

    /// A packed copy of the piece's own values.
    pub fn to_array(&self) -> Result<Array> {
        let view = self.view()?;
        if view.region.is_empty() {
            Array::zeros(self.dtype, view.region)
        } else {
            Array::copy_of(&view, view.region, None)
        }
    }

    pub(crate) fn dtype(&self) -> DType {
        self.dtype
    }

    pub(crate) fn view(&self) -> Result<View<'a>> {
        let allocated = Region::whole(&self.shape)?;
        let strides = self.strides_that_fit(&allocated)?;
        let zeros = vec![0; self.shape.len()];
        let (low, high) = self
            .ghosts
            .as_ref()
            .map_or((&zeros, &zeros), |(low, high)| (low, high));
        let own = |axis: usize| {
            self.shape[axis]
                .checked_sub(*low.get(axis)?)?
                .checked_sub(*high.get(axis)?)
        };
        let own: Option<Vec<usize>> = (0..zeros.len()).map(own).collect();
        let fits = own.is_some() && low.len() == zeros.len() && high.len() == zeros.len();
        require!(
            fits,
            "ghost widths {low:?} and {high:?} do not fit a piece of shape {:?}",
            self.shape
        );
        let mut region = Region::new(
            self.offset.as_ref().unwrap_or(&zeros),
            &own.unwrap_or_default(),
        )?;
        if let Some(vertices) = &self.vertices {
            require!(
                self.ghosts.is_none() && region.start() == [0],
                "a piece on vertices has no ghost widths or offset"
            );
            let (shape, count) = (&self.shape, vertices.len());
            require!(
                shape == &[count],
                "a piece of shape {shape:?} does not fit its {count} vertices"
            );
            region = Region::whole(&[vertices.owned().len()])?;
        }
        require!(
            region.is_empty() || !self.first.is_null(),
            "the piece's pointer is null"
        );
        let skipped = low.iter().zip(&strides).fold(0isize, |sum, (&n, &s)| {
            sum.wrapping_add(s.wrapping_mul(n as isize))
        });
        let first = self.first.wrapping_offset(skipped);
        // SAFETY: `region` is what is left of the shape without ghosts, or the owned vertices of it.
        // `strides_that_fit` held the whole shape within the memory, or `from_raw`'s caller did.
        Ok(unsafe {
            View::new(
                first,
                self.dtype,
                region,
                padded(&strides, 0),
                self.vertices.clone(),
            )
        })
    }

    fn strides_that_fit(&self, allocated: &Region) -> Result<Vec<isize>> {
        let (shape, size) = (&self.shape, self.dtype.size());
        let stride = |faster: &[usize]| (faster.iter().product::<usize>() * size) as isize;
        let strides: Vec<isize> = match &self.order {
            Order::RowMajor => (0..shape.len())
                .map(|axis| stride(&shape[axis + 1..]))
                .collect(),
            Order::ColumnMajor => (0..shape.len())
                .map(|axis| stride(&shape[..axis]))
                .collect(),
            Order::ByteStrides(strides) => strides.clone(),
        };
        require!(
            strides.len() == shape.len(),
            "{} strides do not fit a piece of shape {shape:?}",
            strides.len()
        );
        if allocated.is_empty() {
            return Ok(strides);
        }
        let reaches = || {
            shape
                .iter()
                .zip(&strides)
                .map(|(&length, &stride)| (length as i128 - 1) * stride as i128)
        };
        let needed = reaches().map(i128::abs).sum::<i128>() + size as i128;
        let available = self.bytes.unwrap_or(isize::MAX as usize);
        require!(
            self.bytes.is_none() || reaches().all(|reach| reach >= 0),
            "a slice cannot have negative strides"
        );
        require!(
            needed <= available as i128,
            "a piece of shape {shape:?} does not fit its memory: it reaches {needed} bytes, and {available} were lent"
        );
        Ok(strides)
    }
}
