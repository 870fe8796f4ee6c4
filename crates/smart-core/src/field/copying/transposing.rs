//! Copies a box bit for bit where memory and the buffer have different fastest axes, as when a
//! Fortran array is read in row-major order.
//!
//! Value by value, such a copy would touch a new cache line at every step on one side or the other.
//! So it goes by *strips*. A strip is a few rows of the memory: as many as give each row of the
//! buffer one cache line. Within a strip, small squares are transposed in registers.

use std::marker::PhantomData;

use fearless_simd::{prelude::*, u8x16, u16x8, u32x4, u64x2};

use super::axis::{Axis, CACHE_LINE_BYTES};
use crate::field::placement::Placement;
use crate::region::MAX_AXES;
use crate::simd::fetch_address;
use crate::vectorized;

/// The side of a square. Memory limits the speed, so wider vectors would gain nothing.
const VECTOR_BYTES: usize = 16;
/// The most values in each row of a strip. Each goes to another row of the buffer, and perhaps to
/// another page, and the processor keeps the addresses of only so many pages at hand.
const LONGEST_STRIP: usize = 128;

/// A box of values in borrowed memory, and the loops that transpose it to its placement.
#[derive(Clone, Copy)]
pub(in crate::field) struct Transposition<'a> {
    first_source: *const u8,
    first_target: usize,
    value_bytes: usize,
    /// The axis on which values are side by side in memory.
    along: Axis,
    /// The axis on which they are side by side in the buffer.
    across: Axis,
    /// The other axes. The last has the shorter stride in memory.
    others: [Axis; MAX_AXES - 2],
    memory: PhantomData<&'a [u8]>,
}

/// Where a strip starts.
#[derive(Clone, Copy)]
struct Strip {
    source: *const u8,
    /// In bytes from the start of the buffer.
    target: usize,
}

