//! Reads a checked piece. Every raw read of a simulation's memory is in this file.

use std::marker::PhantomData;

use super::{Attributes, Vertices};
use crate::simd::fetch_address;
use crate::{DType, Element, MAX_AXES, Region, vectorized, with_element};

/// Where a box of values goes in a buffer.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub(crate) first: usize,
    pub(crate) strides: [usize; MAX_AXES],
}

impl Placement {
    /// The place of `part` in a row-major buffer that holds nothing else.
    pub(crate) fn packed(part: &Region) -> Self {
        Self::within(part, part)
    }

    /// The place of `part` in a row-major buffer that holds `whole`.
    pub(crate) fn within(whole: &Region, part: &Region) -> Self {
        Self {
            first: whole.offset_of(part),
            strides: whole.strides(),
        }
    }

    /// The same place in a buffer of records of `width` values, as member `member`.
    pub(crate) fn interleaved(self, member: usize, width: usize) -> Self {
        Self {
            first: self.first * width + member,
            strides: self.strides.map(|stride| stride * width),
        }
    }
}

/// The values of `region`, somewhere in borrowed memory.
#[derive(Clone, Debug)]
pub(crate) struct View<'a> {
    first: *const u8,
    pub(crate) dtype: DType,
    pub(crate) region: Region,
    strides: [isize; MAX_AXES],
    pub(crate) vertices: Option<Vertices>,
    memory: PhantomData<&'a [u8]>,
}

// SAFETY: a view stands for a shared borrow of plain numbers.
unsafe impl Send for View<'_> {}
// SAFETY: as above.
unsafe impl Sync for View<'_> {}

impl<'a> View<'a> {
    /// # Safety
    ///
    /// For every index of `region`'s shape, `first` plus the indices times the byte `strides` must be
    /// a value of `dtype` that stays readable for `'a`. With `vertices`, the indices are the owned ones.
    pub(super) unsafe fn new(
        first: *const u8,
        dtype: DType,
        region: Region,
        strides: [isize; MAX_AXES],
        vertices: Option<Vertices>,
    ) -> Self {
        Self {
            first,
            dtype,
            region,
            strides,
            vertices,
            memory: PhantomData,
        }
    }

    /// The same values, said to start elsewhere on their last axis.
    pub(super) fn moved_to(mut self, start: usize) -> Self {
        self.region.start[MAX_AXES - 1] = start;
        self
    }

    /// The same values with the numbers of `vertices`, none of which may be a ghost.
    pub(super) fn numbered(mut self, vertices: Option<Vertices>) -> Self {
        self.vertices = vertices;
        assert!(self.scattered().is_none());
        self
    }

    /// The same values of a view of one axis, in another `order` of all its places.
    pub(super) fn reordered(&self, order: &[usize]) -> crate::Result<Self> {
        let (len, start) = (self.region.len(), self.region.start[MAX_AXES - 1] as u64);
        crate::require!(
            self.region.axes() == 1 && order.len() == len,
            "an order of {} does not fit {:?}",
            order.len(),
            self.region
        );
        let counted = || {
            Vertices::new(
                &(start..start + len as u64).collect::<Vec<_>>(),
                &vec![true; len],
            )
        };
        Ok(Self {
            vertices: Some(
                self.vertices
                    .clone()
                    .map_or_else(counted, Ok)?
                    .reordered(order),
            ),
            ..self.clone()
        })
    }

