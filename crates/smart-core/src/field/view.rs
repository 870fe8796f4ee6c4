//! Reads a checked piece. Every raw read of a simulation's memory is here or in `copying`.

use std::marker::PhantomData;

use super::attributes::Attributes;
use super::copying::{Rows, Transposition};
use super::placement::Placement;
use super::source::Output;
use super::vertices::Vertices;
use crate::element::{DType, Element};
use crate::error::Result;
use crate::order::{AxisOrder, Part};
use crate::region::{LAST_AXIS, MAX_AXES, Region};
use crate::scratch::Buffer;
use crate::{require, vectorized, with_element};

/// A source is asked for this many values at a time.
const COMPUTED_AT_ONCE: usize = 1 << 12;
/// Values that must be both transposed and converted wait in between in boxes of this many.
const TRANSPOSED_AT_ONCE: usize = 1 << 14;
/// The most values of such a box that are side by side in memory.
const TRANSPOSED_ROW: usize = 64;

/// Where the values of a computed view come from.
#[derive(Clone, Copy, Debug)]
struct Computed<'a> {
    output: Output<'a>,
    piece: usize,
}

/// The values of `region`, somewhere in borrowed memory, or computed as they are read.
#[derive(Clone, Debug)]
pub(crate) struct View<'a> {
    /// The value at the region's first corner. With `vertices`, that of the piece's first vertex.
    first: *const u8,
    pub(crate) dtype: DType,
    pub(crate) region: Region,
    /// The distance between neighbours on each axis, in bytes.
    strides: [isize; MAX_AXES],
    /// For a piece that is lent by vertex. `region` then counts the owned vertices alone.
    pub(crate) vertices: Option<Vertices>,
    /// The order in which the values are fastest to read.
    order: AxisOrder,
    /// If this is there, `first` and `strides` mean nothing.
    computed: Option<Computed<'a>>,
    memory: PhantomData<&'a [u8]>,
}

// SAFETY: a view stands for a shared borrow of plain numbers, or of a source, which is `Sync`.
unsafe impl Send for View<'_> {}
// SAFETY: as above.
unsafe impl Sync for View<'_> {}

