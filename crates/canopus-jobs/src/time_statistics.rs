//! A statistic over time at each place of a field.
//!
//! A key is a place, and its object is a [`Running`] statistic. The objects of earlier steps are
//! kept in a [`Past`], on the rank that holds the place. Each step merges its own into them.

use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};
use smart_core::{
    Error, ErrorKind, Job, Key, Record, Records, Reducer, Region, Result, Run, SharedField,
    Traversal, require, vectorized,
};

use crate::checks::require_width;
use crate::statistic::Statistic;

/// A statistic of the values that one place has had. What the numbers are depends on the statistic,
/// and only as many of them are kept as it needs:
///
/// - sum, min and max: that, or NaN before the first value;
/// - mean: the sum of the weights, and that of weight × value;
/// - variance: the sum of the weights, the mean, and the weighted squares around it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Running([f64; 3]);

impl Running {
    /// How many numbers `statistic` needs.
    const fn length(statistic: Statistic) -> usize {
        match statistic {
            Statistic::Sum | Statistic::Min | Statistic::Max => 1,
            Statistic::Mean => 2,
            Statistic::Variance => 3,
        }
    }

    #[inline(always)]
    fn empty(statistic: Statistic) -> Self {
        match statistic {
            Statistic::Sum | Statistic::Min | Statistic::Max => Self([f64::NAN, 0.0, 0.0]),
            Statistic::Mean | Statistic::Variance => Self([0.0; 3]),
        }
    }

    #[inline(always)]
    fn of_one(statistic: Statistic, value: f64, weight: f64) -> Self {
        match statistic {
            _ if !value.is_finite() => Self::empty(statistic),
            Statistic::Sum => Self([weight * value, 0.0, 0.0]),
            Statistic::Min | Statistic::Max => Self([value, 0.0, 0.0]),
            Statistic::Mean => Self([weight, weight * value, 0.0]),
            Statistic::Variance => Self([weight, value, 0.0]),
        }
    }

    #[inline(always)]
    fn merge(&mut self, statistic: Statistic, other: Self) {
        let Self([first, second, third]) = self;
        let Self([other_first, other_second, other_third]) = other;
        match statistic {
            Statistic::Sum if first.is_nan() => *first = other_first,
            Statistic::Sum if other_first.is_nan() => {}
            Statistic::Sum => *first += other_first,
            Statistic::Min => *first = first.min(other_first),
            Statistic::Max => *first = first.max(other_first),
            Statistic::Mean => {
                *first += other_first;
                *second += other_second;
            }
            Statistic::Variance if other_first == 0.0 => {}
            // Chan's update: the gap between two means adds `gap² · wa · wb / (wa + wb)`.
            Statistic::Variance => {
                let gap = other_second - *second;
                let share = other_first / (*first + other_first);
                *third += other_third + gap * (gap * *first) * share;
                *second += gap * share;
                *first += other_first;
            }
        }
    }

    #[inline(always)]
    fn value(self, statistic: Statistic) -> f64 {
        let Self([first, second, third]) = self;
        match statistic {
            Statistic::Sum | Statistic::Min | Statistic::Max => first,
            _ if first == 0.0 => f64::NAN,
            Statistic::Mean => second / first,
            Statistic::Variance => third / first,
        }
    }
}

/// The running statistic at each place of this rank's pieces.
pub struct Past {
    statistic: Statistic,
    whole: Region,
    pieces: Vec<PastPiece>,
}

struct PastPiece {
    region: Region,
    /// The bits of each place's numbers, place after place. Threads update different places through
    /// a shared reference, which atomics allow at the cost of ordinary loads and stores.
    numbers: Vec<AtomicU64>,
}

impl Past {
    /// A past of no steps, for the pieces of `field`. Fails if the memory cannot be had.
    pub fn new(field: &SharedField, statistic: Statistic) -> Result<Self> {
        let mut pieces = Vec::new();
        for (region, _) in field.pieces() {
            let count = region.len() * Running::length(statistic);
            let mut numbers = Vec::new();
            numbers.try_reserve_exact(count).map_err(|_| {
                let message = format!("cannot allocate {count} numbers for a statistic over time");
                Error::new(ErrorKind::Io, message)
            })?;
            numbers.resize_with(count, AtomicU64::default);
            pieces.push(PastPiece { region, numbers });
        }
        let mut past = Self {
            statistic,
            whole: field.whole(),
            pieces,
        };
        past.clear();
        Ok(past)
    }

    /// Forgets all steps.
    pub fn clear(&mut self) {
        // An empty statistic has one number, or the same in all its places.
        let empty = Running::empty(self.statistic).0[0].to_bits();
        for number in self.pieces.iter_mut().flat_map(|piece| &mut piece.numbers) {
            *number.get_mut() = empty;
        }
    }

