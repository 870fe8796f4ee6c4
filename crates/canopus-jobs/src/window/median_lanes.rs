//! The moving median's vector kernel, which runs a comparison network in 32 lanes at once.
//!
//! The lines of a run are cut into *stretches* of consecutive windows, and each lane works through
//! one stretch. The values of 32 stretches are gathered into rows, so that row `i` holds value `i`
//! of each. The network turns those into rows of medians, which are scattered to the outputs.

use fearless_simd::{f64x8, prelude::*};
use smart_core::simd::fetch;

use super::lines::{Offsets, Slabs};
use super::median_network::Network;
use crate::lanes::{LANES, transposed};

/// The most windows in a stretch.
const LONGEST_STRETCH: usize = 256;
/// The vectors in a row. The processor works on them side by side.
const VECTORS: usize = 4;
const ROW_LANES: usize = VECTORS * LANES;

/// One value of each of 32 stretches.
type Row<S> = [f64x8<S>; VECTORS];

/// Fills `out` with the medians of the windows of a run's `values`.
#[inline(always)]
pub(super) fn medians_by_network<S: Simd>(
    simd: S,
    network: &Network,
    values: &[f64],
    slabs: &Slabs,
    out: &mut [f64],
) {
    let stretches = Stretches::new(slabs);
    let stride = slabs.row_len;
    let overlap = 2 * slabs.margin;
    // The network does a whole group of windows at a time, so there may be a few spare rows.
    let group = network.medians.len();
    let median_rows = stretches.length.next_multiple_of(group);

    let zeros = [f64x8::splat(simd, 0.0); VECTORS];
    let mut inputs = vec![zeros; median_rows + overlap];
    let mut medians = vec![zeros; median_rows];
    let mut slots = vec![zeros; network.slots];
    for first_stretch in (0..stretches.count).step_by(ROW_LANES) {
        // Lanes beyond the last stretch repeat it.
        let starts: [Offsets; ROW_LANES] = std::array::from_fn(|lane| {
            stretches.start((first_stretch + lane).min(stretches.count - 1))
        });
        let (starts_by_vector, _) = starts.as_chunks::<LANES>();

        for (vector, starts) in starts_by_vector.iter().enumerate() {
            let starts = starts.map(|start| start.input);
            let rows = &mut inputs[..stretches.length + overlap];
            gather(simd, values, starts, stride, rows, vector);
        }

        let next_values = starts[ROW_LANES - 1].input + stretches.length;
        for (row, medians) in (0..).step_by(group).zip(medians.chunks_exact_mut(group)) {
            // The next stretches are prefetched a little at a time, while these are worked on.
            for cache_line in row * VECTORS..(row + group) * VECTORS {
                fetch(values, next_values + cache_line * LANES);
            }
            let inputs = &inputs[row..][..network.inputs];
            medians_of_group(simd, network, inputs, &mut slots, medians);
        }

        for (vector, starts) in starts_by_vector.iter().enumerate() {
            let starts = starts.map(|start| start.output);
            scatter(&medians[..stretches.length], vector, starts, stride, out);
        }
    }
}

/// The lines of a run, cut into stretches of one length.
///
/// A line's last stretch starts early if it must: 301 windows become `0..151` and `150..301`.
struct Stretches<'a> {
    slabs: &'a Slabs,
    /// The number of windows in each.
    length: usize,
    /// The number of stretches in all lines.
    count: usize,
}

impl<'a> Stretches<'a> {
    #[inline(always)]
    fn new(slabs: &'a Slabs) -> Self {
        let fewest_per_line = slabs.rows.div_ceil(LONGEST_STRETCH);
        let length = slabs.rows.div_ceil(fewest_per_line);
        Self {
            slabs,
            length,
            count: slabs.rows.div_ceil(length) * slabs.line_count(),
        }
    }

    /// Where stretch `number` starts. The first stretches of all lines come first.
    #[inline(always)]
    fn start(&self, number: usize) -> Offsets {
        let lines = self.slabs.line_count();
        let last_start = self.slabs.rows - self.length;
        let row = (number / lines * self.length).min(last_start);
        self.slabs.offsets(number % lines, row)
    }
}

/// Where blocks of eight of `count` rows start. The last may overlap the one before.
#[inline(always)]
fn block_starts(count: usize) -> impl Iterator<Item = usize> {
    (0..count)
        .step_by(LANES)
        .map(move |row| row.min(count - LANES))
}