impl<'a> View<'a> {
    /// # Safety
    ///
    /// For every index of `region`'s shape, `first` plus the indices times the byte `strides` must
    /// be a value of `dtype` that stays readable for `'a`. With `vertices`, the indices are the
    /// places of the owned ones.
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
            order: AxisOrder::of_memory(region.shape, strides),
            computed: None,
            memory: PhantomData,
        }
    }

    /// The values of `output` in `part`.
    pub(crate) fn computed(output: Output<'a>, part: &Part, vertices: Option<Vertices>) -> Self {
        Self {
            first: std::ptr::null(),
            dtype: DType::F64,
            region: part.region,
            strides: [0; MAX_AXES],
            vertices,
            order: part.order,
            computed: Some(Computed {
                output,
                piece: part.piece,
            }),
            memory: PhantomData,
        }
    }

    /// The view of `bytes`, which are the values of `part` in its order.
    fn of_bytes(bytes: &'a [u8], dtype: DType, part: &Part) -> Self {
        assert_eq!(bytes.len(), part.region.len() * dtype.size());
        let strides = part.order.strides(&part.region);
        let byte_strides = strides.map(|stride| (stride * dtype.size()) as isize);
        // SAFETY: these strides pack the region, and `bytes` has just as many values.
        unsafe { Self::new(bytes.as_ptr(), dtype, part.region, byte_strides, None) }
    }

    pub(crate) fn order(&self) -> AxisOrder {
        self.order
    }

    /// All of the view, in its own order, if it is this `piece` of its field.
    pub(crate) fn as_part(&self, piece: usize) -> Part {
        Part {
            piece,
            region: self.region,
            order: self.order,
        }
    }

    /// The same values, said to start elsewhere on their last axis.
    pub(super) fn moved_to(mut self, start: usize) -> Self {
        self.region.start[LAST_AXIS] = start;
        self
    }

    /// The same values with the numbers of `vertices`, none of which may be a ghost.
    pub(super) fn numbered(mut self, vertices: Option<Vertices>) -> Self {
        self.vertices = vertices;
        assert!(self.scattered_places().is_none());
        self
    }

    /// The same values of a view of one axis, in another `order` of all its places.
    pub(super) fn reordered(&self, order: &[usize]) -> Result<Self> {
        require!(
            self.computed.is_none(),
            "a computed field cannot be reordered"
        );
        let len = self.region.len();
        require!(
            self.region.axes() == 1 && order.len() == len,
            "an order of {} does not fit {:?}",
            order.len(),
            self.region
        );
        let vertices = match &self.vertices {
            Some(vertices) => vertices.clone(),
            // Each value keeps its index as its vertex number.
            None => {
                let indices: Vec<u64> = self.region.range(0).map(|index| index as u64).collect();
                Vertices::new(&indices, &vec![true; len])?
            }
        };
        Ok(Self {
            vertices: Some(vertices.reordered(order)),
            ..self.clone()
        })
    }

    /// The values of `part` in place, if they are aligned `T`s in its order with no gap.
    pub(crate) fn slice<T: Element>(&self, part: &Part) -> Option<&'a [T]> {
        if self.computed.is_some() || self.dtype != T::DTYPE {
            return None;
        }
        let first = self.corner(&part.region).cast::<T>();
        if !first.is_aligned() || !self.is_contiguous(part) {
            return None;
        }
        // SAFETY: `corner` checked that `part` is in the view, and its values are just these bytes.
        Some(unsafe { std::slice::from_raw_parts(first, part.region.len()) })
    }

    /// The rows of `part` in place and in its order, if each is aligned `T`s with no gap.
    pub(crate) fn rows<T: Element>(&self, part: &Part) -> Option<Vec<&'a [T]>> {
        if self.computed.is_some() || self.dtype != T::DTYPE || self.scattered_places().is_some() {
            return None;
        }
        let [outer, middle, inner, along_row] = part.order.axes();
        let shape = part.region.shape;
        let corner = self.corner(&part.region).cast::<T>();
        let keeps_alignment = |stride: &isize| stride % align_of::<T>() as isize == 0;
        if self.strides[along_row] != size_of::<T>() as isize
            || !corner.is_aligned()
            || !self.strides.iter().all(keeps_alignment)
        {
            return None;
        }
        let mut rows = Vec::with_capacity(part.region.len() / shape[along_row]);
        for i in 0..shape[outer] as isize {
            for j in 0..shape[middle] as isize {
                for k in 0..shape[inner] as isize {
                    let offset = i * self.strides[outer]
                        + j * self.strides[middle]
                        + k * self.strides[inner];
                    let first = corner.wrapping_byte_offset(offset);
                    // SAFETY: `corner` checked that `part` is in the view. This is one of its rows,
                    // whose values are aligned and side by side.
                    rows.push(unsafe { std::slice::from_raw_parts(first, shape[along_row]) });
                }
            }
        }
        Some(rows)
    }

    /// Copies `part` into `out` as `f64`, with NaN for fill values.
    pub(crate) fn read_values(
        &self,
        part: &Region,
        attributes: &Attributes,
        out: &mut [f64],
        placement: Placement,
    ) {
        if let Some(computed) = self.computed {
            return self.compute_in_boxes(computed, part, &mut |values| {
                let placement = placement.of_inner(part, &values.region);
                values.read_values(&values.region, &Attributes::default(), out, placement);
            });
        }
        let target_order =
            AxisOrder::of_memory(part.shape, placement.strides.map(|stride| stride as isize));
        let target = Part {
            piece: 0,
            region: *part,
            order: target_order,
        };
        // The placement may be interleaved, which no transposition writes to, so ask of a packed
        // one.
        if self
            .transposition(part, Placement::within_part(&target, part))
            .is_none()
        {
            return self.read_rows(part, attributes, out, placement);
        }
        let is_unchanged = self.dtype == DType::F64 && attributes.fills_as::<f64>().is_empty();
        if is_unchanged && let Some(transposition) = self.transposition(part, placement) {
            return transposition.copy(bytemuck::cast_slice_mut(out));
        }
        self.transpose_in_boxes(&target, &mut |values| {
            let placement = placement.of_inner(part, &values.region);
            values.read_rows(&values.region, attributes, out, placement);
        });
    }

    /// Copies `part` into `out` bit for bit. `placement` counts values, not bytes.
    pub(crate) fn read_bytes(&self, part: &Region, out: &mut [u8], placement: Placement) {
        if let Some(computed) = self.computed {
            return self.compute_in_boxes(computed, part, &mut |values| {
                let placement = placement.of_inner(part, &values.region);
                values.read_bytes(&values.region, out, placement);
            });
        }
        if let Some(transposition) = self.transposition(part, placement) {
            return transposition.copy(out);
        }
        match self.dtype.size() {
            1 => self.read(part, out.as_chunks_mut().0, placement, u8::to_ne_bytes),
            2 => self.read(part, out.as_chunks_mut().0, placement, u16::to_ne_bytes),
            4 => self.read(part, out.as_chunks_mut().0, placement, u32::to_ne_bytes),
            _ => self.read(part, out.as_chunks_mut().0, placement, u64::to_ne_bytes),
        }
    }

    /// Computes `region` a small box at a time, and lets `take` copy each. A missing value is NaN.
    fn compute_in_boxes(&self, computed: Computed, region: &Region, take: &mut dyn FnMut(&View)) {
        let mut buffer = Buffer::new(COMPUTED_AT_ONCE);
        let all = self.as_part(computed.piece).with_region(*region);
        for part in all.cut(COMPUTED_AT_ONCE) {
            let values = &mut buffer[..part.region.len()];
            computed.output.compute(&part, values);
            vectorized!(|_| make_missing_nan(values));
            take(&View::of_bytes(
                bytemuck::cast_slice(values),
                DType::F64,
                &part,
            ));
        }
    }

    /// The copy of `part` to `placement`, if the two have different fastest axes.
    fn transposition(&self, part: &Region, placement: Placement) -> Option<Transposition<'a>> {
        if self.scattered_places().is_some() {
            return None;
        }
        let corner = self.corner(part);
        // SAFETY: `corner` checked that `part` is in the view, whose values have this size.
        unsafe {
            Transposition::new(
                corner,
                self.dtype.size(),
                part.shape,
                self.strides,
                placement,
            )
        }
    }

    /// Brings `part` into its order a small box at a time, and lets `take` copy each.
    fn transpose_in_boxes(&self, part: &Part, take: &mut dyn FnMut(&View)) {
        let mut buffer = Buffer::<u8>::new(TRANSPOSED_AT_ONCE * self.dtype.size());
        // A box is a stretch of each of many rows of the memory.
        let along = self.order.axes()[LAST_AXIS];
        let mut row_starts = part.region;
        row_starts.shape[along] = 1;
        for skipped in (0..part.region.shape[along]).step_by(TRANSPOSED_ROW) {
            let length = TRANSPOSED_ROW.min(part.region.shape[along] - skipped);
            for mut small in part
                .with_region(row_starts)
                .cut(TRANSPOSED_AT_ONCE / length)
            {
                small.region.start[along] += skipped;
                small.region.shape[along] = length;
                let bytes = &mut buffer[..small.region.len() * self.dtype.size()];
                let placement = Placement::within_part(&small, &small.region);
                self.read_bytes(&small.region, bytes, placement);
                take(&View::of_bytes(bytes, self.dtype, &small));
            }
        }
    }

    /// [`Self::read_values`] row by row.
    fn read_rows(
        &self,
        part: &Region,
        attributes: &Attributes,
        out: &mut [f64],
        placement: Placement,
    ) {
        with_element!(self.dtype, T => self.read_widened::<T>(part, attributes, out, placement));
    }

    /// [`Self::read_rows`] for a view of `T`s.
    fn read_widened<T: Element>(
        &self,
        part: &Region,
        attributes: &Attributes,
        out: &mut [f64],
        placement: Placement,
    ) {
        let fills = attributes.fills_as::<T>();
        if fills.is_empty() {
            self.read(part, out, placement, T::to_f64);
            return;
        }
        // Repeating the fills up to a fixed number lets the comparisons run in vectors.
        let fills: Fills<T> = std::array::from_fn(|index| fills[index % fills.len()]);
        self.read(
            part,
            out,
            placement,
            #[inline(always)]
            move |value| widen_unless_fill(value, fills),
        );
    }

    /// Puts `convert(value)` in `out` for each value of `part`. `T` is as large as a value.
    fn read<T: Element, U>(
        &self,
        part: &Region,
        out: &mut [U],
        placement: Placement,
        convert: impl Fn(T) -> U + Copy,
    ) {
        assert_eq!(size_of::<T>(), self.dtype.size());
        let corner = self.corner(part);
        let Some(places) = self.scattered_places() else {
            // SAFETY: `corner` checked that `part` is in the view, whose values have `T`'s size.
            let rows = unsafe { Rows::<T>::new(corner, part.shape, self.strides, placement) };
            vectorized!(|_| rows.copy_rows(out, convert));
            return;
        };
        let skipped = part.start[LAST_AXIS] - self.region.start[LAST_AXIS];
        let places = &places[skipped..][..part.len()];
        let slots = out[placement.first..].iter_mut();
        for (slot, &place) in slots.step_by(placement.strides[LAST_AXIS]).zip(places) {
            let offset = place as isize * self.strides[LAST_AXIS];
            // SAFETY: the view was made for the places of the owned vertices.
            let value = unsafe { self.first.offset(offset).cast::<T>().read_unaligned() };
            *slot = convert(value);
        }
    }

    /// The place in memory of each owned vertex, unless they are simply all places in order.
    fn scattered_places(&self) -> Option<&[usize]> {
        match &self.vertices {
            Some(vertices) if vertices.is_scattered() => Some(vertices.owned_places()),
            _ => None,
        }
    }

    /// Whether the values of `part` lie in its order with no gap.
    fn is_contiguous(&self, part: &Part) -> bool {
        let packed_strides = part.order.strides(&part.region);
        // The stride of an axis of length 1 is never used.
        let is_packed = |axis: usize| {
            let packed_bytes = packed_strides[axis] * self.dtype.size();
            part.region.shape[axis] == 1 || self.strides[axis] == packed_bytes as isize
        };
        self.scattered_places().is_none() && (0..MAX_AXES).all(is_packed)
    }

    /// The address of the first corner of `part`. Panics unless `part` has values, all in the view.
    fn corner(&self, part: &Region) -> *const u8 {
        assert!(self.computed.is_none(), "a computed view has no memory");
        assert!(
            !part.is_empty() && self.region.covers(part),
            "{part:?} is not in {:?}",
            self.region
        );
        let mut offset = 0;
        for axis in 0..MAX_AXES {
            let skipped = part.start[axis] - self.region.start[axis];
            offset += skipped as isize * self.strides[axis];
        }
        self.first.wrapping_offset(offset)
    }
}

#[inline(always)]
fn make_missing_nan(values: &mut [f64]) {
    for value in values {
        *value = if value.is_finite() { *value } else { f64::NAN };
    }
}

type Fills<T> = [T; Attributes::MAX_FILLS];

/// `value` as `f64`, or NaN if it is one of `fills`.
#[inline(always)]
fn widen_unless_fill<T: Element>(value: T, fills: Fills<T>) -> f64 {
    // Each fill makes a choice of its own. Given one test of all fills, the compiler would put the
    // fills in a vector, and take the values one by one.
    let mut widened = value.to_f64();
    for fill in fills {
        widened = if fill == value { f64::NAN } else { widened };
    }
    widened
}
