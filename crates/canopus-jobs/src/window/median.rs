//! The moving median.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::simd::fetch;
use smart_core::{Job, Key, Record, Records, Reducer, Result, Run, Traversal, vectorized};

use super::median_network::Network;
use super::{Lines, MAX_WINDOW, Slabs};
use crate::lanes::{LANES, transposed};

/// A wider window is kept as a sorted list instead.
const WIDEST_NETWORK: usize = 255;
/// Each lane works through a stretch of a line, of at most this many windows.
const STRETCH: usize = 256;
const VECTORS: usize = 4;

/// The median of a centred window, cut short at the field's edges. NaN if it has no present value.
///
/// All values of a record count. So a window of 1 over several steps of a field is their median over time.
#[derive(Clone, Debug)]
pub struct MovingMedian {
    lines: Lines,
    network: Option<Network>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WindowValues {
    present: Vec<f64>,
    seen: usize,
}

/// The mean of the two middle values. Adding zero makes -0 into 0, since either may sort first.
#[inline(always)]
fn between(a: f64, b: f64) -> f64 {
    (if a == b { a } else { 0.5 * a + 0.5 * b }) + 0.0
}

fn median_of_sorted(sorted: &[f64]) -> f64 {
    sorted.get(sorted.len() / 2).map_or(f64::NAN, |&upper| {
        between(sorted[(sorted.len() - 1) / 2], upper)
    })
}

fn median_of(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    median_of_sorted(values)
}

impl MovingMedian {
    /// An odd `window`, up to 1,000,001, along `axis`, where -1 is the last.
    pub fn new(window: usize, axis: isize) -> Result<Self> {
        Ok(Self {
            lines: Lines::new(window, MAX_WINDOW, axis)?,
            network: None,
        })
    }

    /// Where line `line` starts in a run's values and in its outputs.
    fn starts(&self, slabs: &Slabs, line: usize) -> (usize, usize) {
        let (slab, within) = (line / slabs.inner, line % slabs.inner);
        (
            slab * (slabs.rows + 2 * self.lines.reach) * slabs.inner + within,
            slab * slabs.rows * slabs.inner + within,
        )
    }

    fn by_sorted_list(&self, values: &[f64], slabs: &Slabs, out: &mut [f64]) {
        let (margin, mut sorted) = (2 * self.lines.reach, Vec::new());
        for (from, to) in (0..slabs.count * slabs.inner).map(|line| self.starts(slabs, line)) {
            let value = |row: usize| {
                Some(values[from + row * slabs.inner]).filter(|value| value.is_finite())
            };
            sorted.clear();
            sorted.extend((0..margin).filter_map(value));
            sorted.sort_unstable_by(f64::total_cmp);
            for row in 0..slabs.rows {
                if let Some(entering) = value(row + margin) {
                    sorted.insert(sorted.partition_point(|&other| other < entering), entering);
                }
                out[to + row * slabs.inner] = median_of_sorted(&sorted);
                if let Some(leaving) = value(row) {
                    sorted.remove(sorted.partition_point(|&other| other < leaving));
                }
            }
        }
    }