/// Reads eight stretches: lane `l` of `rows[i][vector]` gets `values[starts[l] + i * stride]`.
#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    values: &[f64],
    starts: [usize; LANES],
    stride: usize,
    rows: &mut [Row<S>],
    vector: usize,
) {
    if stride == 1 && rows.len() >= LANES {
        // Each stretch is contiguous, so load eight values of each, and transpose them.
        for first_row in block_starts(rows.len()) {
            let mut block = [rows[0][0]; LANES];
            for (lanes, start) in block.iter_mut().zip(starts) {
                *lanes = f64x8::from_slice(simd, &values[start + first_row..][..LANES]);
            }
            for (row, lanes) in rows[first_row..][..LANES].iter_mut().zip(transposed(block)) {
                row[vector] = lanes;
            }
        }
        return;
    }
    let are_side_by_side = starts.is_sorted_by(|a, b| a + 1 == *b);
    for (at, row) in (0..).step_by(stride).zip(rows) {
        row[vector] = if are_side_by_side {
            f64x8::from_slice(simd, &values[starts[0] + at..][..LANES])
        } else {
            f64x8::from_fn(
                simd,
                #[inline(always)]
                |lane| values[starts[lane] + at],
            )
        };
    }
}

/// Writes eight stretches: `out[starts[l] + i * stride]` gets lane `l` of `rows[i][vector]`.
#[inline(always)]
fn scatter<S: Simd>(
    rows: &[Row<S>],
    vector: usize,
    starts: [usize; LANES],
    stride: usize,
    out: &mut [f64],
) {
    if stride == 1 && rows.len() >= LANES {
        for first_row in block_starts(rows.len()) {
            let mut block = [rows[0][0]; LANES];
            for (lanes, row) in block.iter_mut().zip(&rows[first_row..][..LANES]) {
                *lanes = row[vector];
            }
            for (lanes, start) in transposed(block).into_iter().zip(starts) {
                lanes.store_slice(&mut out[start + first_row..][..LANES]);
            }
        }
        return;
    }
    for (at, row) in (0..).step_by(stride).zip(rows) {
        for (&median, start) in row[vector].as_array().iter().zip(starts) {
            out[start + at] = median;
        }
    }
}

/// Finds the `medians` of one group of windows from its `inputs`. The network works in `slots`.
#[inline(always)]
fn medians_of_group<S: Simd>(
    simd: S,
    network: &Network,
    inputs: &[Row<S>],
    slots: &mut [Row<S>],
    medians: &mut [Row<S>],
) {
    // The sums of the inputs are finite only if none is missing.
    let mut sums = [f64x8::splat(simd, 0.0); VECTORS];
    for (slot, input) in slots.iter_mut().zip(inputs) {
        *slot = *input;
        for (sum, &input) in sums.iter_mut().zip(input) {
            *sum += input;
        }
    }
    let are_present = sums.iter().all(
        #[inline(always)]
        |sum| sum.is_finite().all_true(),
    );
    if !are_present {
        medians_with_missing(simd, network, inputs, slots, medians);
        return;
    }

    network.run(slots);
    for (median, &slot) in medians.iter_mut().zip(&network.medians) {
        for (median, &found) in median.iter_mut().zip(&slots[slot]) {
            // Adding zero makes -0 into 0, since either may sort first.
            *median = found + 0.0;
        }
    }
}

/// [`medians_of_group`] where values may be missing.
///
/// Missing values become +∞ and -∞ in turn. Such a pair leaves the median where it is. One that is
/// left over moves it to one of the two middle values, so the network runs again with the signs
/// swapped, and the two results are averaged. `[1, missing, 4]` gives first 4, then 1, and so 2.5.
/// A window with no present value gives +∞ and -∞, whose mean is NaN.
#[inline(always)]
fn medians_with_missing<S: Simd>(
    simd: S,
    network: &Network,
    inputs: &[Row<S>],
    slots: &mut [Row<S>],
    medians: &mut [Row<S>],
) {
    fill_with_stand_ins(simd, inputs, f64::INFINITY, slots);
    network.run(slots);
    for (median, &slot) in medians.iter_mut().zip(&network.medians) {
        *median = slots[slot];
    }

    fill_with_stand_ins(simd, inputs, f64::NEG_INFINITY, slots);
    network.run(slots);
    for (median, &slot) in medians.iter_mut().zip(&network.medians) {
        for (median, &second) in median.iter_mut().zip(&slots[slot]) {
            let first = *median;
            let mean = second * 0.5 + first * 0.5;
            // Adding zero makes -0 into 0, since either may sort first.
            *median = second.simd_eq(first).select(second, mean) + 0.0;
        }
    }
}

/// Copies `inputs` to `slots`. A lane's missing values become `first`, `-first`, `first` and so on.
#[inline(always)]
fn fill_with_stand_ins<S: Simd>(simd: S, inputs: &[Row<S>], first: f64, slots: &mut [Row<S>]) {
    let mut stand_ins = [f64x8::splat(simd, first); VECTORS];
    for (slot, input) in slots.iter_mut().zip(inputs) {
        for ((slot, &input), stand_in) in slot.iter_mut().zip(input).zip(&mut stand_ins) {
            let is_present = input.is_finite();
            *slot = is_present.select(input, *stand_in);
            *stand_in = is_present.select(*stand_in, -*stand_in);
        }
    }
}