    /// The values of `part` as they lie, if they are aligned `T`s in row-major order with no gap.
    pub(crate) fn slice<T: Element>(&self, part: &Region) -> Option<&'a [T]> {
        let packed = part
            .strides()
            .map(|stride| (stride * size_of::<T>()) as isize);
        let in_order =
            (0..MAX_AXES).all(|axis| part.shape[axis] == 1 || self.strides[axis] == packed[axis]);
        let first = self.corner(part).cast::<T>();
        let usable =
            self.dtype == T::DTYPE && self.scattered().is_none() && in_order && first.is_aligned();
        // SAFETY: `corner` checked that `part` is in the view, and its values are just these bytes.
        usable.then(|| unsafe { std::slice::from_raw_parts(first, part.len()) })
    }

    /// Copies `part` into `out` as `f64`, with NaN for fill values.
    pub(crate) fn read_values(
        &self,
        part: &Region,
        attributes: &Attributes,
        out: &mut [f64],
        to: Placement,
    ) {
        with_element!(self.dtype, T => {
            let fills = attributes.fills_as::<T>();
            if fills.is_empty() {
                return self.read(part, out, to, T::to_f64);
            }
            let fills: [T; Attributes::MAX_FILLS] = std::array::from_fn(|i| fills[i % fills.len()]);
            self.read(part, out, to, |value: T| {
                if fills.iter().fold(false, |any, &fill| any | (fill == value)) { f64::NAN } else { value.to_f64() }
            });
        });
    }

    /// Copies `part` into `out` bit for bit.
    pub(crate) fn read_bytes(&self, part: &Region, out: &mut [u8], to: Placement) {
        match self.dtype.size() {
            1 => self.read(part, out.as_chunks_mut().0, to, u8::to_ne_bytes),
            2 => self.read(part, out.as_chunks_mut().0, to, u16::to_ne_bytes),
            4 => self.read(part, out.as_chunks_mut().0, to, u32::to_ne_bytes),
            _ => self.read(part, out.as_chunks_mut().0, to, u64::to_ne_bytes),
        }
    }

    fn scattered(&self) -> Option<&[usize]> {
        self.vertices
            .as_ref()
            .filter(|all| all.is_scattered())
            .map(Vertices::owned)
    }

    fn corner(&self, part: &Region) -> *const u8 {
        assert!(
            !part.is_empty() && self.region.covers(part),
            "{part:?} is not in {:?}",
            self.region
        );
        let skipped = (0..MAX_AXES)
            .map(|axis| (part.start[axis] - self.region.start[axis]) as isize * self.strides[axis]);
        self.first.wrapping_offset(skipped.sum())
    }

    fn read<T: Element, U>(
        &self,
        part: &Region,
        out: &mut [U],
        to: Placement,
        convert: impl Fn(T) -> U,
    ) {
        const LAST: usize = MAX_AXES - 1;
        assert_eq!(size_of::<T>(), self.dtype.size());
        let corner = self.corner(part);
        if let Some(owned) = self.scattered() {
            let owned = &owned[part.start[LAST] - self.region.start[LAST]..][..part.len()];
            for (slot, &vertex) in out[to.first..]
                .iter_mut()
                .step_by(to.strides[LAST])
                .zip(owned)
            {
                // SAFETY: the view was made for the owned vertices.
                *slot = convert(unsafe {
                    self.first
                        .offset(vertex as isize * self.strides[LAST])
                        .cast::<T>()
                        .read_unaligned()
                });
            }
            return;
        }
        // The innermost loop follows memory, so that a column-major piece uses each cache line whole.
        let fastest = (0..MAX_AXES)
            .rev()
            .filter(|&axis| part.shape[axis] > 1)
            .min_by_key(|&axis| self.strides[axis].abs());
        let mut order = [0, 1, 2, 3];
        order[fastest.unwrap_or(LAST)..].rotate_left(1);
        let (mut shape, from, into) = (
            order.map(|a| part.shape[a]),
            order.map(|a| self.strides[a]),
            order.map(|a| to.strides[a]),
        );
        // Rows that follow one another on both sides are one row.
        for axis in (0..LAST).rev() {
            if from[axis] != from[LAST].wrapping_mul(shape[LAST] as isize)
                || into[axis] != into[LAST] * shape[LAST]
            {
                break;
            }
            shape[LAST] *= std::mem::replace(&mut shape[axis], 1);
        }
        // Processors stop fetching ahead at a page's end, and do not foresee the next of short rows.
        let ahead = if shape[LAST] * size_of::<T>() > 2048 {
            2048
        } else {
            from[2].wrapping_mul(8)
        };
        vectorized!(_ => for i in 0..shape[0] {
            for j in 0..shape[1] {
                for k in 0..shape[2] {
                    let row = corner.wrapping_offset(i as isize * from[0] + j as isize * from[1] + k as isize * from[2]);
                    let out = &mut out[to.first + i * into[0] + j * into[1] + k * into[2]..];
                    // SAFETY: `corner` checked that `part` is in the view, and this is one row of it.
                    unsafe { read_row((row, from[LAST]), shape[LAST], ahead, (out, into[LAST]), &convert) };
                }
            }
        });
    }
}

/// Also asks for the memory that lies `ahead` bytes past the row's.
///
/// # Safety
///
/// There must be `count` readable values of `T`, `stride` bytes apart, from `row` on.
#[inline(always)]
unsafe fn read_row<T, U>(
    (row, stride): (*const u8, isize),
    count: usize,
    ahead: isize,
    (out, step): (&mut [U], usize),
    convert: impl Fn(T) -> U,
) {
    const CHUNK: usize = 32;
    if stride == size_of::<T>() as isize && step == 1 {
        let (chunks, rest) = out[..count].as_chunks_mut::<CHUNK>();
        let mut next = row.cast::<T>();
        for chunk in chunks {
            for line in (0..CHUNK * size_of::<T>()).step_by(64) {
                fetch_address(next.cast::<u8>().wrapping_offset(ahead).wrapping_add(line));
            }
            // SAFETY: `out` was cut to `count` slots, and `next` has moved on by one value for each so far.
            let values = unsafe { next.cast::<[T; CHUNK]>().read_unaligned() };
            chunk
                .iter_mut()
                .zip(values)
                .for_each(|(slot, value)| *slot = convert(value));
            next = next.wrapping_add(CHUNK);
        }
        for (index, slot) in rest.iter_mut().enumerate() {
            // SAFETY: as above.
            *slot = convert(unsafe { next.add(index).read_unaligned() });
        }
    } else {
        for index in 0..count {
            // SAFETY: `index` is below `count`.
            out[index * step] = convert(unsafe {
                row.offset(index as isize * stride)
                    .cast::<T>()
                    .read_unaligned()
            });
        }
    }
}
