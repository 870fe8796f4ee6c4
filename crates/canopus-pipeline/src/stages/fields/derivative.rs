//! Derivatives along an axis, as `numpy.gradient` takes them.
//!
//! Inside the field a derivative is that of the parabola through a value and its two neighbours,
//! which for even spacing is `(after - before) / 2h`. At the two ends it is the slope to the one
//! neighbour.

use std::ops::Range;

use smart_core::{Part, vectorized};

use super::geometry::Axis;

/// `part` with one more value on both sides of `axis`, as far as the field goes.
pub(super) fn with_neighbours(part: &Part, axis: &Axis) -> Part {
    let own = part.region.range(axis.number);
    let widened = own.start.saturating_sub(1)..axis.len().min(own.end + 1);
    part.with_region(part.region.with_range(axis.number, widened))
}

/// Fills `out` with the derivative in `part`, from the `values` of [`with_neighbours`].
pub(super) fn differentiate(axis: &Axis, part: &Part, values: &[f64], out: &mut [f64]) {
    let stencil = Stencil {
        axis,
        own: part.region.range(axis.number),
        held: with_neighbours(part, axis).region.range(axis.number),
        stride: part.stride(axis.number),
    };
    vectorized!(|_| stencil.differentiate_lines(values, out));
}

/// A box seen as *lines* along the axis. At each index of a line lie `stride` consecutive values.
struct Stencil<'a> {
    axis: &'a Axis<'a>,
    /// The indices whose derivatives are wanted.
    own: Range<usize>,
    /// The indices whose values are there.
    held: Range<usize>,
    stride: usize,
}

impl Stencil<'_> {
    #[inline(always)]
    fn differentiate_lines(&self, values: &[f64], out: &mut [f64]) {
        let last = self.axis.len() - 1;
        let inside = self.own.start.max(1)..self.own.end.min(last);
        let lines = values.chunks_exact(self.held.len() * self.stride);
        for (line, out) in lines.zip(out.chunks_exact_mut(self.own.len() * self.stride)) {
            if self.own.start == 0 {
                self.slope(0, 1, line, self.slots(out, 0..1));
            }
            if self.own.end > last {
                self.slope(last - 1, last, line, self.slots(out, last..last + 1));
            }
            match self.axis.even_spacing() {
                _ if inside.is_empty() => {}
                Some(spacing) => {
                    let before = self.from(line, inside.start - 1);
                    let after = self.from(line, inside.start + 1);
                    let out = self.slots(out, inside.clone());
                    difference(before, after, 2.0 * spacing, out);
                }
                None => {
                    for index in inside.clone() {
                        self.parabola(index, line, self.slots(out, index..index + 1));
                    }
                }
            }
        }
    }

    /// The slope between the neighbours `before` and `after`.
    #[inline(always)]
    fn slope(&self, before: usize, after: usize, line: &[f64], out: &mut [f64]) {
        let distance = match self.axis.even_spacing() {
            Some(spacing) => spacing,
            None => self.axis.position(after) - self.axis.position(before),
        };
        difference(
            self.from(line, before),
            self.from(line, after),
            distance,
            out,
        );
    }

    /// The slope at `index` of the parabola through it and its neighbours, at any distances.
    #[inline(always)]
    fn parabola(&self, index: usize, line: &[f64], out: &mut [f64]) {
        let back = self.axis.position(index) - self.axis.position(index - 1);
        let forth = self.axis.position(index + 1) - self.axis.position(index);
        let before = self.from(line, index - 1);
        let after = self.from(line, index + 1);
        if back == forth {
            // The value itself has no weight here, so it may be missing.
            return difference(before, after, 2.0 * back, out);
        }
        let of_before = -forth / (back * (back + forth));
        let of_here = (forth - back) / (back * forth);
        let of_after = back / (forth * (back + forth));
        let neighbours = before.iter().zip(after);
        for ((out, here), (before, after)) in
            out.iter_mut().zip(self.from(line, index)).zip(neighbours)
        {
            *out = of_before * before + of_here * here + of_after * after;
        }
    }

    /// The values of `line` from `index` on.
    #[inline(always)]
    fn from<'v>(&self, line: &'v [f64], index: usize) -> &'v [f64] {
        &line[(index - self.held.start) * self.stride..]
    }

    /// Where the derivatives at `indices` go in a line of the output.
    #[inline(always)]
    fn slots<'o>(&self, line: &'o mut [f64], indices: Range<usize>) -> &'o mut [f64] {
        let first = (indices.start - self.own.start) * self.stride;
        &mut line[first..][..indices.len() * self.stride]
    }
}

#[inline(always)]
fn difference(before: &[f64], after: &[f64], distance: f64, out: &mut [f64]) {
    for (out, (before, after)) in out.iter_mut().zip(before.iter().zip(after)) {
        *out = (after - before) / distance;
    }
}