impl Transposition<'_> {
    /// `None` if the copy is no transposition, or the box is too thin for strips.
    ///
    /// # Safety
    ///
    /// For every index of `shape`, `first` plus the indices times `byte_strides` must be
    /// `value_bytes` bytes that stay readable while the result lives.
    pub(in crate::field) unsafe fn new(
        first: *const u8,
        value_bytes: usize,
        shape: [usize; MAX_AXES],
        byte_strides: [isize; MAX_AXES],
        placement: Placement,
    ) -> Option<Self> {
        let mut axes = Axis::all(shape, byte_strides, placement);
        let along = axes.iter().position(|axis| {
            axis.source_stride == value_bytes as isize && axis.length * value_bytes >= VECTOR_BYTES
        })?;
        axes.swap(0, along);
        let across = axes[1..].iter().position(|axis| {
            axis.target_stride == 1 && axis.length * value_bytes >= CACHE_LINE_BYTES
        })?;
        axes.swap(1, 1 + across);
        let [along, across, mut others @ ..] = axes;
        others.sort_by_key(|axis| std::cmp::Reverse(axis.source_stride.unsigned_abs()));
        Some(Self {
            first_source: first,
            first_target: placement.first,
            value_bytes,
            along,
            across,
            others,
            memory: PhantomData,
        })
    }

    /// Copies the box to its placement in `out`.
    pub(in crate::field) fn copy(&self, out: &mut [u8]) {
        match self.value_bytes {
            1 => vectorized!(|simd| self.copy_strips::<_, 16>(simd, out)),
            2 => vectorized!(|simd| self.copy_strips::<_, 8>(simd, out)),
            4 => vectorized!(|simd| self.copy_strips::<_, 4>(simd, out)),
            8 => vectorized!(|simd| self.copy_strips::<_, 2>(simd, out)),
            other => unreachable!("no value has {other} bytes"),
        }
    }

    /// [`Self::copy`] for values of which `LANES` fill a vector.
    #[inline(always)]
    fn copy_strips<S: Simd, const LANES: usize>(&self, simd: S, out: &mut [u8]) {
        let [outer, inner] = self.others;
        let rows = CACHE_LINE_BYTES / self.value_bytes;
        let strips_in_row = self.along.length.div_ceil(LONGEST_STRIP);
        let length = self.along.length.div_ceil(strips_in_row);
        // Each strip is copied one turn late, so that the next can be asked for meanwhile.
        let mut waiting = None;
        for i in 0..outer.length {
            for column in starts(self.along.length, length) {
                for j in 0..inner.length {
                    for row in starts(self.across.length, rows) {
                        let next = self.strip_at([i, j, row, column]);
                        if let Some(strip) = waiting.replace(next) {
                            self.copy_strip::<S, LANES>(simd, strip, next, length, out);
                        }
                    }
                }
            }
        }
        if let Some(last) = waiting {
            self.copy_strip::<S, LANES>(simd, last, last, length, out);
        }
    }

    /// The strip that starts at these `indices` on the two other axes, `across` and `along`.
    #[inline(always)]
    fn strip_at(&self, indices: [usize; MAX_AXES]) -> Strip {
        let axes = [self.others[0], self.others[1], self.across, self.along];
        let mut source_offset = 0;
        let mut target = self.first_target;
        for (index, axis) in indices.into_iter().zip(axes) {
            source_offset += index as isize * axis.source_stride;
            target += index * axis.target_stride;
        }
        Strip {
            source: self.first_source.wrapping_offset(source_offset),
            target: target * self.value_bytes,
        }
    }

    /// Copies `strip`, whose rows have `length` values, and asks for the memory of `next`.
    #[inline(always)]
    fn copy_strip<S: Simd, const LANES: usize>(
        &self,
        simd: S,
        strip: Strip,
        next: Strip,
        length: usize,
        out: &mut [u8],
    ) {
        let value_bytes = VECTOR_BYTES / LANES;
        let source_stride = self.across.source_stride;
        let target_stride = self.along.target_stride * value_bytes;

        let rows = CACHE_LINE_BYTES / value_bytes;
        let fetch_of_next = |row: usize, byte: usize| {
            let first = next.source.wrapping_offset(row as isize * source_stride);
            fetch_address(first.wrapping_add(byte));
        };

        // A row that starts within a cache line may end in one more than the loop below asks for.
        for row in 0..rows {
            fetch_of_next(row, length * value_bytes - 1);
        }
        for column in starts(length, LANES) {
            // A strip has as many cache lines as columns. Asking for all at once would stall.
            for line in column..column + LANES {
                fetch_of_next(line % rows, line / rows * CACHE_LINE_BYTES);
            }
            let source = strip.source.wrapping_add(column * value_bytes);
            let mut squares = [[u8x16::splat(simd, 0); LANES]; CACHE_LINE_BYTES / VECTOR_BYTES];
            for (number, square) in squares.iter_mut().enumerate() {
                for (lane, vector) in square.iter_mut().enumerate() {
                    let row = (number * LANES + lane) as isize;
                    // SAFETY: `starts` keeps the strip within the box, and these `LANES` values
                    // within its row. They are side by side in memory.
                    let bytes = unsafe {
                        source
                            .offset(row * source_stride)
                            .cast::<[u8; VECTOR_BYTES]>()
                            .read()
                    };
                    *vector = u8x16::from_slice(simd, &bytes);
                }
                transpose(square);
            }
            for lane in 0..LANES {
                let offset = (column + lane) * target_stride;
                let line = &mut out[strip.target + offset..][..CACHE_LINE_BYTES];
                for (slots, square) in line.chunks_exact_mut(VECTOR_BYTES).zip(&squares) {
                    square[lane].store_slice(slots);
                }
            }
        }
    }
}

/// Where stretches of `length` start that cover `0..all`. The last starts early if it must: 10 is
/// covered by stretches of 4 from 0, 4 and 6.
#[inline(always)]
fn starts(all: usize, length: usize) -> impl Iterator<Item = usize> {
    (0..all.div_ceil(length)).map(move |number| (number * length).min(all - length))
}