    /// How many numbers are kept for each place.
    pub fn numbers_per_place(&self) -> usize {
        Running::length(self.statistic)
    }

    /// Copies into `out` the numbers of the places of `piece` from its row-major `offset` on.
    pub fn read(&self, piece: usize, offset: usize, out: &mut [f64]) {
        let numbers = &self.pieces[piece].numbers[offset * self.numbers_per_place()..];
        for (out, number) in out.iter_mut().zip(numbers) {
            *out = f64::from_bits(number.load(Ordering::Relaxed));
        }
    }

    /// Puts back what [`Self::read`] gave.
    pub fn write(&mut self, piece: usize, offset: usize, values: &[f64]) {
        let first = offset * self.numbers_per_place();
        for (number, value) in self.pieces[piece].numbers[first..].iter_mut().zip(values) {
            *number.get_mut() = value.to_bits();
        }
    }
}

/// Merges `step` into the `numbers` of one place, and returns the statistic so far.
#[inline(always)]
fn extend(statistic: Statistic, numbers: &[AtomicU64], step: Running) -> f64 {
    let numbers = &numbers[..Running::length(statistic)];
    let mut running = Running::empty(statistic);
    for (slot, number) in running.0.iter_mut().zip(numbers) {
        *slot = f64::from_bits(number.load(Ordering::Relaxed));
    }
    running.merge(statistic, step);
    for (slot, number) in running.0.iter().zip(numbers) {
        number.store(slot.to_bits(), Ordering::Relaxed);
    }
    running.value(statistic)
}

/// Adds one step to a [`Past`], and emits the statistic so far at each place.
#[derive(Clone, Copy)]
pub struct TimeStatistics<'p>(pub &'p Past);

impl TimeStatistics<'_> {
    /// Chooses the statistic outside the loop, so that each has a loop of its own.
    #[inline(always)]
    fn extend_box(&self, run: &Run, piece: &PastPiece, out: &mut [f64]) {
        match self.0.statistic {
            Statistic::Mean => extend_rows(Statistic::Mean, run, piece, out),
            Statistic::Sum => extend_rows(Statistic::Sum, run, piece, out),
            Statistic::Variance => extend_rows(Statistic::Variance, run, piece, out),
            Statistic::Min => extend_rows(Statistic::Min, run, piece, out),
            Statistic::Max => extend_rows(Statistic::Max, run, piece, out),
        }
    }
}

#[inline(always)]
fn extend_rows(statistic: Statistic, run: &Run, piece: &PastPiece, out: &mut [f64]) {
    let length = Running::length(statistic);
    let values = run.values();
    let mut at = 0;
    for places in piece.region.stretches(&run.region()) {
        let numbers = &piece.numbers[places.start * length..places.end * length];
        for numbers in numbers.chunks_exact(length) {
            let weight = run.weights().map_or(1.0, |weights| weights[at]);
            out[at] = extend(
                statistic,
                numbers,
                Running::of_one(statistic, values[at], weight),
            );
            at += 1;
        }
    }
}

impl Job for TimeStatistics<'_> {
    type Object = Running;
    type Output = f64;
    // A place that is missing in this step still has its past to emit.
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> Running {
        Running::empty(self.0.statistic)
    }

    fn takes_weights(&self) -> bool {
        true
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        let field = records.field();
        let ours = self.0.pieces.iter().map(|piece| piece.region);
        require!(
            field.whole() == self.0.whole && field.pieces().map(|(region, _)| region).eq(ours),
            "the field's shape or pieces have changed"
        );
        require_width(records, 1)
    }

    fn traversal(&self) -> Traversal {
        Traversal::Cells(vec![1; self.0.whole.axes()])
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(record.index())
    }

    fn accumulate(&self, _: Key, record: Record, running: &mut Running) {
        let statistic = self.0.statistic;
        running.merge(
            statistic,
            Running::of_one(statistic, record.value(), record.weight()),
        );
    }

    fn merge(&self, running: &mut Running, other: Running) {
        running.merge(self.0.statistic, other);
    }

    /// A step has one record for each place.
    fn trigger(&self, _: Key, _: &Running) -> bool {
        true
    }

    fn convert(&self, key: Key, step: Running) -> Result<f64> {
        let past = self.0;
        for piece in &past.pieces {
            if let Some((offset, _)) = past.whole.locate(key as usize, &piece.region) {
                let numbers = &piece.numbers[offset * past.numbers_per_place()..];
                return Ok(extend(past.statistic, numbers, step));
            }
        }
        Err(Error::job("a place lies outside this rank's pieces"))
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let Some(piece) = run.piece() else {
            return reducer.reduce_records(self, run);
        };
        let out = reducer.emit_region(&self.0.whole, &run.region());
        vectorized!(|_| self.extend_box(run, &self.0.pieces[piece], out));
        Ok(())
    }
}