    #[inline(always)]
    fn by_network<S: Simd>(
        &self,
        simd: S,
        network: &Network,
        values: &[f64],
        slabs: &Slabs,
        out: &mut [f64],
    ) {
        const WIDTH: usize = VECTORS * LANES;
        let (lines, inner, margin) = (slabs.count * slabs.inner, slabs.inner, 2 * self.lines.reach);
        // Equal stretches: the last starts early, and repeats a few windows of the one before.
        let length = slabs.rows.div_ceil(slabs.rows.div_ceil(STRETCH));
        let (stretches, rows) = (
            slabs.rows.div_ceil(length) * lines,
            length.next_multiple_of(network.medians.len()),
        );
        let zero = [f64x8::splat(simd, 0.0); VECTORS];
        let (mut inputs, mut medians, mut slots) = (
            vec![zero; rows + margin],
            vec![zero; rows],
            vec![zero; network.slots],
        );
        for first in (0..stretches).step_by(WIDTH) {
            let starts: [(usize, usize); WIDTH] = std::array::from_fn(|lane| {
                let stretch = (first + lane).min(stretches - 1);
                let ((from, to), row) = (
                    self.starts(slabs, stretch % lines),
                    (stretch / lines * length).min(slabs.rows - length),
                );
                (from + row * inner, to + row * inner)
            });
            for (vector, starts) in starts.as_chunks::<LANES>().0.iter().enumerate() {
                gather(
                    simd,
                    values,
                    starts.map(|start| start.0),
                    inner,
                    &mut inputs[..length + margin],
                    vector,
                );
            }
            for (row, medians) in (0..)
                .step_by(network.medians.len())
                .zip(medians.chunks_exact_mut(network.medians.len()))
            {
                // The next stretches are asked for a little at a time, while this one is worked on.
                (row * VECTORS..(row + medians.len()) * VECTORS)
                    .for_each(|line| fetch(values, starts[WIDTH - 1].0 + length + line * LANES));
                medians_of_group(
                    simd,
                    network,
                    &inputs[row..][..network.inputs],
                    &mut slots,
                    medians,
                );
            }
            for (vector, starts) in starts.as_chunks::<LANES>().0.iter().enumerate() {
                scatter(
                    &medians[..length],
                    vector,
                    starts.map(|start| start.1),
                    inner,
                    out,
                );
            }
        }
    }
}

/// Where blocks of eight of `count` rows start. The last may overlap the one before.
#[inline(always)]
fn blocks(count: usize) -> impl Iterator<Item = usize> {
    (0..count)
        .step_by(LANES)
        .map(move |row| row.min(count - LANES))
}

/// Fills vector `vector` of each row with the values `stride` further on from each of `starts`.
#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    values: &[f64],
    starts: [usize; LANES],
    stride: usize,
    rows: &mut [[f64x8<S>; VECTORS]],
    vector: usize,
) {
    if stride == 1 && rows.len() >= LANES {
        for row in blocks(rows.len()) {
            let mut block = [rows[0][0]; LANES];
            block.iter_mut().zip(starts).for_each(
                #[inline(always)]
                |(lanes, start)| *lanes = f64x8::from_slice(simd, &values[start + row..][..LANES]),
            );
            rows[row..][..LANES]
                .iter_mut()
                .zip(transposed(block))
                .for_each(|(row, lanes)| row[vector] = lanes);
        }
        return;
    }
    let are_neighbours = starts.is_sorted_by(|a, b| a + 1 == *b);
    for (at, row) in (0..).step_by(stride).zip(rows) {
        row[vector] = match are_neighbours {
            true => f64x8::from_slice(simd, &values[starts[0] + at..][..LANES]),
            false => f64x8::from_fn(
                simd,
                #[inline(always)]
                |lane| values[starts[lane] + at],
            ),
        };
    }
}

/// Undoes [`gather`].
#[inline(always)]
fn scatter<S: Simd>(
    rows: &[[f64x8<S>; VECTORS]],
    vector: usize,
    starts: [usize; LANES],
    stride: usize,
    out: &mut [f64],
) {
    if stride == 1 && rows.len() >= LANES {
        for row in blocks(rows.len()) {
            let mut block = [rows[0][0]; LANES];
            block
                .iter_mut()
                .zip(&rows[row..][..LANES])
                .for_each(|(lanes, row)| *lanes = row[vector]);
            for (lanes, start) in transposed(block).into_iter().zip(starts) {
                lanes.store_slice(&mut out[start + row..][..LANES]);
            }
        }
        return;
    }
    for (at, row) in (0..).step_by(stride).zip(rows) {
        row[vector]
            .as_array()
            .iter()
            .zip(starts)
            .for_each(|(&median, start)| out[start + at] = median);
    }
}