/// Transposes a square of `LANES` values a side.
///
/// Interleaving the first half of the rows with the second moves one bit of each value's row number
/// to its column number, and one bit back. So a round for each bit swaps the two numbers.
#[inline(always)]
fn transpose<S: Simd, const LANES: usize>(square: &mut [u8x16<S>; LANES]) {
    for _ in 0..LANES.ilog2() {
        let before = *square;
        for pair in 0..LANES / 2 {
            let a = before[pair];
            let b = before[pair + LANES / 2];
            let (low, high) = match LANES {
                2 => interleave_as::<S, u64x2<S>>(a, b),
                4 => interleave_as::<S, u32x4<S>>(a, b),
                8 => interleave_as::<S, u16x8<S>>(a, b),
                _ => a.interleave(b),
            };
            square[2 * pair] = low;
            square[2 * pair + 1] = high;
        }
    }
}

/// Takes the values of `a` and `b` in turn, where a value is a lane of `V`.
#[inline(always)]
fn interleave_as<S: Simd, V>(a: u8x16<S>, b: u8x16<S>) -> (u8x16<S>, u8x16<S>)
where
    V: SimdBase<S, ByteVector = u8x16<S>>,
{
    let (low, high) = V::from_bytes(a).interleave(V::from_bytes(b));
    (low.to_bytes(), high.to_bytes())
}

#[cfg(test)]
mod tests {
    use crate::element::{DType, Element, Number};
    use crate::field::{Attributes, Placement, View};
    use crate::region::{MAX_AXES, Region};
    use crate::simd::InstructionSet;

    /// Reads all but the rim of an array of `shape` in every way, and compares with its indices.
    /// The axes vary in memory from the fastest to the slowest in this `order`.
    fn check<T: Element>(shape: [usize; MAX_AXES], order: [usize; MAX_AXES]) {
        let whole = Region::whole(&shape).unwrap();
        let part = Region::new(&[1; MAX_AXES], &shape.map(|length| length - 1)).unwrap();
        let mut strides = [0; MAX_AXES];
        let mut stride = 1;
        for axis in order {
            strides[axis] = stride;
            stride *= shape[axis];
        }
        // A prime, so that no two rows look alike.
        let value_at = |place| T::from_number(Number::Integer(place as i128 % 127)).unwrap();
        let memory: Vec<T> = (0..whole.len()).map(value_at).collect();
        let mut expected = Vec::new();
        for offset in 0..part.len() {
            let indices = part.position(offset).into_iter().zip(strides);
            expected.push(memory[indices.map(|(index, stride)| index * stride).sum::<usize>()]);
        }

        let byte_strides = strides.map(|stride| (stride * size_of::<T>()) as isize);
        // SAFETY: these strides pack `whole`, and `memory` has just as many values.
        let view =
            unsafe { View::new(memory.as_ptr().cast(), T::DTYPE, whole, byte_strides, None) };
        let packed = Placement::packed(&part);
        let mut copy = vec![T::zeroed(); part.len()];
        view.read_bytes(&part, bytemuck::cast_slice_mut(&mut copy), packed);
        assert!(copy == expected, "{:?} in {order:?}", T::DTYPE);

        for (width, fill) in [(1, None), (1, Some(7)), (2, None)] {
            let mut attributes = Attributes::default();
            attributes.fills.extend(fill.map(Number::Integer));
            let mut records = vec![-1.0; part.len() * width];
            view.read_values(
                &part,
                &attributes,
                &mut records,
                packed.interleaved(width - 1, width),
            );
            for (record, value) in records.chunks(width).zip(&expected) {
                let (found, others) = record.split_last().unwrap();
                if fill.is_some() && value.to_f64() == 7.0 {
                    assert!(found.is_nan());
                } else {
                    assert_eq!(*found, value.to_f64());
                }
                assert!(others.iter().all(|&other| other == -1.0));
            }
        }
    }

    #[test]
    fn every_type_is_read_in_row_major_order_from_any_other() {
        let cases = [
            ([132, 2, 5, 71], [0, 1, 2, 3]),
            ([3, 18, 4, 66], [1, 3, 0, 2]),
            ([2, 2, 66, 301], [2, 3, 1, 0]),
            ([4, 3, 3, 10], [0, 1, 2, 3]),
            ([3, 2, 40, 4], [2, 3, 0, 1]),
        ];
        for set in InstructionSet::available() {
            for (shape, order) in cases {
                for &dtype in DType::ALL {
                    set.force(|| crate::with_element!(dtype, T => check::<T>(shape, order)));
                }
            }
        }
    }
}
