//! Copies a box row by row, and converts its values on the way.

use std::marker::PhantomData;

use super::axis::{Axis, CACHE_LINE_BYTES};
use crate::element::Element;
use crate::field::placement::Placement;
use crate::region::{LAST_AXIS, MAX_AXES};
use crate::simd::fetch_address;

/// How far ahead memory is asked for within a long row.
const PREFETCH_BYTES: usize = 2048;
/// How far ahead memory is asked for among short rows.
const PREFETCH_ROWS: isize = 8;
/// A packed row is converted this many values at a time, which the compiler does in vectors.
const CHUNK: usize = 32;

/// A box of `T`s in borrowed memory, arranged as rows that are quick to copy to their placement.
#[derive(Clone, Copy)]
pub(in crate::field) struct Rows<'a, T> {
    first_source: *const u8,
    first_target: usize,
    /// The loops from the outermost to the innermost, which goes along a row.
    axes: [Axis; MAX_AXES],
    /// While a value is read, the memory this many bytes past it is asked for.
    prefetch_distance: isize,
    memory: PhantomData<&'a [T]>,
}

impl<T: Element> Rows<'_, T> {
    /// # Safety
    ///
    /// For every index of `shape`, `first` plus the indices times `byte_strides` must be a `T`,
    /// aligned or not, that stays readable while the result lives.
    pub(in crate::field) unsafe fn new(
        first: *const u8,
        shape: [usize; MAX_AXES],
        byte_strides: [isize; MAX_AXES],
        placement: Placement,
    ) -> Self {
        let mut axes = Axis::all(shape, byte_strides, placement);
        put_fastest_last(&mut axes);
        join_adjacent_rows(&mut axes);
        // Processors stop fetching ahead at a page's end, and do not foresee where the next of many
        // short rows starts.
        let prefetch_distance = if axes[LAST_AXIS].length * size_of::<T>() > PREFETCH_BYTES {
            PREFETCH_BYTES as isize
        } else {
            axes[LAST_AXIS - 1]
                .source_stride
                .wrapping_mul(PREFETCH_ROWS)
        };
        Self {
            first_source: first,
            first_target: placement.first,
            axes,
            prefetch_distance,
            memory: PhantomData,
        }
    }

    /// Puts `convert(value)` in `out` for each value of the box.
    #[inline(always)]
    pub(in crate::field) fn copy_rows<U>(self, out: &mut [U], convert: impl Fn(T) -> U) {
        let [outer, middle, inner, row] = self.axes;
        let is_packed = row.source_stride == size_of::<T>() as isize && row.target_stride == 1;
        for i in 0..outer.length {
            for j in 0..middle.length {
                for k in 0..inner.length {
                    let source_offset = i as isize * outer.source_stride
                        + j as isize * middle.source_stride
                        + k as isize * inner.source_stride;
                    let target_offset = i * outer.target_stride
                        + j * middle.target_stride
                        + k * inner.target_stride;
                    let source = self.first_source.wrapping_offset(source_offset);
                    let target = &mut out[self.first_target + target_offset..];
                    if is_packed {
                        let target = &mut target[..row.length];
                        // SAFETY: this is a row of the box, with its values side by side.
                        unsafe { copy_packed(source, target, self.prefetch_distance, &convert) };
                    } else {
                        // SAFETY: this is a row of the box.
                        unsafe { copy_strided(source, target, row, &convert) };
                    }
                }
            }
        }
    }
}

/// Makes the axis whose values are closest in memory the innermost loop, so that a column-major
/// piece uses each cache line whole. Of two that tie, the later stays inside.
fn put_fastest_last(axes: &mut [Axis; MAX_AXES]) {
    let candidates = (0..MAX_AXES).rev().filter(|&axis| axes[axis].length > 1);
    if let Some(fastest) = candidates.min_by_key(|&axis| axes[axis].source_stride.abs()) {
        axes[fastest..].rotate_left(1);
    }
}

/// Makes one row of rows that follow one another both in memory and in the buffer. A packed box of
/// 10 × 20 × 30 becomes 1 × 1 × 6000.
fn join_adjacent_rows(axes: &mut [Axis; MAX_AXES]) {
    let [outer_axes @ .., row] = axes;
    for axis in outer_axes.iter_mut().rev() {
        let source_row_end = row.source_stride.wrapping_mul(row.length as isize);
        let target_row_end = row.target_stride * row.length;
        if axis.source_stride != source_row_end || axis.target_stride != target_row_end {
            break;
        }
        row.length *= axis.length;
        axis.length = 1;
    }
}

/// Fills `target` from consecutive values.
///
/// # Safety
///
/// There must be `target.len()` readable values of `T` from `source` on.
#[inline(always)]
unsafe fn copy_packed<T, U>(
    source: *const u8,
    target: &mut [U],
    prefetch_distance: isize,
    convert: impl Fn(T) -> U,
) {
    let (chunks, rest) = target.as_chunks_mut::<CHUNK>();
    let mut next = source.cast::<T>();
    for chunk in chunks {
        let ahead = next.cast::<u8>().wrapping_offset(prefetch_distance);
        for line in (0..CHUNK * size_of::<T>()).step_by(CACHE_LINE_BYTES) {
            fetch_address(ahead.wrapping_add(line));
        }
        // SAFETY: `next` has moved on by one value for each slot so far, and a chunk more is left.
        let values = unsafe { next.cast::<[T; CHUNK]>().read_unaligned() };
        for (slot, value) in chunk.iter_mut().zip(values) {
            *slot = convert(value);
        }
        next = next.wrapping_add(CHUNK);
    }
    for (index, slot) in rest.iter_mut().enumerate() {
        // SAFETY: there is a value from `next` on for each slot of `rest`.
        let value = unsafe { next.add(index).read_unaligned() };
        *slot = convert(value);
    }
}

/// Copies one `row`, whatever its strides.
///
/// # Safety
///
/// There must be `row.length` readable values of `T` from `source` on, at the row's stride.
#[inline(always)]
unsafe fn copy_strided<T, U>(
    source: *const u8,
    target: &mut [U],
    row: Axis,
    convert: impl Fn(T) -> U,
) {
    for index in 0..row.length {
        let offset = index as isize * row.source_stride;
        // SAFETY: `index` is below the row's length.
        let value = unsafe { source.offset(offset).cast::<T>().read_unaligned() };
        target[index * row.target_stride] = convert(value);
    }
}