/// Missing values become +∞ and -∞ in turn, which leaves the median of an odd number of present values
/// where it is. Of an even number it finds one middle value, and with the signs swapped the other.
#[inline(always)]
fn medians_of_group<S: Simd>(
    simd: S,
    network: &Network,
    inputs: &[[f64x8<S>; VECTORS]],
    slots: &mut [[f64x8<S>; VECTORS]],
    medians: &mut [[f64x8<S>; VECTORS]],
) {
    let mut probes = [f64x8::splat(simd, 0.0); VECTORS];
    for (slot, input) in slots.iter_mut().zip(inputs) {
        *slot = *input;
        probes.iter_mut().zip(input).for_each(
            #[inline(always)]
            |(probe, &input)| *probe += input,
        );
    }
    if probes.iter().all(
        #[inline(always)]
        |probe| probe.is_finite().all_true(),
    ) {
        network.run(slots);
        for (median, &slot) in medians.iter_mut().zip(&network.medians) {
            median.iter_mut().zip(&slots[slot]).for_each(
                #[inline(always)]
                |(median, &found)| *median = found + 0.0,
            );
        }
        return;
    }
    for (round, first) in [f64::INFINITY, f64::NEG_INFINITY].into_iter().enumerate() {
        let mut stand_ins = [f64x8::splat(simd, first); VECTORS];
        for (slot, input) in slots.iter_mut().zip(inputs) {
            for ((slot, &input), stand_in) in slot.iter_mut().zip(input).zip(&mut stand_ins) {
                let is_present = input.is_finite();
                *slot = is_present.select(input, *stand_in);
                *stand_in = is_present.select(*stand_in, -*stand_in);
            }
        }
        network.run(slots);
        for (median, &slot) in medians.iter_mut().zip(&network.medians) {
            for (median, &found) in median.iter_mut().zip(&slots[slot]) {
                *median = if round == 0 {
                    found
                } else {
                    found
                        .simd_eq(*median)
                        .select(found, found * 0.5 + *median * 0.5)
                } + 0.0;
            }
        }
    }
}

impl Job for MovingMedian {
    type Object = WindowValues;
    type Output = f64;
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> WindowValues {
        WindowValues::default()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        let before = self.lines.reach;
        self.lines.set_up(records)?;
        if self.lines.reach != before {
            self.network = Some(2 * self.lines.reach + 1)
                .filter(|&window| window <= WIDEST_NETWORK)
                .map(Network::new);
        }
        Ok(())
    }

    fn traversal(&self) -> Traversal {
        self.lines.traversal()
    }

    fn keys(&self, record: Record, each: impl FnMut(Key)) {
        self.lines.keys(record).for_each(each);
    }

    fn accumulate(&self, _: Key, record: Record, window: &mut WindowValues) {
        window
            .present
            .extend(record.values().iter().filter(|value| value.is_finite()));
        window.seen += 1;
    }

    fn merge(&self, window: &mut WindowValues, other: WindowValues) {
        window.present.extend(other.present);
        window.seen += other.seen;
    }

    fn trigger(&self, key: Key, window: &WindowValues) -> bool {
        self.lines.is_complete(key, window.seen)
    }

    fn convert(&self, _: Key, mut window: WindowValues) -> Result<f64> {
        Ok(median_of(&mut window.present))
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        if run.width() > 1 && self.lines.reach > 0 {
            return reducer.reduce_records(self, run);
        }
        let (slabs, out) = (
            self.lines.slabs(run),
            reducer.emit_region(&self.lines.whole, &run.region()),
        );
        match &self.network {
            _ if self.lines.reach == 0 => {
                let mut present = Vec::new();
                for (slot, record) in out.iter_mut().zip(run.values().chunks_exact(run.width())) {
                    present.clear();
                    present.extend(record.iter().filter(|value| value.is_finite()));
                    *slot = median_of(&mut present);
                }
            }
            Some(network) => {
                vectorized!(simd => self.by_network(simd, network, run.values(), &slabs, out))
            }
            None => self.by_sorted_list(run.values(), &slabs, out),
        }
        Ok(())
    }
}
