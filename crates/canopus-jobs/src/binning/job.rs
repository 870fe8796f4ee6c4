//! The binning job. A key is a bin's row-major number, or one of three slots after the bins.

use std::marker::PhantomData;

use smart_core::scratch::Buffer;
use smart_core::simd::fetch;
use smart_core::{
    CombinationMap, Job, Key, Record, Records, Reducer, Result, Run, require, vectorized,
};

use super::axis::BinAxis;
use crate::checks::require_width;
use crate::sums::Accumulator;

const MAX_AXES: usize = 3;
const MAX_BINS: usize = 1 << 22;
/// Below, above and missing.
const OUTSIDE_SLOTS: usize = 3;
const MISSING: usize = 2;

/// Accumulates an object of type `A` for each bin, as `numpy.histogramdd` counts.
///
/// A record is the value, if the job has one, and then a coordinate for each axis.
#[derive(Clone, Debug)]
pub struct Binning<A> {
    axes: Vec<BinAxis>,
    /// The place of the first coordinate in a record: 1 after a value, or 0.
    first_coordinate: usize,
    bins: usize,
    object: PhantomData<A>,
}

impl<A: Accumulator> Binning<A> {
    /// A job whose records are just coordinates.
    pub fn counting(axes: Vec<BinAxis>) -> Result<Self> {
        require!(
            (1..=MAX_AXES).contains(&axes.len()),
            "there must be 1 to {MAX_AXES} axes, not {}",
            axes.len()
        );
        let bins = axes
            .iter()
            .fold(1, |bins, axis| axis.bins().saturating_mul(bins));
        require!(
            bins <= MAX_BINS,
            "there may be {MAX_BINS} bins in all, not {bins}"
        );
        Ok(Self {
            axes,
            first_coordinate: 0,
            bins,
            object: PhantomData,
        })
    }

    /// A job whose records have a value before their coordinates.
    pub fn of_values(axes: Vec<BinAxis>) -> Result<Self> {
        Ok(Self {
            first_coordinate: 1,
            ..Self::counting(axes)?
        })
    }

    /// The axes, from the slowest to the fastest.
    pub fn axes(&self) -> &[BinAxis] {
        &self.axes
    }

    /// The object of each bin, in row-major order.
    pub fn bins(&self, map: &CombinationMap<A>) -> Vec<A> {
        (0..self.bins).map(|key| object_of(map, key)).collect()
    }

    /// The objects of the records below the bins, above them, and with a missing value. Only their
    /// counts mean anything. On several axes, the last axis that a record misses decides.
    pub fn outside(&self, map: &CombinationMap<A>) -> [A; OUTSIDE_SLOTS] {
        std::array::from_fn(|slot| object_of(map, self.bins + slot))
    }

    /// The key of a record that has `key` by the earlier axes, and `slot` on one of `count` bins.
    ///
    /// Keys within the bins stay below `self.bins` all the way, so a larger one means outside.
    #[inline(always)]
    fn next_key(&self, key: u32, slot: u32, count: u32) -> u32 {
        let all = self.bins as u32;
        if slot >= count {
            all + (slot - count)
        } else if key >= all {
            key
        } else {
            key.wrapping_mul(count) + slot
        }
    }

    /// Fills `keys` with those of the records that have these `coordinates`, one for each axis.
    fn find_keys(&self, coordinates: &[&[f64]], keys: &mut [u32]) {
        if let [axis] = &self.axes[..] {
            return axis.find_slots(coordinates[0], keys);
        }
        let mut slots = Buffer::<u32>::new(keys.len());
        keys.fill(0);
        for (axis, coordinates) in self.axes.iter().zip(coordinates) {
            axis.find_slots(coordinates, &mut slots);
            vectorized!(|_| self.add_axis(&slots, axis.bins() as u32, keys));
        }
    }

    #[inline(always)]
    fn add_axis(&self, slots: &[u32], count: u32, keys: &mut [u32]) {
        for (key, &slot) in keys.iter_mut().zip(slots) {
            *key = self.next_key(*key, slot, count);
        }
    }
}

fn object_of<A: Accumulator>(map: &CombinationMap<A>, key: usize) -> A {
    map.get(key as Key).copied().unwrap_or(A::EMPTY)
}

/// Adds each of `values`, with the weight that `weight_of` gives for its number, to its object.
///
/// Neighbouring records mostly share a bin, and each would wait for the last one's sums. So the
/// loop takes turns among four distant stretches of the run.
#[inline(always)]
fn add_to_bins<A: Accumulator>(
    keys: &[u32],
    values: &[f64],
    weight_of: impl Fn(usize) -> f64,
    objects: &mut [A],
) {
    const STRETCHES: usize = 4;
    let values = &values[..keys.len()];
    let length = keys.len() / STRETCHES;
    for offset in 0..length {
        // The next run's values, in order.
        fetch(values, values.len() + STRETCHES * offset);
        for stretch in 0..STRETCHES {
            let number = stretch * length + offset;
            add_one(objects, keys[number], values[number], weight_of(number));
        }
    }
    for number in STRETCHES * length..keys.len() {
        add_one(objects, keys[number], values[number], weight_of(number));
    }
}

/// Adds `value` to the object of `key`, or if it is missing to the last, which counts those.
#[inline(always)]
fn add_one<A: Accumulator>(objects: &mut [A], key: u32, value: f64, weight: f64) {
    let key = if value.is_finite() {
        key as usize
    } else {
        objects.len() - 1
    };
    objects[key].add(value, weight);
}

impl<A: Accumulator> Job for Binning<A> {
    type Object = A;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> A {
        A::EMPTY
    }

    fn takes_weights(&self) -> bool {
        true
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require_width(records, self.first_coordinate + self.axes.len())
    }

    fn key_range(&self) -> Option<usize> {
        Some(self.bins + OUTSIDE_SLOTS)
    }

    fn key(&self, record: Record) -> Option<Key> {
        if !record.value().is_finite() {
            return Some((self.bins + MISSING) as Key);
        }
        let coordinates = &record.values()[self.first_coordinate..];
        let mut key = 0;
        for (axis, &coordinate) in self.axes.iter().zip(coordinates) {
            key = self.next_key(key, axis.slot(coordinate) as u32, axis.bins() as u32);
        }
        Some(key.into())
    }

    fn accumulate(&self, _: Key, record: Record, object: &mut A) {
        object.add(record.value(), record.weight());
    }

    fn merge(&self, object: &mut A, other: A) {
        object.merge(&other);
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let Some(columns) = run.columns() else {
            return reducer.reduce_records(self, run);
        };
        let values = columns[0];
        let mut keys = Buffer::<u32>::new(values.len());
        self.find_keys(&columns[self.first_coordinate..], &mut keys);
        let objects = reducer.objects();
        match run.weights() {
            Some(weights) => vectorized!(|_| add_to_bins(&keys, values, |at| weights[at], objects)),
            None => vectorized!(|_| add_to_bins(&keys, values, |_| 1.0, objects)),
        }
        Ok(())
    }
}
